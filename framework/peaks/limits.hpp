/// When the search for peaks must stop.
#pragma once

#include <unmix/peaks.hpp>

#include <chrono>

namespace unmix::peak_finding {

struct Limits {
  /// Above 0, since it throws once none are left.
  double seconds_left() const {
    const double left = time_limit - std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    if (left <= 0) throw std::runtime_error("stopped at the time limit");
    return left;
  }

  void poll() const {
    if (interrupt != nullptr && *interrupt) throw std::runtime_error("interrupted");
    seconds_left();
  }

  double time_limit;
  const std::atomic<bool>* interrupt;
  std::chrono::steady_clock::time_point start = std::chrono::steady_clock::now();
};

}  // namespace unmix::peak_finding
