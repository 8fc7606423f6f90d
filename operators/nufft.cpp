/// The unitary Fourier transform at any frequencies: yⱼ = Σₙ xₙ·exp(−2πi·kⱼ·(n − ⌊N/2⌋)/N)/√size.
///
/// It transforms on a grid twice as fine, and interpolates with the kernel exp(β(√(1 − z²) − 1)) (Barnett, Magland and
/// af Klinteberg, 2019), whose own transform is divided out beforehand. The adjoint takes the same steps backwards with
/// the same numbers, so it is exact at any tolerance.
#include <fmt/format.h>

#include <unmix/plugin.hpp>
#include <unmix/sdk/wide.hpp>

#include <cmath>
#include <numbers>

#include "fft.hpp"

namespace {

using namespace operators;

constexpr std::size_t axes = 3;  // a shape with fewer gets leading axes of one entry
constexpr Index widest = 16;     // cells under the kernel; rounding then limits the accuracy

/// The least even size from there on that has no prime factor over 5.
Index smooth_size(Index least) {
  for (Index size = least + least % 2;; size += 2) {
    Index rest = size;
    for (const Index prime : {2, 3, 5}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) return size;
  }
}

/// One axis of the picture, and of the fine grid.
struct GridAxis {
  GridAxis() = default;
  GridAxis(Index entries, Index kernel_width)
      : size(entries),
        width(size > 1 ? kernel_width : 1),
        cells(size > 1 ? smooth_size(2 * std::max(size, width)) : 1) {}

  double kernel(double distance) const {
    constexpr double beta_per_cell = 2.3;  // the best for a grid twice as fine
    const double z = 2 * distance / static_cast<double>(width);
    return size == 1 ? 1
                     : std::exp(beta_per_cell * static_cast<double>(width) * (std::sqrt(std::max(1 - z * z, 0.0)) - 1));
  }

  /// The signs put frequency zero in the middle of the grid, so that few kernels wrap round its edge.
  void find_corrections() {
    constexpr int samples_per_cell = 4;  // the kernel has no higher frequencies, to its own accuracy
    std::vector<double> samples(samples_per_cell * width / 2);
    const auto place = [](std::size_t k) { return (static_cast<double>(k) + 0.5) / samples_per_cell; };
    for (std::size_t k = 0; k < samples.size(); ++k) samples[k] = 2 * kernel(place(k)) / samples_per_cell;
    for (Index n = -(size / 2); n < size - size / 2; ++n) {
      const double frequency = 2 * std::numbers::pi * static_cast<double>(n) / static_cast<double>(cells);
      double transform = 0;
      for (std::size_t k = 0; k < samples.size(); ++k) transform += samples[k] * std::cos(frequency * place(k));
      corrections.push_back((n % 2 == 0 ? 1 : -1) / transform / std::sqrt(static_cast<double>(size)));
    }
  }

  Index entry_of_cell(Index cell) const { return wrapped(cell + size / 2); }
  Index wrapped(Index cell) const { return cell < cells ? cell : cell - cells; }
  /// In cells, from width/2 on.
  double place_of(double frequency) const {
    const double turns =
        frequency / static_cast<double>(size) + 0.5 - static_cast<double>(width) / static_cast<double>(2 * cells);
    return (turns - std::floor(turns)) * static_cast<double>(cells) + static_cast<double>(width) / 2;
  }

