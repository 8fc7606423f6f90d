#include "harness/isolation.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstring>
#include <memory>
#include <system_error>
#include <utility>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

constexpr char field_end = '\x1f';
constexpr char message_end = '\x1e';

struct Shared {
  LastCall last_call;
  std::atomic<std::uint64_t> calls;
  bool finished;
};

[[noreturn]] void be_the_child(const std::function<void(const Channel&)>& body, int descriptor,
                               Shared& shared) noexcept {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  // A test framework's handlers would carry on with its tests in this process.
  for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGINT, SIGTERM}) std::signal(signal, SIG_DFL);
  dup2(STDERR_FILENO, STDOUT_FILENO);  // what a plugin prints stays out of the report
  body(Channel{descriptor, shared.last_call, shared.calls});
  shared.finished = true;
  std::fflush(stdout);
  _exit(0);
}

/// Reads until the child closes the pipe. Returns false if it fell silent first.
bool listen_to(const Context& context, int descriptor, const Shared& shared, double patience, std::string& heard) {
  using Clock = std::chrono::steady_clock;
  std::uint64_t calls = 0;
  for (auto last = Clock::now(); std::chrono::duration<double>(Clock::now() - last).count() < patience;) {
    context.poll();
    pollfd watched{descriptor, POLLIN, 0};
    const int ready = poll(&watched, 1, 50);
    if (const std::uint64_t now = shared.calls; std::exchange(calls, now) != now) last = Clock::now();
    if (ready <= 0) continue;
    std::array<char, 4096> buffer{};
    const ssize_t count = read(descriptor, buffer.data(), buffer.size());
    if (count == 0) return true;
    heard.append(buffer.data(), std::max<ssize_t>(count, 0));
    last = Clock::now();
  }
  return false;
}

}  // namespace

int (*make_child)() = fork;

void Channel::send(const Message& message) const {
  const std::string bytes = fmt::format("{}{}", fmt::join(message, std::string(1, field_end)), message_end);
  for (std::string_view rest = bytes; !rest.empty();) {
    const ssize_t count = write(descriptor, rest.data(), rest.size());
    if (count < 0 && errno != EINTR) _exit(1);
    rest.remove_prefix(std::max<ssize_t>(count, 0));
  }
}

Isolated run_isolated(const Context& context, const std::function<void(const Channel&)>& body, double patience) {
  const auto refused = [](int reason) {
    return std::system_error(reason, std::generic_category(), "cannot start a process");
  };
  void* page = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) throw refused(errno);
  const std::shared_ptr<Shared> shared(new (page) Shared{}, [](Shared* at) { munmap(at, sizeof(Shared)); });
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) throw refused(errno);
  std::fflush(nullptr);  // or a plugin that calls exit would print the parent's buffers again
  const pid_t child = make_child();
  if (child == 0) be_the_child(body, ends[1], *shared);
  const int reason = errno;
  close(ends[1]);
  if (child < 0) {
    close(ends[0]);
    throw refused(reason);
  }
  int status = 0;
  const auto reap = [&](bool ended) {
    close(ends[0]);
    if (!ended) kill(child, SIGKILL);
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  };
  std::string heard;
  bool ended = false;
  try {
    ended = listen_to(context, ends[0], *shared, patience, heard);
  } catch (...) {
    reap(false);
    throw;
  }
  reap(ended);

  Isolated result{.last_call = shared->last_call};
  for (const std::string& message : split(heard, message_end)) result.messages.push_back(split(message, field_end));
  result.messages.pop_back();  // empty, or cut short
  if (shared->finished) return result;
  result.ending = ended ? Isolated::Ending::crashed : Isolated::Ending::hung;
  result.cause = WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : fmt::format("exit status {}", WEXITSTATUS(status));
  return result;
}

}  // namespace unmix::internal
