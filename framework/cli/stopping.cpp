#include "stopping.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/time.h>
#include <unistd.h>
#include <unmix/error.hpp>

#include <csignal>
#include <cstring>

#include "commands.hpp"
#include "io/output_file.hpp"

namespace unmix::cli {
namespace {

constexpr double grace_to_finish = 1;  // in seconds; work that is all but done is better finished than lost
constexpr double longest_timer = 1e8;  // in seconds; some systems refuse more

std::atomic<bool> interrupted = false;
std::atomic<bool> is_catching = false;
std::atomic<const char*> at_time_limit = nullptr;  // the message, while there is nothing to hand in

[[noreturn]] void leave_with(const char* message, int status) {
  internal::abandon_draft();
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, message, std::strlen(message));
  _exit(status);
}

void on_signal(int signal) {
  if (is_catching) {
    // `timeout` signals both the program and its group, which is one request and not two.
    static std::atomic<std::time_t> first = 0;
    const std::time_t now = std::time(nullptr);
    if (!interrupted.exchange(true)) first = now;
    if (now - first < 2) return;
  } else if (at_time_limit != nullptr) {
    leave_with(signal == SIGINT ? "unmix: interrupted\n" : "", exit_interrupted);  // whoever sends another knows why
  }
  internal::abandon_draft();
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void handle(int signal, void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART;
  sigaction(signal, &action, nullptr);
}

void set_timer(double seconds) {
  itimerval timer{};
  timer.it_value.tv_sec = static_cast<time_t>(seconds);
  timer.it_value.tv_usec = static_cast<suseconds_t>(1e6 * std::fmod(seconds, 1));
  setitimer(ITIMER_REAL, &timer, nullptr);
}

}  // namespace

void prepare_process() {
  // A file that took the number of a closed stream would get its text. One that is open for reading still refuses it.
  for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  }
  std::signal(SIGXFSZ, SIG_IGN);  // so that a limit on file size is an error like a full disk
  std::signal(SIGPIPE, SIG_IGN);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction inherited {};
    sigaction(signal, nullptr, &inherited);
    if (inherited.sa_handler != SIG_IGN) handle(signal, on_signal);  // as under nohup
  }
}

const std::atomic<bool>* catch_interrupts() {
  is_catching = true;
  for (const int signal : {SIGINT, SIGTERM}) handle(signal, on_signal);
  return &interrupted;
}

void declare_time_limit(Command& command, double& seconds) {
  command.option("--time-limit", "SECONDS", "Give up then, and write nothing", seconds);
}

AllOrNothing::AllOrNothing(double time_limit, const std::string& doing)
    : message_(fmt::format("unmix: stopped after {} s, while {}; nothing was written\n", time_limit, doing)) {
  if (!(time_limit > 0)) throw InputError(fmt::format("the time limit is {}, but must be above 0", time_limit));
  at_time_limit = message_.c_str();
  if (time_limit > longest_timer) return;
  handle(SIGALRM, [](int) {
    if (const char* message = at_time_limit) leave_with(message, exit_fell_short);
  });
  set_timer(time_limit + grace_to_finish);
}

AllOrNothing::~AllOrNothing() {
  at_time_limit = nullptr;
  set_timer(0);
}

}  // namespace unmix::cli
