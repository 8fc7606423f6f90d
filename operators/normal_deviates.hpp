/// Standard normal deviates that are the same, bit for bit, on every platform.
///
/// Philox gives random bits for any position, and Box and Muller's transform turns them into deviates. The C
/// library's log, sin and cos differ between platforms, so series in + − × ÷ and √ stand in for them. IEEE 754 fixes
/// those, provided that the compiler fuses nothing: build with -ffp-contract=off.
#pragma once

#include <Random123/philox.h>
#include <unmix/plugin.hpp>

#include <array>
#include <bit>
#include <numbers>

namespace operators {

/// The top 52 bits as a number strictly between 0 and 1.
inline double unit_interval(std::uint64_t bits) {
  return std::bit_cast<double>((bits >> 12) | 0x3FF0000000000000) - (1 - 0x1p-53);
}

/// With x = m·2^e and m near 1, log x = e·log 2 + 2·artanh((m − 1)/(m + 1)).
inline double portable_log(double x) {
  const std::uint64_t biased = std::bit_cast<std::uint64_t>(x * std::numbers::sqrt2) >> 52;
  const double exponent = std::bit_cast<double>(biased | 0x4330000000000000) - (0x1p52 + 1023);
  const double mantissa = x * std::bit_cast<double>((2046 - biased) << 52);
  const double s = (mantissa - 1) / (mantissa + 1);
  double series = 0;
#pragma GCC unroll 16
  for (int k = 21; k >= 1; k -= 2) series = series * (s * s) + 1.0 / k;
  return exponent * std::numbers::ln2 + 2 * s * series;
}

/// sin x for |x| ≤ π/2, by Taylor's series.
inline double portable_sin(double x) {
  double series = 1;
#pragma GCC unroll 16
  for (int k = 20; k >= 2; k -= 2) series = 1 - series * (x * x) * (1.0 / (k * (k + 1)));
  return x * series;
}

constexpr unmix::Index deviates_in_block = 128;

/// Deviates 128·block ... 128·block + 127 of a numbered stream, times `scale`.
inline void normal_block(std::uint64_t seed, std::uint64_t stream, std::uint64_t block, double scale, double* out) {
  unmix::with_wide_vectors([=] {
    constexpr std::size_t pairs = deviates_in_block / 2;
    std::array<std::uint64_t, deviates_in_block> bits;
    for (std::size_t k = 0; k < pairs / 2; ++k) {
      const r123::Philox4x64::ctr_type words =
          r123::Philox4x64()({{block * (pairs / 2) + k, stream, 0, 0}}, {{seed, 0}});
      std::copy_n(words.v, 4, &bits[4 * k]);
    }
    for (std::size_t k = 0; k < pairs; ++k) {
      const double radius = scale * std::sqrt(-2 * portable_log(unit_interval(bits[2 * k])));
      // An angle on the right half of the circle, and a spare bit to choose the half.
      const double angle = std::numbers::pi * (unit_interval(bits[2 * k + 1]) - 0.5);
      const auto side = std::bit_cast<double>((bits[2 * k + 1] << 63) | 0x3FF0000000000000);
      out[2 * k] = radius * portable_sin(angle);
      out[2 * k + 1] = radius * side * portable_sin(std::numbers::pi / 2 - std::abs(angle));
    }
  });
}

}  // namespace operators
