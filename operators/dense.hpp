/// Products with a dense matrix in someone else's memory.
#pragma once

#include "lines.hpp"

#include <array>

namespace operators {

/// Half a cache line. GCC keeps a wider vector in memory on a processor without AVX-512.
using Pack [[gnu::vector_size(32)]] = double;
using LoosePack [[gnu::vector_size(32), gnu::aligned(8), gnu::may_alias]] = double;

inline const LoosePack* packs_at(const double* values) { return reinterpret_cast<const LoosePack*>(values); }

/// The processor's own prefetching stops at the end of each page. Past the end of a line this reaches the line that
/// takes its place in the next four.
inline void fetch_ahead(const double* line, Index i, Index size) {
  const Index ahead = i + 256 < size ? i + 256 : i + 256 + 3 * size;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie outside the matrix.
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(line) + 8 * ahead));
}

/// Four lines at a time share each load of the vector.
/// `Width` is 2 for complex values, and `sign` is −1 to conjugate the matrix.
template <int Width>
struct LineKernels {
  using Lines = std::array<const double*, 4>;
  using Factors = std::array<double, 4 * Width>;

  /// The products of four lines with x, over `size` doubles. Real lines call meanwhile(i) on each eight.
  template <class Meanwhile>
  static Factors dots(const Lines& lines, const double* x, Index size, double sign, Meanwhile meanwhile) {
    Factors sums{};
    if constexpr (Width == 1) {
      std::array<Pack, 4> packs{};
      Index i = 0;
      for (; i + 8 <= size; i += 8) {
#pragma GCC unroll 4
        for (std::size_t k = 0; k < 4; ++k) {
          fetch_ahead(lines[k], i, size);
          packs[k] += packs_at(lines[k] + i)[0] * packs_at(x + i)[0] + packs_at(lines[k] + i)[1] * packs_at(x + i)[1];
        }
        meanwhile(i);
      }
      for (std::size_t k = 0; k < 4; ++k) {
        const Pack& pack = packs[k];
        sums[k] = (pack[0] + pack[2]) + (pack[1] + pack[3]);
        for (Index rest = i; rest < size; ++rest) sums[k] += lines[k][rest] * x[rest];
      }
    } else {
      for (std::size_t k = 0; k < 4; ++k) {
        const double* a = lines[k];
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
      Pack sum = *packs_at(out + i);
#pragma GCC unroll 4
      for (std::size_t k = 0; k < 4; ++k) sum += factors[k] * *packs_at(lines[k] + i);
      *reinterpret_cast<LoosePack*>(out + i) = sum;
    }
  }

  /// What is left after the whole eights.
  static void add_rest(const Lines& lines, const Factors& factors, double* out, Index size) {
    for (Index i = size / 8 * 8; i < size; ++i)
      out[i] +=
          (factors[0] * lines[0][i] + factors[1] * lines[1][i]) + (factors[2] * lines[2][i] + factors[3] * lines[3][i]);
  }

  /// out += Σ factor·line, over `size` doubles.
  static void add(const Lines& lines, const Factors factors, double* out, Index size, double sign) {
    if constexpr (Width == 1) {
      for (Index i = 0; i + 8 <= size; i += 8) {
        for (const double* line : lines) fetch_ahead(line, i, size);
        add_eight(lines, factors, out, i);
      }
      add_rest(lines, factors, out, size);
    } else {
      for (std::size_t k = 0; k < 4; ++k) {
        const double* a = lines[k];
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

class DenseMatrix {
 public:
  DenseMatrix() = default;
  DenseMatrix(const double* values, Index rows, Index cols, bool is_complex, bool row_major)
      : values_(values), rows_(rows), cols_(cols), width_(is_complex ? 2 : 1), row_major_(row_major) {}

  bool row_major() const { return row_major_; }

  unmix::Layout layout() const {
    return {.rows = rows_,
            .cols = cols_,
            .complex_domain = width_ == 2,
            .complex_range = width_ == 2,
            .thread_safe = true,
            .work = work()};
  }

  void apply(Input x, Output y, Threads threads) {
    row_major_ ? dot_lines(x, y, 1, threads) : combine_lines(x, y, 1, threads);
  }

  void adjoint(Input y, Output x, Threads threads) {
    row_major_ ? combine_lines(y, x, -1, threads) : dot_lines(y, x, -1, threads);
  }

  /// For contiguous columns, each of which is used twice while it is in cache.
  void fused(Input y, Output x, Output out, Threads threads) {
    sum_in_parts(threads, cols_, work(), out, [&](Index begin, Index end, double* sum) {
      if (width_ == 1) return unmix::with_wide_vectors([&] { fuse_real_range(begin, end, y.data(), x.data(), sum); });
      for (Index first = begin; first < end; first += 4) {
        dot_range(first, std::min(first + 4, end), y.data(), x.data(), -1);
        add_range(first, std::min(first + 4, end), x.data(), sum, 1);
      }
    });
  }

  void columns(std::span<const Index> indices, Output out, Threads threads) const {
    const auto count = static_cast<Index>(indices.size());
    const Index size = rows_ * width_;
    const Index row_stride = row_major_ ? cols_ * width_ : width_;
    const Index column_stride = row_major_ ? width_ : size;
    // In bands of rows, so that neighbouring columns of a row-major matrix share cache lines.
    threads.split(rows_, threads.parts(static_cast<double>(size * count)), [&](Index, Index begin, Index end) {
      const Index band = row_major_ ? 16 : end - begin;
      for (Index top = begin; top < end; top += band) {
        for (Index k = 0; k < count; ++k) {
          const double* source = values_ + (width_ == 2 ? indices[k] / 2 : indices[k]) * column_stride;
          double* target = &out[k * size];
          if (!row_major_) std::copy_n(source + top * width_, band * width_, target + top * width_);
          for (Index i = top, bottom = std::min(top + band, end); row_major_ && i < bottom; ++i) {
            target[i * width_] = source[i * row_stride];
            if (width_ == 2) target[2 * i + 1] = source[i * row_stride + 1];
          }
        }
      }
    });
    for (Index k = 0; k < count; ++k) {
      if (width_ == 2 && indices[k] % 2 == 1) multiply_by_i(out.subspan(k * size, size));
    }
  }

 private:
  double work() const { return static_cast<double>(rows_ * width_) * static_cast<double>(cols_ * width_); }
  Index line_count() const { return row_major_ ? rows_ : cols_; }
  Index line_size() const { return (row_major_ ? cols_ : rows_) * width_; }
  const double* line(Index k) const { return values_ + k * line_size(); }

  void dot_lines(Input x, Output out, double sign, Threads threads) const {
    threads.split(line_count(), threads.parts(work()),
                  [&](Index, Index begin, Index end) { dot_range(begin, end, x.data(), out.data(), sign); });
  }

  void combine_lines(Input factors, Output out, double sign, Threads threads) {
    sum_in_parts(threads, line_count(), work(), out,
                 [&](Index begin, Index end, double* sum) { add_range(begin, end, factors.data(), sum, sign); });
  }

  void dot_range(Index begin, Index end, const double* x, double* out, double sign) const {
    unmix::with_wide_vectors(
        [&] { width_ == 1 ? dot_range<1>(begin, end, x, out, sign) : dot_range<2>(begin, end, x, out, sign); });
  }

  void add_range(Index begin, Index end, const double* factors, double* out, double sign) const {
    unmix::with_wide_vectors([&] {
      width_ == 1 ? add_range<1>(begin, end, factors, out, sign) : add_range<2>(begin, end, factors, out, sign);
    });
  }

  /// The last line fills any places past the end.
  std::array<const double*, 4> four_lines(Index first, Index end) const {
    const auto at = [&](Index offset) { return line(std::min(first + offset, end - 1)); };
    return {at(0), at(1), at(2), at(3)};
  }

  /// Four columns are added from cache while the next four arrive from memory.
  void fuse_real_range(Index begin, Index end, const double* y, double* x, double* out) const {
    using Real = LineKernels<1>;
    if (begin == end) return;
    Real::Lines earlier = four_lines(begin, end);
    Real::Factors factors{};
    for (Index k = begin; k < end; k += 4) {
      const Real::Lines lines = four_lines(k, end);
      const Real::Factors sums =
          Real::dots(lines, y, rows_, 1, [=](Index i) { Real::add_eight(earlier, factors, out, i); });
      Real::add_rest(earlier, factors, out, rows_);
      earlier = lines;
      for (Index j = 0; j < 4; ++j) factors[j] = k + j < end ? x[k + j] = sums[j] : 0;
    }
    Real::add(earlier, factors, out, rows_, 1);
  }

  template <int Width>
  void dot_range(Index begin, Index end, const double* x, double* out, double sign) const {
    for (Index k = begin; k < end; k += 4) {
      const auto sums = LineKernels<Width>::dots(four_lines(k, end), x, line_size(), sign, [](Index) {});
      std::copy_n(sums.begin(), std::min<Index>(4, end - k) * Width, out + k * Width);
    }
  }

  /// Lines whose factor is zero are not read, so a sparse vector is cheap.
  template <int Width>
  void add_range(Index begin, Index end, const double* factors, double* out, double sign) const {
    for (Index k = begin; k < end;) {
      typename LineKernels<Width>::Lines lines{};
      typename LineKernels<Width>::Factors chosen{};
      Index found = 0;
      for (; k < end && found < 4; ++k) {
        if (factors[k * Width] == 0 && factors[k * Width + Width - 1] == 0) continue;
        std::copy_n(factors + k * Width, Width, &chosen[found * Width]);
        std::fill(lines.begin() + found++, lines.end(), line(k));
      }
      if (found > 0) LineKernels<Width>::add(lines, chosen, out, line_size(), sign);
    }
  }

  const double* values_ = nullptr;
  Index rows_ = 0;
  Index cols_ = 0;
  Index width_ = 1;
  bool row_major_ = false;
};

}  // namespace operators
