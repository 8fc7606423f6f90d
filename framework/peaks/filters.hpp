/// Linear maps that act on each axis in turn.
#pragma once

#include "mesh.hpp"

namespace unmix::peak_finding {

/// A matrix whose non-zeros in each row are neighbours.
class Band {
 public:
  explicit Band(Index cols = 0) : cols_(cols) {}
  /// Returns room for the new row's non-zeros.
  Eigen::Map<Eigen::ArrayXd> add_row(Index first, Index count);

  Index rows() const { return std::ssize(firsts_); }
  Index cols() const { return cols_; }
  Index first(Index row) const { return firsts_[row]; }
  Eigen::Map<const Eigen::ArrayXd> taps(Index row) const {
    return {values_.data() + starts_[row], starts_[row + 1] - starts_[row]};
  }
  Band squared() const;

 private:
  Index cols_;
  std::vector<Index> firsts_;
  std::vector<Index> starts_{0};
  std::vector<double> values_;
};

struct Separable {
  std::array<Band, 2> along;

  Field operator()(const Field& x) const;
  Field adjoint(const Field& y) const;
};

/// Sums under bell curves of height 1, whose centres are a coarser mesh.
struct Bells : Separable {
  /// `width` is the full width at half maximum, and the centres are about `stride` times that apart.
  Bells(const Mesh& mesh, double width, double stride = filter_stride);

  Mesh centres;
};

/// Weighted means under bells of one width, interpolated at every sample. They are 0 far from any weight.
class Blur {
 public:
  Blur(const Mesh& mesh, const Field& weights, double width);
  Field operator()(const Field& values) const { return scale_ * there_.adjoint(there_(weights_ * values)); }
  /// 1 where there are weights near enough, and otherwise 0.
  Field reach() const { return scale_.sign(); }

 private:
  Bells there_;
  Field weights_;
  Field scale_;
};

/// The values, with those of no weight taken from the nearest that have some.
Field filled(const Mesh& mesh, Field values, Field weights);

}  // namespace unmix::peak_finding
