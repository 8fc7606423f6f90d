/// The inner loops of products with a dense matrix. Its entries may be floats, but every sum is in double.
#pragma once

#include "lines.hpp"

#include <array>

namespace operators {

/// Half a cache line. GCC keeps a wider vector in memory on a processor without AVX-512.
using Pack [[gnu::vector_size(32)]] = double;
using LoosePack [[gnu::vector_size(32), gnu::aligned(8), gnu::may_alias]] = double;

inline LoosePack& pack_at(double* values) { return *reinterpret_cast<LoosePack*>(values); }
inline const LoosePack& pack_at(const double* values) { return *reinterpret_cast<const LoosePack*>(values); }

/// sum += factor·(the four entries from there)
template <class Factor>
void add_times(Pack& sum, const Factor& factor, const double* entries) {
  sum += factor * pack_at(entries);
}
template <class Factor>
void add_times(Pack& sum, const Factor& factor, const float* entries) {
  sum += factor * Pack{entries[0], entries[1], entries[2], entries[3]};
}

/// The processor's own prefetching stops at the end of each page. `Locality` 3 is the first cache, and 2 the second.
template <int Locality = 3, class Entry>
void fetch(const Entry* line, Index i) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie outside the matrix.
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(line) + sizeof(Entry) * i), 0,
                     Locality);
}

/// Four lines at a time share each load of the vector.
/// `Width` is 2 for complex values, and `sign` is −1 to conjugate the matrix.
template <class Entry, int Width>
struct LineKernels {
  using Lines = std::array<const Entry*, 4>;
  using Factors = std::array<double, 4 * Width>;
  static constexpr int width = Width;

  /// Past the end of whole lines this reaches the four that take their place.
  static void fetch_ahead(const Lines& lines, Index i, Index size) {
    constexpr Index lead = 2048 / sizeof(Entry);
    const Index ahead = i + lead < size ? i + lead : i + lead + 3 * size;
#pragma GCC unroll 4
    for (const Entry* line : lines) fetch(line, ahead);
  }

  /// The products of four lines with x, over `size` numbers. Real lines call meanwhile(i) on each eight.
  template <class Meanwhile>
  static Factors dots(const Lines& lines, const double* x, Index size, double sign, Meanwhile meanwhile) {
    Factors sums{};
    if constexpr (Width == 1) {
      std::array<Pack, 4> low{};
      std::array<Pack, 4> high{};
      Index i = 0;
      for (; i + 8 <= size; i += 8) {
        const Pack first = pack_at(x + i), second = pack_at(x + i + 4);
#pragma GCC unroll 4
        for (std::size_t k = 0; k < 4; ++k) {
          add_times(low[k], first, lines[k] + i);
          add_times(high[k], second, lines[k] + i + 4);
        }
        meanwhile(i);
      }
      for (std::size_t k = 0; k < 4; ++k) {
        const Pack pack = low[k] + high[k];
        sums[k] = (pack[0] + pack[2]) + (pack[1] + pack[3]);
        for (Index rest = i; rest < size; ++rest) sums[k] += lines[k][rest] * x[rest];
      }
    } else {
      for (std::size_t k = 0; k < 4; ++k) {
        const Entry* a = lines[k];
        double real = 0, imaginary = 0;
#pragma omp simd reduction(+ : real, imaginary)
        for (Index i = 0; i < size / 2; ++i) {
          real += a[2 * i] * x[2 * i] - sign * a[2 * i + 1] * x[2 * i + 1];
          imaginary += a[2 * i] * x[2 * i + 1] + sign * a[2 * i + 1] * x[2 * i];
        }
        sums[2 * k] = real;
        sums[2 * k + 1] = imaginary;
      }
    }
    return sums;
  }

  static void add_eight(const Lines& lines, const Factors& factors, double* out, Index first) {
#pragma GCC unroll 2
    for (Index i = first; i < first + 8; i += 4) {
      Pack sum = pack_at(out + i);
#pragma GCC unroll 4
      for (std::size_t k = 0; k < 4; ++k) add_times(sum, factors[k], lines[k] + i);
      pack_at(out + i) = sum;
    }
  }

  /// What is left after the whole eights.
  static void add_rest(const Lines& lines, const Factors& factors, double* out, Index size) {
    for (Index i = size / 8 * 8; i < size; ++i)
      out[i] +=
          (factors[0] * lines[0][i] + factors[1] * lines[1][i]) + (factors[2] * lines[2][i] + factors[3] * lines[3][i]);
  }

  /// out += Σ factor·line, over `size` numbers.
  static void add(const Lines& lines, const Factors factors, double* out, Index size, double sign) {
    if constexpr (Width == 1) {
      for (Index i = 0; i + 8 <= size; i += 8) {
        fetch_ahead(lines, i, size);
        add_eight(lines, factors, out, i);
      }
      add_rest(lines, factors, out, size);
    } else {
      for (std::size_t k = 0; k < 4; ++k) {
        const Entry* a = lines[k];
        const double real = factors[2 * k], imaginary = factors[2 * k + 1];
#pragma omp simd
        for (Index i = 0; i < size / 2; ++i) {
          out[2 * i] += real * a[2 * i] - sign * imaginary * a[2 * i + 1];
          out[2 * i + 1] += imaginary * a[2 * i] + sign * real * a[2 * i + 1];
        }
      }
    }
  }
};

}  // namespace operators
