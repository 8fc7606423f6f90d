/// What a piece of work may use, when it must stop, and what it has cost. It is passed to all that needs it.
#pragma once

#include <unmix/solve.hpp>

#include <chrono>
#include <stdexcept>
#include <utility>

namespace unmix::internal {

/// Thrown by Context::poll, so that a long step need not finish first.
struct Stopped {
  Status status() const { return interrupted ? Status::interrupted : Status::time_limit; }

  bool interrupted = false;  ///< otherwise time ran out
};

struct Work {
  Index products = 0;
  double gram = 0;  ///< multiply-adds in dense kernels: Gram matrices, factors, and solves with them

  Index rounded = 0;  ///< those of the products that a rounded copy made

  Work operator-(const Work& other) const {
    return {products - other.products, gram - other.gram, rounded - other.rounded};
  }
};

/// Lets products use a rounded copy of a stored matrix.
struct Rounding {
  double allowed;    ///< the relative error that such a copy may have, on a typical vector
  double error = 0;  ///< the greatest to expect in the products that used one
};

/// The cores that this process may use.
int every_core();

/// Copies count into the same totals, so each thread needs a fork.
class Context {
 public:
  /// 0 threads means every core.
  explicit Context(int threads = 0, double time_limit = infinity, const std::atomic<bool>* interrupt = nullptr);
  explicit Context(const Options& options);

  /// With so many seconds of its time limit already spent.
  Context after(double seconds) const;
  /// For work that must finish even after a stop.
  Context unlimited() const;
  /// For work that makes a stopped run's answer of more use, and so goes on for a moment after the stop.
  Context with_grace() const;
  /// The same limits and clock, with totals of its own until it is joined.
  Context fork() const;
  Context on_one_thread() const;
  Context allowing(Rounding& rounded) const;
  void join(const Context& forked) const;

  int threads() const { return threads_; }
  /// Null unless it is allowed.
  Rounding* rounding() const { return rounding_; }
  double seconds() const;
  void poll() const;

  Work& work() const { return totals_->work; }
  /// The part of it that is not yet put down to a method.
  Work unrecorded() const;
  void record(const RouteStep& step) const;
  /// What was recorded since the last call.
  std::vector<RouteStep> take_route() const { return std::exchange(totals_->route, {}); }

  /// Tells the user what is being done.
  void say(std::string_view line) const;
  /// Tells the user which method takes over.
  void announce(std::string_view method, double alpha, std::optional<double> beta) const;

 private:
  struct Totals {
    Work work;
    std::vector<RouteStep> route;
  };
  struct Log;

  int threads_;
  double time_limit_;
  const std::atomic<bool>* interrupt_;
  std::shared_ptr<std::atomic<double>> interrupted_at_;  // in seconds, when a poll first saw it
  double grace_ = 0;
  Rounding* rounding_ = nullptr;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::shared_ptr<Totals> totals_ = std::make_shared<Totals>();
  std::shared_ptr<Log> log_;
};

/// For a public call that has no partial result. Runs body(context), and turns a stop into a std::runtime_error.
template <class Limits, class Body>
auto whole_or_thrown(const Limits& limits, const Body& body) {
  try {
    return body(Context(limits.threads, limits.time_limit, limits.interrupt));
  } catch (const Stopped& stop) {
    throw std::runtime_error(stop.interrupted ? "interrupted" : "stopped at the time limit");
  }
}

}  // namespace unmix::internal
