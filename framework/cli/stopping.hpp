/// How a run ends early: by a signal, or at its time limit.
#pragma once

#include <atomic>
#include <chrono>
#include <string>

#include "parser.hpp"

namespace unmix::cli {

/// A signal that ends the program then leaves no half-written file, and a closed standard error does no harm.
void prepare_process();

/// From now on the first SIGINT, SIGTERM or SIGHUP sets this flag, and one that comes later ends the program.
const std::atomic<bool>* catch_interrupts();

/// The option --time-limit, for a command that has no partial result.
void declare_time_limit(Command& command, double& seconds);

/// For work that has nothing to hand in if it is cut short. While one lives, a signal ends the program at once,
/// and so does the time limit after a moment's grace.
class AllOrNothing {
 public:
  /// `doing` is as in "reading the inputs".
  AllOrNothing(double time_limit, const std::string& doing);
  ~AllOrNothing();
  AllOrNothing(const AllOrNothing&) = delete;
  AllOrNothing& operator=(const AllOrNothing&) = delete;

  double seconds() const { return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count(); }

 private:
  std::string message_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace unmix::cli
