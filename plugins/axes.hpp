/// The axes of an array in C order, and what the penalties on differences do along them.
#pragma once

#include <unmix/plugin.hpp>

#include <numbers>
#include <string>

namespace rules {

using unmix::Index;
using unmix::Input;
using unmix::Output;
using unmix::Shape;
using unmix::Threads;

/// The array as `blocks` × `length` × `stride` entries, with this axis in the middle.
struct Axis {
  Axis(const Shape& shape, std::size_t axis)
      : length(shape[axis]),
        stride(unmix::entry_count({shape.begin() + static_cast<Index>(axis) + 1, shape.end()})),
        blocks(unmix::entry_count(shape) / (length * stride)) {}

  Index lines() const { return blocks * stride; }
  /// The first entry of a line along it.
  Index start(Index line) const { return line / stride * length * stride + line % stride; }

  Index length;
  Index stride;
  Index blocks;
};

inline void require_shape(const Shape& shape, Input x) {
  if (std::ssize(x) == unmix::entry_count(shape)) return;
  throw std::invalid_argument("its shape has " + std::to_string(unmix::entry_count(shape)) +
                              " entries, but the unknowns have " + std::to_string(x.size()));
}

/// A sum over the axes of one symmetric matrix for each, made diagonal along all but the longest. That leaves a banded
/// system on each line of the longest axis. The bases take no more room than the array, and need no FFTW, whose licence
/// a penalty should not carry. Each matrix is the same from either end, so its eigenvectors are even or odd, and half
/// of each is enough.
class PartialEigenbasis {
 public:
  struct Basis {
    std::vector<double> values;
    std::vector<double> vectors;  ///< one after the other
  };

  PartialEigenbasis() = default;
  /// basis_for(length, is_odd) gives the even or the odd half of the eigensystem along an axis. Its vectors are in the
  /// coordinates (xᵢ ± x₋ᵢ)/√2, where −i counts from the far end. A middle entry is the last of the even ones.
  template <class BasisFor>
  PartialEigenbasis(const Shape& shape, const BasisFor& basis_for)
      : shape_(shape), longest_(std::ranges::max_element(shape) - shape.begin()) {
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
      const Index n = shape[axis];
      bases_.push_back(axis == longest_ || n == 1 ? Halves() : Halves{basis_for(n, false), basis_for(n, true)});
    }
  }

  /// Calls solve(line, eigenvalue) on each line of the transformed x, and transforms back.
  template <class Solve>
  void solve(Output x, Threads threads, const Solve& solve) const {
    transform_all(x, false, threads);
    const Axis along(shape_, longest_);
    threads.split(along.lines(), threads.parts(8.0 * static_cast<double>(x.size())),
                  [&](Index, Index begin, Index end) {
                    std::vector<double> line(along.length);
                    for (Index k = begin; k < end; ++k) {
                      const Index start = along.start(k);
                      for (Index i = 0; i < along.length; ++i) line[i] = x[start + i * along.stride];
                      solve(Output(line), eigenvalue_at(start));
                      for (Index i = 0; i < along.length; ++i) x[start + i * along.stride] = line[i];
                    }
                  });
    transform_all(x, true, threads);
  }

 private:
  using Halves = std::array<Basis, 2>;  // empty along an axis that is left as it is

  /// So many lines are multiplied at once, which fills the vector registers.
  static constexpr Index lanes = 16;
  static constexpr Index rows_at_once = 3;

  double eigenvalue_at(Index entry) const {
    double sum = 0;
    for (std::size_t axis = shape_.size(); axis-- > 0; entry /= shape_[axis]) {
      const auto& [even, odd] = bases_[axis];
      const auto k = static_cast<std::size_t>(entry % shape_[axis]);
      if (!odd.values.empty()) sum += k < even.values.size() ? even.values[k] : odd.values[k - even.values.size()];
    }
    return sum;
  }

  /// out = M·in for `lanes` interleaved vectors, where M(i, j) = matrix[i·down + j·across].
  static void multiply(const double* matrix, Index n, Index down, Index across, const double* in, double* out) {
    unmix::with_wide_vectors([=] {
      for (Index first = 0; first < n; first += rows_at_once) {
        std::array<std::array<double, lanes>, rows_at_once> sums{};
        for (Index j = 0; j < n; ++j) {
          for (Index r = 0; r < rows_at_once; ++r) {
            const double factor = matrix[std::min(first + r, n - 1) * down + j * across];
#pragma omp simd
            for (Index k = 0; k < lanes; ++k) sums[r][k] += factor * in[j * lanes + k];
          }
        }
        for (Index r = 0; r < rows_at_once && first + r < n; ++r) std::ranges::copy(sums[r], out + (first + r) * lanes);
      }
    });
  }

  /// From the entries of a line to its even coordinates and then its odd ones, or back.
  static void fold(const double* in, Index n, bool is_inverse, double* out) {
    const Index evens = (n + 1) / 2;
    for (Index i = 0; i < n / 2; ++i) {
      const Index mirror = n - 1 - i;
      for (Index k = 0; k < lanes; ++k) {
        const double a = in[i * lanes + k];
        const double b = in[(is_inverse ? evens + i : mirror) * lanes + k];
        out[i * lanes + k] = (a + b) * (std::numbers::sqrt2 / 2);
        out[(is_inverse ? mirror : evens + i) * lanes + k] = (a - b) * (std::numbers::sqrt2 / 2);
      }
    }
    if (n % 2 == 1) std::copy_n(in + n / 2 * lanes, lanes, out + n / 2 * lanes);
  }

  void transform(Output x, const Axis& axis, const Halves& halves, bool is_inverse, Threads threads) const {
    const Index n = axis.length;
    const Index batches = (axis.lines() + lanes - 1) / lanes;
    threads.split(batches, threads.parts(static_cast<double>(x.size() * n)), [&](Index, Index begin, Index end) {
      std::vector<double> in(n * lanes);
      std::vector<double> out(n * lanes);
      const auto for_entries = [&](Index batch, const auto& body) {
        for (Index k = 0; k < lanes && batch * lanes + k < axis.lines(); ++k) {
          double* line = &x[axis.start(batch * lanes + k)];
          for (Index i = 0; i < n; ++i) body(line[i * axis.stride], i * lanes + k);
        }
      };
      for (Index batch = begin; batch < end; ++batch) {
        for_entries(batch, [&](double entry, Index place) { in[place] = entry; });
        if (!is_inverse) fold(in.data(), n, false, out.data()), in.swap(out);
        for (Index first = 0; const Basis& half : halves) {
          const Index m = std::ssize(half.values);
          multiply(half.vectors.data(), m, is_inverse ? 1 : m, is_inverse ? m : 1, &in[first], &out[first]);
          first += m * lanes;
        }
        if (is_inverse) fold(out.data(), n, true, in.data()), in.swap(out);
        for_entries(batch, [&](double& entry, Index place) { entry = out[place]; });
      }
    });
  }

  void transform_all(Output x, bool is_inverse, Threads threads) const {
    for (std::size_t axis = 0; axis < shape_.size(); ++axis) {
      if (!bases_[axis][1].values.empty()) transform(x, Axis(shape_, axis), bases_[axis], is_inverse, threads);
    }
  }

  Shape shape_;
  std::size_t longest_ = 0;
  std::vector<Halves> bases_;
};

}  // namespace rules
