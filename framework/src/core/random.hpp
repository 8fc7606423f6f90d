/// Seeded random numbers. The standard's distributions differ between libraries, so only its engine is used.
#pragma once

#include <numeric>
#include <random>

#include "core/vector.hpp"

namespace unmix::internal {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * (static_cast<double>(engine_() >> 11) * 0x1p-53);
  }

  Index below(Index count) { return static_cast<Index>(engine_() % static_cast<std::uint64_t>(count)); }

  /// Marsaglia's polar method.
  Vector normal(Index size) {
    Vector values(size);
    for (Index i = 0; i < size;) {
      const double a = uniform(-1, 1);
      const double b = uniform(-1, 1);
      const double radius = a * a + b * b;
      if (radius >= 1 || radius == 0) continue;
      const double scale = std::sqrt(-2 * std::log(radius) / radius);
      values[i++] = a * scale;
      if (i < size) values[i++] = b * scale;
    }
    return values;
  }

  /// `count` distinct numbers below `size`, in random order.
  Indices subset(Index size, Index count) {
    Indices all(size);
    std::iota(all.begin(), all.end(), 0);
    for (Index k = 0; k < count; ++k) std::swap(all[k], all[k + below(size - k)]);
    all.resize(count);
    return all;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace unmix::internal
