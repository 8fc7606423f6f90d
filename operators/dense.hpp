/// Products with a dense matrix in someone else's memory.
#pragma once

#include "line_kernels.hpp"

namespace operators {

class DenseMatrix {
 public:
  DenseMatrix() = default;
  DenseMatrix(const double* values, Index rows, Index cols, bool is_complex, bool row_major)
      : values_(values), rows_(rows), cols_(cols), width_(is_complex ? 2 : 1), row_major_(row_major) {}
  DenseMatrix(const float* singles, Index rows, Index cols, bool row_major)
      : singles_(singles), rows_(rows), cols_(cols), row_major_(row_major) {}

  bool can_fuse() const { return width_ == 1 || !row_major_; }

  unmix::Layout layout() const {
    return {.rows = rows_,
            .cols = cols_,
            .complex_domain = width_ == 2,
            .complex_range = width_ == 2,
            .thread_safe = true,
            .work = work()};
  }

  void apply(Input x, Output y, Threads threads) const {
    row_major_ ? dot_lines(x, y, 1, threads) : combine_lines(x, y, 1, threads);
  }

  void adjoint(Input y, Output x, Threads threads) const {
    row_major_ ? combine_lines(y, x, -1, threads) : dot_lines(y, x, -1, threads);
  }

  /// Each column is used twice while it is in cache.
  void fused(Input y, Output x, Output out, Threads threads) const {
    sum_in_parts(threads, cols_, work(), out, [&](Index begin, Index end, double* sum) {
      if (begin == end) return;
      with_kernels([&]<class Kernels>(Kernels, const auto* entries) {
        if constexpr (Kernels::width == 1) {
          row_major_ ? fuse_panels<Kernels>(entries, begin, end, y.data(), x.data(), sum)
                     : fuse_columns<Kernels>(entries, begin, end, y.data(), x.data(), sum);
        } else {
          for (Index first = begin; first < end; first += 4) {
            dot_range<Kernels>(entries, first, std::min(first + 4, end), y.data(), x.data(), -1);
            add_range<Kernels>(entries, first, std::min(first + 4, end), x.data(), sum, 1);
          }
        }
      });
    });
  }

  void columns(std::span<const Index> indices, Output out, Threads threads) const {
    const Index size = rows_ * width_;
    threads.split(rows_, threads.parts(static_cast<double>(out.size())), [&](Index, Index begin, Index end) {
      with_kernels([&]<class Kernels>(Kernels, const auto* entries) {
        copy_rows<Kernels::width>(entries, indices, begin, end, out.data());
      });
    });
    for (Index k = 0; k < std::ssize(indices); ++k) {
      if (width_ == 2 && indices[k] % 2 == 1) multiply_by_i(out.subspan(k * size, size));
    }
  }

  void band_of_rows(Index first, Index count, Output out) const {
    with_kernels([&]<class Kernels>(Kernels, const auto* entries) {
      if constexpr (Kernels::width == 2) {
        conjugate_rows(entries, first, count, out);
      } else if (row_major_) {
        std::copy_n(entries + first * cols_, out.size(), out.data());
      } else {
        transpose_rows(entries + first, count, out.data());
      }
    });
  }

  void column_squares(Input weights, Output out, Threads threads) const {
    sum_in_parts(threads, line_count(), work(), out, [&](Index begin, Index end, double* sums) {
      with_kernels([&]<class Kernels>(Kernels, const auto* entries) {
        for (Index k = begin; k < end; ++k) {
          for (Index i = 0; i < line_size(); ++i) {
            const double entry = entries[k * line_size() + i];
            // A row of weight zero may be too large to square.
            sums[row_major_ ? i / Kernels::width : k] += weights[row_major_ ? k : i / Kernels::width] * entry * entry;
          }
        }
      });
    });
  }

 private:
  /// Two panels of a row-major matrix stay in the last cache, and a row of one is long enough to stream.
  static constexpr Index panel_columns = 192;
  /// Rows of a panel that are fetched ahead, which covers the latency of memory.
  static constexpr Index panel_lead = 16;
  /// Picking one entry out of a row costs as much as streaming so many.
  static constexpr Index picking_cost = 32;

  double work() const { return static_cast<double>(rows_ * width_) * static_cast<double>(cols_ * width_); }
  Index line_count() const { return row_major_ ? rows_ : cols_; }
  Index line_size() const { return (row_major_ ? cols_ : rows_) * width_; }