  Index size = 1;
  Index width = 1;
  Index cells = 1;
  std::vector<double> corrections;
};

class Nufft {
 public:
  static constexpr auto name = "nufft";
  static constexpr auto help = "the unitary, centred Fourier transform at frequencies off the grid";

  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Nufft::shape_, "1 to 3 axes, such as 256x256").required(),
        unmix::parameter("points", &Nufft::points_, "a row for each sample, in cycles per field of view").required(),
        unmix::parameter("tol", &Nufft::tol_, "the relative error").at_least(1e-13).at_most(0.1));
  }

  double bytes_needed() const {
    const auto coordinates = static_cast<double>(unmix::entry_count(points_.shape()));
    return Fft::bytes_needed(fine_shape(), false) +
           sizeof(double) * coordinates * static_cast<double>(kernel_width() + 6);
  }

  std::string remark() const {
    constexpr Index telling_size = 32;
    const auto [least, most] = std::ranges::minmax(points_.flattened());
    const double furthest = std::max(most, -least);
    const Index longest = std::ranges::max(shape_);
    if (longest < telling_size || std::ssize(samples_) < longest || furthest > std::numbers::pi) return "";
    return fmt::format(
        "the points reach only {:.3g}, as if they were in radians or in cycles per entry, but they are "
        "taken as cycles per field of view, which run from -{} to {}",
        furthest, longest / 2, longest / 2);
  }

  void prepare() {
    fft_ = Fft(fine_shape(), false);
    for (std::size_t k = 0; k < shape_.size(); ++k) axes_[axes - shape_.size() + k] = {shape_[k], kernel_width()};
    for (GridAxis& axis : axes_) axis.find_corrections();
    for (std::size_t k = 0; k + 1 < shape_.size(); ++k) {
      const GridAxis& axis = axes_[axes - shape_.size() + k];
      fft_.leave_out(k, axis.size - axis.size / 2, axis.cells - axis.size / 2);
    }
    range_shape_ = shape_of_samples();
    place_samples();
    find_slabs();
  }

  unmix::Layout layout() const {
    return {.rows = std::ssize(samples_),
            .cols = unmix::entry_count(shape_),
            .complex_domain = true,
            .complex_range = true,
            .work = fft_.work() + gridding_work(),
            .domain_shape = shape_,
            .range_shape = range_shape_};
  }

  void apply(Input x, Output y, Threads threads) {
    const auto read = [&](Index line, double* room) {
      std::fill_n(room, 2 * axes_[2].cells, 0.0);
      for_entries(line, [&](Index entry, Index cell, double correction) {
        for (const Index part : {0, 1}) room[2 * cell + part] = correction * x[2 * entry + part];
      });
      return room;
    };
    fft_.forward(read, threads);
    threads.split(std::ssize(samples_), threads.parts(gridding_work()), [&](Index, Index begin, Index end) {
      with_last_width([&](auto width) {
        for (Index j = begin; j < end; ++j) interpolate<width()>(j, &y[2 * samples_[j].row]);
      });
    });
  }

  /// A kernel reaches no further than the next slab, so the even slabs can be spread side by side, and then the odd.
  void adjoint(Input y, Output x, Threads threads) {
    const Output grid = spectrum();
    threads.split(std::ssize(grid), threads.parts(static_cast<double>(grid.size())),
                  [&](Index, Index begin, Index end) { std::fill(grid.begin() + begin, grid.begin() + end, 0.0); });
    const Index pairs = std::ssize(slab_starts_) / 2;
    for (const Index parity : {0, 1}) {
      threads.split(pairs, threads.parts(gridding_work()) > 1 ? pairs : 1, [&](Index, Index begin, Index end) {
        with_last_width([&](auto width) {
          for (Index slab = 2 * begin + parity; slab < 2 * end; slab += 2) {
            for (Index j = slab_starts_[slab]; j < slab_starts_[slab + 1]; ++j)
              spread<width()>(j, &y[2 * samples_[j].row]);
          }
        });
      });
    }
    const auto write = [&](Index line, const double* values) {
      for_entries(line, [&](Index entry, Index cell, double correction) {
        for (const Index part : {0, 1}) x[2 * entry + part] = correction * values[2 * cell + part];
      });
    };
    fft_.backward(write, threads);
  }

 private:
  struct Sample {
    std::array<Index, axes> first;  // the cells at which its kernel begins
    Index row;
  };

  /// Each cell gains about a digit. An even width fills the vectors.
  Index kernel_width() const {
    return std::min(2 * static_cast<Index>(std::ceil(1 - std::log10(tol_) / 2 - 0.01)), widest);
  }

  Shape fine_shape() const {
    if (shape_.size() > axes)
      throw std::invalid_argument(fmt::format("shape must have 1 to 3 axes, not {}", shape_.size()));
    Shape fine;
    for (const Index extent : shape_) fine.push_back(GridAxis(extent, kernel_width()).cells);
    return fine;
  }

  Shape shape_of_samples() const {
    Shape given = points_.shape();
    const Index rank = std::ssize(shape_);
    const bool has_coordinates = !given.empty() && given.back() == rank;
    if (points_.is_complex() || unmix::entry_count(given) == 0 || !(has_coordinates || rank == 1)) {
      throw std::invalid_argument(
          fmt::format("points is a {} array of shape {}, but must be real and Mx{}, with a row for each sample",
                      points_.is_complex() ? "complex" : "real", fmt::join(given, "x"), rank));
    }
    if (has_coordinates) given.pop_back();
    return given;
  }

  /// In the order of the grid, so that neighbours share their cells in the cache.
  void place_samples() {
    const std::vector<double> points = points_.flattened();
    const std::size_t rank = shape_.size();
    const auto place = [&](Index row, std::size_t k) {
      return k + rank < axes ? 0.5 : axes_[k].place_of(points[row * rank + k + rank - axes]);
    };
    const auto first_cell = [&](Index row, std::size_t k) {
      return std::ceil(place(row, k) - static_cast<double>(axes_[k].width) / 2);
    };
    samples_.resize(points.size() / rank);
    for (Index row = 0; Sample & sample : samples_) {
      for (std::size_t k = 0; k < axes; ++k) sample.first[k] = axes_[k].wrapped(static_cast<Index>(first_cell(row, k)));
      sample.row = row++;
    }
    std::ranges::stable_sort(samples_, {}, &Sample::first);
    weights_.reserve(samples_.size() * weights_of_sample());
    for (const Sample& sample : samples_) {
      for (std::size_t k = 0; k < axes; ++k) {
        const double distance = first_cell(sample.row, k) - place(sample.row, k);
        for (Index i = 0; i < axes_[k].width; ++i)
          weights_.push_back(axes_[k].kernel(distance + static_cast<double>(i)));
      }
    }
  }

  /// Across the first axis that has several cells. They are an even number, since the last wraps round to the first.
  void find_slabs() {
    constexpr Index most_pairs = 32;  // which balance the threads where samples crowd
    std::size_t k = 0;
    while (k + 1 < axes && axes_[k].cells == 1) ++k;
    const Index count = 2 * std::clamp<Index>(axes_[k].cells / (2 * axes_[k].width), 1, most_pairs);
    for (Index slab = 0; slab <= count; ++slab) {
      const auto is_before = [&](const Sample& sample) { return sample.first[k] < axes_[k].cells * slab / count; };
      slab_starts_.push_back(std::ranges::partition_point(samples_, is_before) - samples_.begin());
    }
  }

  Index weights_of_sample() const { return axes_[0].width + axes_[1].width + axes_[2].width; }
  double gridding_work() const {
    return 2 * static_cast<double>(std::ssize(samples_) * axes_[0].width * axes_[1].width * axes_[2].width);
  }
  Output spectrum() { return {reinterpret_cast<double*>(fft_.spectrum().data()), 2 * fft_.spectrum().size()}; }

  /// Calls body(entry of the picture, its cell on this line of the grid, its correction).
  template <class Body>
  void for_entries(Index line, const Body& body) const {
    const GridAxis& last = axes_[2];
    const Index a = axes_[0].entry_of_cell(line / axes_[1].cells);
    const Index b = axes_[1].entry_of_cell(line % axes_[1].cells);
    const Index first = (a * axes_[1].size + b) * last.size;
    const double correction = axes_[0].corrections[a] * axes_[1].corrections[b];
    const Index middle = last.size / 2;
    for (Index c = 0; c < middle; ++c) body(first + c, last.cells - middle + c, correction * last.corrections[c]);
    for (Index c = middle; c < last.size; ++c) body(first + c, c - middle, correction * last.corrections[c]);
  }

  /// Runs body(the kernel's width along the last axis, as a constant), so that a line of it stays in registers.
  template <Index Width = 1, class Body>
  void with_last_width(const Body& body) const {
    if (axes_[2].width == Width) return unmix::with_wide_vectors([&] { body(std::integral_constant<Index, Width>()); });
    if constexpr (Width < widest) with_last_width<std::max<Index>(Width + 2, 4)>(body);
  }

  /// Calls body(line of the grid, weight) under the kernel of sample j.
  template <class Body>
  void for_lines(Index j, const Body& body) const {
    const double* weights = &weights_[j * weights_of_sample()];
    // These are copies, since a write to the grid might otherwise change them.
    const Index planes = axes_[0].width, width = axes_[1].width, cells = axes_[1].cells, first = samples_[j].first[1];
    for (Index a = 0; a < planes; ++a) {
      const Index plane = axes_[0].wrapped(samples_[j].first[0] + a) * cells;
      const double weight = weights[a];
      for (Index b = 0; b < width; ++b)
        body(plane + first + b - (first + b < cells ? 0 : cells), weight * weights[planes + b]);
    }
  }

  /// Two complex cells.
  using Pair [[gnu::vector_size(32), gnu::aligned(8), gnu::may_alias]] = double;

  double* cells_of(Index line) { return &spectrum()[2 * line * axes_[2].cells]; }

  /// Few kernels wrap round the last axis, and those go cell by cell. Calls body(cell, its weight).
  template <class Body>
  void for_cells(Index j, Index line, double weight, const Body& body) {
    const double* weights = &weights_[(j + 1) * weights_of_sample() - axes_[2].width];
    for (Index i = 0; i < axes_[2].width; ++i)
      body(cells_of(line) + 2 * axes_[2].wrapped(samples_[j].first[2] + i), weight * weights[i]);
  }

  template <Index Width>
  void interpolate(Index j, double* value) {
    const Index first = samples_[j].first[2];
    Pair total{};
    if (Width == 1 || first + Width > axes_[2].cells) {
      for_lines(j, [&](Index line, double weight) {
        for_cells(j, line, weight, [&](const double* cell, double w) {
          total += Pair{w * cell[0], w * cell[1], 0, 0};
        });
      });
    } else {
      Pair sums[(Width + 1) / 2] = {};
      for_lines(j, [&, cells = cells_of(0) + 2 * first, pitch = 2 * axes_[2].cells](Index line, double weight) {
#pragma GCC unroll 8
        for (Index i = 0; i < Width / 2; ++i)
          sums[i] += weight * reinterpret_cast<const Pair*>(cells + line * pitch)[i];
      });
      const double* w = &weights_[(j + 1) * weights_of_sample() - Width];
#pragma GCC unroll 8
      for (Index i = 0; i < Width / 2; ++i) total += sums[i] * Pair{w[2 * i], w[2 * i], w[2 * i + 1], w[2 * i + 1]};
    }
    value[0] = total[0] + total[2];
    value[1] = total[1] + total[3];
  }

  template <Index Width>
  void spread(Index j, const double* value) {
    const Index first = samples_[j].first[2];
    if (Width == 1 || first + Width > axes_[2].cells) {
      return for_lines(j, [&](Index line, double weight) {
        for_cells(j, line, weight, [&](double* cell, double w) { cell[0] += w * value[0], cell[1] += w * value[1]; });
      });
    }
    const double* w = &weights_[(j + 1) * weights_of_sample() - Width];
    Pair shares[(Width + 1) / 2];
#pragma GCC unroll 8
    for (Index i = 0; i < Width / 2; ++i)
      shares[i] = Pair{value[0], value[1], value[0], value[1]} * Pair{w[2 * i], w[2 * i], w[2 * i + 1], w[2 * i + 1]};
    for_lines(j, [&, cells = cells_of(0) + 2 * first, pitch = 2 * axes_[2].cells](Index line, double weight) {
#pragma GCC unroll 8
      for (Index i = 0; i < Width / 2; ++i) reinterpret_cast<Pair*>(cells + line * pitch)[i] += weight * shares[i];
    });
  }

  Shape shape_;
  unmix::LentArray points_;
  double tol_ = 1e-6;

  std::array<GridAxis, axes> axes_;
  Shape range_shape_;
  Fft fft_;
  std::vector<Sample> samples_;
  std::vector<Index> slab_starts_;  // among the samples
  std::vector<double> weights_;     // of each sample's kernel, along each axis
};

}  // namespace

UNMIX_EXPORT(Nufft)
