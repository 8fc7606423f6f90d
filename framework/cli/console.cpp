#include "console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <stdexcept>

namespace unmix::cli {
namespace {

bool silent = false;

}  // namespace

void print(const std::string& text) {
  if (std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0) return;
  if (errno == EPIPE) {  // as when `head` has seen enough
    std::signal(SIGPIPE, SIG_DFL);
    std::raise(SIGPIPE);
  }
  throw std::runtime_error(std::string("cannot write to standard output: ") + std::strerror(errno));
}

void silence(bool on) { silent = on; }

void complain(std::string message) {
  if (silent) return;
  std::ranges::replace(message, '\n', ' ');
  std::fprintf(stderr, "unmix: %s\n", message.c_str());
}

ProgressLine::ProgressLine(bool quiet)
    : quiet_(quiet || silent),
      terminal_(isatty(STDERR_FILENO) != 0),
      next_(std::chrono::steady_clock::now() + std::chrono::milliseconds(terminal_ ? 300 : 5000)) {}

ProgressLine::~ProgressLine() {
  if (shown_ && terminal_) std::fputs("\r\033[K", stderr);
}

void ProgressLine::show_bar(std::int64_t done, std::int64_t total) {
  if (due()) show(fmt::format("[{:<30}] {} of {}", std::string(30 * done / total, '#'), done, total));
}

void ProgressLine::show(const std::string& text) {
  std::fprintf(stderr, terminal_ ? "\r\033[K%s" : "%s\n", text.c_str());
  shown_ = true;
  next_ = std::chrono::steady_clock::now() + std::chrono::milliseconds(terminal_ ? 100 : 5000);
}

Heartbeat::Heartbeat(bool quiet) {
  const auto beat = [this] {
    ProgressLine line(false);
    const auto start = std::chrono::steady_clock::now();
    std::unique_lock lock(mutex_);
    while (!ended_.wait_for(lock, std::chrono::milliseconds(100), [this] { return has_ended_; })) {
      if (line.due())
        line.show(fmt::format("{}, {:.0f} s", news_,
                              std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count()));
    }
  };
  try {
    if (!quiet && !silent) thread_ = std::thread(beat);
  } catch (const std::system_error&) {
    return;  // the work matters more than news of it
  }
}

Heartbeat::~Heartbeat() {
  std::unique_lock lock(mutex_);
  has_ended_ = true;
  lock.unlock();
  ended_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Heartbeat::set(std::string news) {
  const std::lock_guard lock(mutex_);
  news_ = std::move(news);
}

}  // namespace unmix::cli