  /// Calls body(the kernels for these entries, the entries) on wide vectors.
  template <class Body>
  void with_kernels(const Body& body) const {
    if (singles_ != nullptr) return unmix::with_wide_vectors([&] { body(LineKernels<float, 1>(), singles_); });
    if (width_ == 1) return unmix::with_wide_vectors([&] { body(LineKernels<double, 1>(), values_); });
    unmix::with_wide_vectors([&] { body(LineKernels<double, 2>(), values_); });
  }

  void dot_lines(Input x, Output out, double sign, Threads threads) const {
    if (width_ == 1 && picking_cost * (std::ssize(x) - std::ranges::count(x, 0.0)) < std::ssize(x))
      return dot_lines_with_sparse(x, out, threads);
    threads.split(line_count(), threads.parts(work()), [&](Index, Index begin, Index end) {
      with_kernels([&]<class Kernels>(Kernels, const auto* entries) {
        dot_range<Kernels>(entries, begin, end, x.data(), out.data(), sign);
      });
    });
  }

  void dot_lines_with_sparse(Input x, Output out, Threads threads) const {
    std::vector<Index> used;
    for (Index j = 0; j < std::ssize(x); ++j) {
      if (x[j] != 0) used.push_back(j);
    }
    const auto cost = static_cast<double>(picking_cost * std::ssize(used) * line_count());
    threads.split(line_count(), threads.parts(cost), [&](Index, Index begin, Index end) {
      const auto pick = [&](const auto* entries) {
        for (Index k = begin; k < end; ++k) {
          double sum = 0;
          for (const Index j : used) sum += entries[k * std::ssize(x) + j] * x[j];
          out[k] = sum;
        }
      };
      singles_ != nullptr ? pick(singles_) : pick(values_);
    });
  }

  void combine_lines(Input factors, Output out, double sign, Threads threads) const {
    sum_in_parts(threads, line_count(), work(), out, [&](Index begin, Index end, double* sum) {
      with_kernels([&]<class Kernels>(Kernels, const auto* entries) {
        add_range<Kernels>(entries, begin, end, factors.data(), sum, sign);
      });
    });
  }

  /// The last line fills any places past the end.
  template <class Entry>
  std::array<const Entry*, 4> four_lines(const Entry* entries, Index first, Index end) const {
    const auto at = [&](Index offset) { return entries + std::min(first + offset, end - 1) * line_size(); };
    return {at(0), at(1), at(2), at(3)};
  }

  /// In bands of rows, so that neighbouring columns of a row-major matrix share cache lines.
  template <int Width, class Entry>
  void copy_rows(const Entry* entries, std::span<const Index> indices, Index begin, Index end, double* out) const {
    const Index band = row_major_ ? 16 : end - begin;
    const Index stride = line_size();
    for (Index top = begin; top < end; top += band) {
      const Index bottom = std::min(top + band, end);
      for (double* target = out; const Index index : indices) {
        const Entry* source = entries + index / Width * (row_major_ ? Width : stride);
        if (!row_major_) std::copy_n(source + top * Width, band * Width, target + top * Width);
        // Eight neighbouring columns between them fetch their cache line in every row of the next band.
        for (Index i = index % 8; row_major_ && i < band; i += 8) fetch(source, (bottom + i) * stride);
        for (Index i = top; row_major_ && i < bottom; ++i) {
          for (int part = 0; part < Width; ++part) target[i * Width + part] = source[i * stride + part];
        }
        target += rows_ * Width;
      }
    }
  }

  /// Eight columns at a time fill a cache line of each row.
  template <class Entry>
  void transpose_rows(const Entry* top, Index count, double* out) const {
    for (Index left = 0; left < cols_; left += 8) {
      for (Index i = 0; i < count; ++i) {
        for (Index j = left; j < std::min(left + 8, cols_); ++j) out[i * cols_ + j] = top[j * rows_ + i];
      }
    }
  }

  /// The adjoint sends the real unit of a measurement to its row's conjugate, and the imaginary one to i times that.
  void conjugate_rows(const double* entries, Index first, Index count, Output out) const {
    for (Index place = first; place < first + count; ++place) {
      const Output row = out.subspan((place - first) * 2 * cols_, 2 * cols_);
      for (Index j = 0; j < cols_; ++j) {
        const double* entry = entries + 2 * (row_major_ ? place / 2 * cols_ + j : j * rows_ + place / 2);
        row[2 * j] = entry[0];
        row[2 * j + 1] = -entry[1];
      }
      if (place % 2 == 1) multiply_by_i(row);
    }
  }

