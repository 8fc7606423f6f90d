/// An approximation to K, which starts as a multiple of I and takes the updates of Broyden, Fletcher, Goldfarb and
/// Shanno.
#pragma once

#include "covariance/covariance.hpp"

namespace unmix::internal {

/// The matrix scale·aaᵀ − abᵀ − baᵀ.
struct RankTwo {
  Vector a;
  Vector b;
  double scale;
};

class BfgsCovariance : public Covariance {
 public:
  explicit BfgsCovariance(double multiple) : multiple_(multiple) {}

  /// Takes in that K·step = image. Returns what that adds to the inverse.
  const RankTwo& update(const Context& context, const Vector& step, const Vector& image) {
    Vector solved = image;
    solve(context, solved);
    const double curvature = step.dot(image);
    return updates_.emplace_back(RankTwo{step, solved / curvature, (1 + image.dot(solved) / curvature) / curvature});
  }

  bool solve(const Context& context, Block columns) const override {
    const Matrix given = columns;
    columns /= multiple_;
    Matrix pair(columns.rows(), 2);
    for (const auto& [a, b, scale] : updates_) {
      pair << a, b;
      Matrix overlaps = inner_product(context, pair, given);
      overlaps.row(1) -= scale * overlaps.row(0);
      add_product(context, pair, Matrix(overlaps.colwise().reverse()), -1, columns);
    }
    return true;
  }
  double solve_work() const override { return 0; }

 private:
  double multiple_;
  std::vector<RankTwo> updates_;
};

}  // namespace unmix::internal
