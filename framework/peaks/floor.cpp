#include "floor.hpp"

#include <numbers>

namespace unmix::peak_finding {
namespace {

/// Of a knot's weight. It decides the floor only where there are no data.
constexpr double floor_ridge = 1e-9;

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

/// Third differences leave a curved floor unbiased under a peak, and ring less than fourth ones.
constexpr std::array difference_taps{-1.0, 3.0, -3.0, 1.0};
constexpr int difference_power = 6;  // twice their order
/// In knots. β grows with its sixth power, and rounding in the penalty must stay under the noise.
constexpr double longest_half_period = 60;

/// Calls body(first, step, β) for each difference, whose knots are first + k·step. Against a weight of 1 on each
/// knot, β halves a sinusoid with so many knots in a half period.
template <class Body>
void for_each_difference(const Field& half_periods, const Body& body) {
  const Field roots = (half_periods / std::numbers::pi).cube();
  for (const int axis : {0, 1}) {
    const Index step = axis == 0 ? roots.cols() : 1;
    Box firsts{{0, 0}, {roots.rows(), roots.cols()}};
    firsts.end[axis] -= spline_degree;
    for_each_sample(firsts, [&](Index i, Index j) {
      const Index first = i * roots.cols() + j;
      body(first, step, roots(first + step) * roots(first + 2 * step));
    });
  }
}

/// Sums along each row, in which an entry fades by the `decay` of each that lies between.
Field faded_sums(const Field& values, const Field& decay) {
  Field forward = values;
  Field backward = values;
  for (Index j = 1, k = values.cols() - 2; k >= 0; ++j, --k) {
    forward.col(j) += decay.col(j) * forward.col(j - 1);
    backward.col(k) += decay.col(k) * backward.col(k + 1);
  }
  return forward + backward - values;
}

}  // namespace

Spline::Spline(const Mesh& mesh, const Field& weights, const Field& widths, double spacing)
    : basis_{{b_splines(mesh.at[0], spacing), b_splines(mesh.at[1], spacing)}},
      spacing_(spacing),
      of_knot_(typical_positive(weights) * std::pow(spacing, mesh.rank())) {
  const Field cover = basis_.adjoint(Field::Ones(widths.rows(), widths.cols()));
  half_periods_ = (cover > 0).select(cover / basis_.adjoint(spacing / widths), infinity).min(longest_half_period);
  shares_ = basis_.adjoint(weights) / of_knot_;
  std::vector<Eigen::Triplet<double, int>> entries;
  for (Index k = 0; k < size(); ++k) entries.emplace_back(k, k, floor_ridge * of_knot_);
  for_each_difference(half_periods_, [&](Index first, Index step, double beta) {
    for (Index k = 0; k < spline_taps; ++k) {
      for (Index l = 0; l <= k; ++l)
        entries.emplace_back(first + k * step, first + l * step,
                             of_knot_ * beta * difference_taps[k] * difference_taps[l]);
    }
  });
  penalty_.resize(size(), size());
  penalty_.setFromTriplets(entries.begin(), entries.end());

  const Field products =
      Separable{{neighbour_products(basis_.along[0]), neighbour_products(basis_.along[1])}}.adjoint(weights);
  // A block is 2×4 knots, or 8 in a row.
  const Index high = mesh.rank();
  const Index wide = block_size / high;
  slots_.resize(size());
  gram_.resize(size(), size());
  for (Index entry = 0; entry < size(); ++entry) {
    const auto [i, j] = std::ldiv(entry, cols());
    slots_[entry] = (i / high * ((cols() - 1) / wide + 1) + j / wide) * block_size + i % high * wide + j % wide;
    gram_.startVec(entry);
    for (Index k = i; k < std::min(i + spline_taps, size() / cols()); ++k) {
      for (Index l = k == i ? j : std::max<Index>(j - spline_degree, 0); l < std::min(j + spline_taps, cols()); ++l) {
        gram_.insertBack(k * cols() + l, entry) =
            products(i * spline_taps + k - i, std::min(j, l) * spline_taps + std::abs(l - j));
      }
    }
  }
  gram_.finalize();
}

BlockMatrix Spline::normal() const {
  BlockMatrix matrix(blocks());
  for (Index k = 0; k < blocks(); ++k) matrix[k][k].setIdentity();  // for the slots with no knot
  const Symmetric sum = Symmetric(gram_ + penalty_).selfadjointView<Eigen::Lower>();
  for (Index k = 0; k < size(); ++k) {
    for (Symmetric::InnerIterator entry(sum, k); entry; ++entry) {
      const auto [i, j] = std::pair(std::ldiv(slots_[k], block_size), std::ldiv(slots_[entry.row()], block_size));
      if (i.quot <= j.quot) block_of(matrix, i.quot, j.quot)(i.rem, j.rem) = entry.value();
    }
  }
  return matrix;
}

Eigen::VectorXd Spline::fit(const Field& weighted) const {
  Eigen::VectorXd right = Eigen::VectorXd::Zero(blocks() * block_size);
  right(slots_) = adjoint(weighted);
  return BlockFactor(normal(), 0 * right).solve(right)(slots_);
}

/// MacKay's rule: at the best β, the penalty equals the floor's degrees of freedom, of which there is one in each half
/// period. Both are summed over the nearest few of those, so an edge or a dip makes the floor supple only nearby.
Field Spline::likelier_widths(const Eigen::VectorXd& coefficients) const {
  constexpr double memory = 10;        // half periods, which fix β to within about half
  constexpr double most_change = 1.6;  // as a factor; the rule holds only near the present widths
  Field cost = Field::Zero(half_periods_.rows(), cols());
  for_each_difference(half_periods_, [&](Index first, Index step, double beta) {
    double difference = 0;
    for (Index k = 0; k < spline_taps; ++k) difference += difference_taps[k] * coefficients[first + k * step];
    for (const Index k : {1, 2}) cost(first + k * step) += of_knot_ * beta * square(difference) / 2;
  });
  const Field rates = (shares_.pow(1.0 / difference_power) / half_periods_).min(1);
  const Field decay = (-rates / memory).exp();
  const auto nearby = [&](const Field& values) {
    return Field(faded_sums(faded_sums(values, decay).transpose(), decay.transpose()).transpose());
  };
  const Field ratio = nearby(cost.rows() > 1 ? rates.square() : rates) / nearby(cost).max(1e-9);
  const Field next = half_periods_ * ratio.pow(1.0 / difference_power).max(1 / most_change).min(most_change);
  return spacing_ / basis_(1 / next);
}

}  // namespace unmix::peak_finding
