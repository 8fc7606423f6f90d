#include "floor.hpp"

#include <numbers>

namespace unmix::peak_finding {
namespace {

constexpr Index spline_degree = 3;
constexpr Index spline_taps = spline_degree + 1;

Band b_splines(const Eigen::ArrayXd& at, double spacing) {
  const double span = at.tail<1>()[0] - at[0];
  const auto intervals = std::max<Index>(static_cast<Index>(std::ceil(span / spacing)), 1);
  const double start = at[0] - (static_cast<double>(intervals) * spacing - span) / 2;
  Band basis(at.size() == 1 ? 1 : intervals + spline_degree);
  if (at.size() == 1) return basis.add_row(0, 1).setOnes(), basis;
  for (const double coordinate : at) {
    const double place = (coordinate - start) / spacing;
    const Index first = std::clamp<Index>(static_cast<Index>(place), 0, intervals - 1);
    const double t = place - static_cast<double>(first);
    const double s = 1 - t;
    basis.add_row(first, spline_taps).head<spline_taps>() =
        Eigen::Array4d(s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t) * (1.0 / 6);
  }
  return basis;
}

/// Column j·taps + k holds basis function j times function j + k.
Band neighbour_products(const Band& basis) {
  Band products(basis.cols() * spline_taps);
  for (Index i = 0; i < basis.rows(); ++i) {
    const auto taps = basis.taps(i);
    auto row = products.add_row(basis.first(i) * spline_taps, taps.size() * spline_taps);
    for (Index j = 0; j < taps.size(); ++j) {
      for (Index k = 0; j + k < taps.size(); ++k) row[j * spline_taps + k] = taps[j] * taps[j + k];
    }
  }
  return products;
}

/// Entry (j, k) is that of DᵀD between values j and j + k.
Field roughness_bands(Index size) {
  static_assert(tuning::floor_order < spline_taps);
  Eigen::Array4d stencil(1, 0, 0, 0);
  for (int pass = 1; pass <= tuning::floor_order; ++pass) {
    for (int k = pass; k > 0; --k) stencil[k] -= stencil[k - 1];
  }
  Field bands = Field::Zero(size, spline_taps);
  for (Index first = 0; first + tuning::floor_order < size; ++first) {
    for (Index k = 0; k <= tuning::floor_order; ++k)
      bands.row(first + k).head(spline_taps - k) += stencil[k] * stencil.tail(spline_taps - k).transpose();
  }
  return bands;
}

}  // namespace

double roughness_weight(double half_period) {
  return std::pow(half_period / std::numbers::pi, 2 * tuning::floor_order);
}

Spline::Spline(const Mesh& mesh, const Field& weights, double width, double least_spacing) {
  const double spacing = std::max(least_spacing, std::min(width, mesh.extent()) / tuning::knots_per_floor_width);
  basis_ = {{b_splines(mesh.at[0], spacing), b_splines(mesh.at[1], spacing)}};
  width_ = std::max(width, spacing);

  const Index rows = size() / cols();
  const double of_knot = typical_positive(weights) * std::pow(spacing, mesh.rank());
  const double beta = of_knot * roughness_weight(width / spacing);
  const Field products =
      Separable{{neighbour_products(basis_.along[0]), neighbour_products(basis_.along[1])}}.adjoint(weights);
  const std::array rough{roughness_bands(rows), roughness_bands(cols())};
  gram_.resize(size(), size());
  penalty_.resize(size(), size());
  for (Index entry = 0; entry < size(); ++entry) {
    const Index i = entry / cols();
    const Index j = entry % cols();
    gram_.startVec(entry);
    penalty_.startVec(entry);
    for (Index k = i; k < std::min(i + spline_taps, rows); ++k) {
      for (Index l = k == i ? j : std::max<Index>(j - spline_degree, 0); l < std::min(j + spline_taps, cols()); ++l) {
        gram_.insertBack(k * cols() + l, entry) =
            products(i * spline_taps + k - i, std::min(j, l) * spline_taps + std::abs(l - j));
        if (k != i && l != j) continue;
        penalty_.insertBack(k * cols() + l, entry) =
            beta * ((l == j ? rough[0](i, k - i) : 0) + (k == i ? rough[1](j, l - j) : 0)) +
            (k == i && l == j ? tuning::floor_ridge * of_knot : 0);
      }
    }
  }
  gram_.finalize();
  penalty_.finalize();
}

}  // namespace unmix::peak_finding
