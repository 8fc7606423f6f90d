/// Linear interpolation on lines, at evenly spaced places.
#pragma once

#include <unmix/plugin.hpp>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace operators {

using unmix::Index;
using unmix::Output;

/// Lines with zeros beyond their ends, so that interpolation needs no test.
class PaddedLines {
 public:
  /// The places first + i·step, where |step| is at most √2, and a hat whose half-width is at most 1.
  struct Sampling {
    double first;
    double step;
    double half_width;
    double height;
  };

  PaddedLines() = default;
  PaddedLines(Index lines, Index length) : lines_(lines), length_(length), values_(lines * (length + 3) + window) {}

  Index lines() const { return lines_; }
  double* line(Index k) { return &values_[k * (length_ + 3) + 1]; }

  /// out[i] += Σⱼ line[j]·hat(j − place i).
  void add_samples(Index k, Sampling at, Output out) const {
    const double* padded = &values_[k * (length_ + 3)];
    const auto last = static_cast<double>(length_ + 1);
    at.first += 1;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512dq")) return add_from_windows(padded, last, at, out);
#endif
    const double slope = at.height / at.half_width;
    double* sum = out.data();
    const auto count = static_cast<int>(out.size());
#pragma omp simd
    for (int i = 0; i < count; ++i) {
      const double place = std::min(std::max(at.first + i * at.step, 0.0), last);
      const auto below = static_cast<int>(place);
      const double past = place - below;
      sum[i] += padded[below] * std::max(at.height - slope * past, 0.0) +
                padded[below + 1] * std::max(at.height - slope * (1 - past), 0.0);
    }
  }

 private:
  static constexpr Index window = 16;  // entries, which hold the neighbours of eight places

#if defined(__x86_64__)
  /// The same, where a permutation of the window takes the place of gathers, which are several times slower.
  [[gnu::target("avx512f,avx512dq")]] static void add_from_windows(const double* padded, double last,
                                                                   const Sampling& at, Output out) {
    constexpr __mmask8 all = 0xFF;  // GCC 12 warns inside the forms without a mask
    const __m512d zero = _mm512_setzero_pd();
    const __m512d height = _mm512_set1_pd(at.height);
    const __m512d slope = _mm512_set1_pd(at.height / at.half_width);
    const __m512d far_height = height - slope;
    const __m512d step = _mm512_set1_pd(at.step);
    const __m512d first = _mm512_set1_pd(at.first);
    const double lowest = at.first + std::min(7 * at.step, 0.0) - 1;  // with an entry to spare for rounding
    __m512d numbers{0, 1, 2, 3, 4, 5, 6, 7};
    double number = 0;
    double* sum = out.data();
    for (Index left = std::ssize(out); left > 0; left -= 8, sum += 8, numbers += 8, number += 8) {
      const double low = lowest + number * step[0];
      if (!(low < last && low > -window)) continue;
      const Index start = std::max<Index>(static_cast<Index>(low), 0);
      const __m512d place =
          _mm512_maskz_min_pd(all, _mm512_maskz_max_pd(all, first + numbers * step, zero), _mm512_set1_pd(last));
      const __m512i below = _mm512_cvttpd_epi64(place);
      const __m512d past = place - _mm512_cvtepi64_pd(below);
      const __m512d front = _mm512_loadu_pd(padded + start);
      const __m512d back = _mm512_loadu_pd(padded + start + 8);
      const __m512i offset = below - start;
      const __mmask8 used = left >= 8 ? all : (1U << left) - 1;
      const __m512d total =
          _mm512_maskz_loadu_pd(used, sum) +
          _mm512_permutex2var_pd(front, offset, back) * _mm512_maskz_max_pd(all, height - slope * past, zero) +
          _mm512_permutex2var_pd(front, offset + 1, back) * _mm512_maskz_max_pd(all, far_height + slope * past, zero);
      _mm512_mask_storeu_pd(sum, used, total);
    }
  }
#endif

  Index lines_ = 0;
  Index length_ = 0;
  std::vector<double> values_;
};

}  // namespace operators
