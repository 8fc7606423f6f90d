/// The limits of the work on this thread: how many threads it may use, and when it must stop.
#pragma once

#include <unmix/sdk/types.hpp>

#include <chrono>

namespace unmix::internal {

/// Thrown by Run::poll, so that a long step need not finish first.
struct Stopped {
  bool interrupted = false;  ///< otherwise time ran out
};

/// The innermost Run on a thread governs it. Without one, work takes every core and never stops.
class Run {
 public:
  /// 0 threads means every core.
  explicit Run(int threads, double time_limit = infinity, const std::atomic<bool>* interrupt = nullptr);
  ~Run();
  /// The same limits and clock, on this thread.
  Run(const Run& other);
  Run& operator=(const Run&) = delete;

  double seconds() const;

  /// There must be one.
  static const Run& innermost();
  static int threads();
  static void poll();
  /// Of the innermost Run, or null.
  static const std::atomic<bool>* interrupt();
  /// How many applications of an operator this thread has made. Callers take differences.
  static Index& products();
  /// The multiply-adds of the dense kernels, on every thread.
  static std::atomic<double>& gram_work();

 private:
  int threads_;
  double time_limit_;
  const std::atomic<bool>* interrupt_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  const Run* outer_;
};

/// For work that must finish even after a stop.
template <class Body>
auto without_limits(const Body& body) {
  const Run unlimited(Run::threads());
  return body();
}

}  // namespace unmix::internal