  /// Four columns are added from cache while the next four arrive from memory.
  template <class Kernels, class Entry>
  void fuse_columns(const Entry* entries, Index begin, Index end, const double* y, double* x, double* out) const {
    auto earlier = four_lines(entries, begin, end);
    typename Kernels::Factors factors{};
    for (Index k = begin; k < end; k += 4) {
      const auto lines = four_lines(entries, k, end);
      const auto sums = Kernels::dots(lines, y, rows_, 1, [=, rows = rows_](Index i) {
        Kernels::fetch_ahead(lines, i, rows);
        Kernels::add_eight(earlier, factors, out, i);
      });
      Kernels::add_rest(earlier, factors, out, rows_);
      earlier = lines;
      for (Index j = 0; j < 4; ++j) factors[j] = k + j < end ? x[k + j] = sums[j] : 0;
    }
    Kernels::add(earlier, factors, out, rows_, 1);
  }

  /// The same where rows are stored together: one panel of columns is used again while the next arrives.
  template <class Kernels, class Entry>
  void fuse_panels(const Entry* entries, Index begin, Index end, const double* y, double* x, double* out) const {
    const Index panels = (end - begin + panel_columns - 1) / panel_columns;
    const auto edge = [&](Index k) { return begin + (end - begin) * std::clamp<Index>(k, 0, panels) / panels; };
    std::fill(x + begin, x + end, 0.0);
    for (Index k = 0; k <= panels; ++k) {
      const Index old = edge(k - 1), first = edge(k), count = edge(k + 1) - first;
      const Index shared = std::min(first - old, count) / 8 * 8;
      for (Index top = 0; top < rows_; top += 4) {
        const auto arriving = four_lines(entries + first, top, rows_);
        const auto cached = four_lines(entries + old, top, rows_);
        typename Kernels::Factors factors{};
        for (Index j = 0; j < 4; ++j) factors[j] = top + j < rows_ ? y[top + j] : 0;
        const auto add = [=, sum = x + first, below = panel_lead * cols_](Index i) {
#pragma GCC unroll 4
          for (const Entry* line : arriving) fetch<2>(line, below + i);
          Kernels::add_eight(arriving, factors, sum, i);
        };
        const auto sums = Kernels::dots(cached, x + old, first - old, 1, [=](Index i) {
          if (i < shared) add(i);
        });
        for (Index i = shared; i + 8 <= count; i += 8) add(i);
        Kernels::add_rest(arriving, factors, x + first, count);
        for (Index j = 0; j < 4 && top + j < rows_; ++j) out[top + j] += sums[j];
      }
    }
  }

  template <class Kernels, class Entry>
  void dot_range(const Entry* entries, Index begin, Index end, const double* x, double* out, double sign) const {
    const Index size = line_size();
    for (Index k = begin; k < end; k += 4) {
      const auto lines = four_lines(entries, k, end);
      const auto sums = Kernels::dots(lines, x, size, sign, [=](Index i) { Kernels::fetch_ahead(lines, i, size); });
      std::copy_n(sums.begin(), std::min<Index>(4, end - k) * Kernels::width, out + k * Kernels::width);
    }
  }

  /// Lines whose factor is zero are not read, so a sparse vector is cheap.
  template <class Kernels, class Entry>
  void add_range(const Entry* entries, Index begin, Index end, const double* factors, double* out, double sign) const {
    constexpr int width = Kernels::width;
    for (Index k = begin; k < end;) {
      typename Kernels::Lines lines{};
      typename Kernels::Factors chosen{};
      Index found = 0;
      for (; k < end && found < 4; ++k) {
        if (factors[k * width] == 0 && factors[k * width + width - 1] == 0) continue;
        std::copy_n(factors + k * width, width, &chosen[found * width]);
        std::fill(lines.begin() + found++, lines.end(), entries + k * line_size());
      }
      if (found > 0) Kernels::add(lines, chosen, out, line_size(), sign);
    }
  }

  const double* values_ = nullptr;
  const float* singles_ = nullptr;  // in their place
  Index rows_ = 0;
  Index cols_ = 0;
  Index width_ = 1;
  bool row_major_ = false;
};

}  // namespace operators
