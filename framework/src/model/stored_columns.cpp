#include "model/stored_columns.hpp"

#include <numeric>

#include "checks/claims.hpp"
#include "core/random.hpp"
#include "linalg/decompositions.hpp"

namespace unmix::internal {
namespace {

/// A column this far from the others, or from zero, costs six digits in TTᵀ. The solvers can spare so many.
constexpr double bearable_ratio = 1e3;
/// Pivoted QR is not blocked, so beyond so many columns it would cost more than a solve.
constexpr Index most_rotated = 256;

/// QᵀT, with stored columns in some places. They fill the first rows, and are zero below.
class WithStoredColumns {
 public:
  static constexpr auto name = "T with stored columns";

  WithStoredColumns(Operator T, Layout layout, Indices places, Matrix stored, Reflections Q = {})
      : T_(std::move(T)),
        layout_(std::move(layout)),
        places_(std::move(places)),
        stored_(std::move(stored)),
        Q_(std::move(Q)) {}

  Layout layout() const { return layout_; }
  bool offers(std::string_view id) const {
    return (id == UNMIX_COLUMNS || (id == UNMIX_SQUARES && Q_.empty() && !is_all_stored())) &&
           T_.instance().capability<void>(std::string(id).c_str()) != nullptr;
  }

  void apply(Input x, Output y) const {
    const Eigen::Map<const Vector> in(x.data(), std::ssize(x));
    Eigen::Map<Vector> out(y.data(), std::ssize(y));
    out.setZero();
    if (!is_all_stored()) {
      Vector others = in;
      others(places_).setZero();
      T_.apply(Input(others.data(), x.size()), y);
      Q_.apply_transposed(out);
    }
    add_product(stored_, Vector(in(places_)), 1, out.head(stored_.rows()));
  }

  void adjoint(Input y, Output x) const {
    const Eigen::Map<const Vector> in(y.data(), std::ssize(y));
    if (!is_all_stored()) {
      Vector turned = in;
      Q_.apply(turned);
      T_.adjoint(Input(turned.data(), y.size()), x);
    }
    Eigen::Map<Vector>(x.data(), std::ssize(x))(places_) = inner_product(stored_, in.head(stored_.rows()));
  }

  void columns(std::span<const Index> indices, Output out) const {
    if (indices.empty()) return;
    Eigen::Map<Matrix> all(out.data(), std::ssize(out) / std::ssize(indices), std::ssize(indices));
    if (!is_all_stored())
      T_.instance().call(T_.instance().capability<unmix_columns>(UNMIX_COLUMNS)->read, indices.data(), all.cols(),
                         all.data());
    for (Index k = 0; k < all.cols(); ++k) {
      if (const auto place = std::ranges::lower_bound(places_, indices[k]);
          place != places_.end() && *place == indices[k]) {
        all.col(k).setZero();
        all.col(k).head(stored_.rows()) = stored_.col(place - places_.begin());
      } else {
        Q_.apply_transposed(all.col(k));
      }
    }
  }

  void column_squares(Input weights, Output out) const {
    T_.instance().call(T_.instance().capability<unmix_squares>(UNMIX_SQUARES)->sums, weights.data(), out.data());
    for (Index k = 0; k < stored_.cols(); ++k) {
      double& sum = out[places_[k] / (layout_.complex_domain ? 2 : 1)] = 0;
      for (Index i = 0; i < stored_.rows(); ++i)
        sum += weights[i / (layout_.complex_range ? 2 : 1)] * square(stored_(i, k));
    }
  }

 private:
  bool is_all_stored() const { return std::ssize(places_) == T_.domain_size(); }

  Operator T_;
  Layout layout_;
  Indices places_;  // rising
  Matrix stored_;
  Reflections Q_;
};

/// The places whose score is above 1, or the `most` of them that score highest, rising.
Indices highest(const Vector& scores, Index most) {
  Indices places = support_of((scores.array() > 1).cast<double>(), 1);
  if (std::ssize(places) > most) {
    std::ranges::nth_element(places, places.begin() + most, std::greater(), [&](Index j) { return scores[j]; });
    places.resize(most);
    std::ranges::sort(places);
  }
  return places;
}

Index storable_columns(const Forward& T, Index wanted) {
  while (wanted > 0 && !T.may_store(T.rows(), wanted)) wanted /= 2;
  return wanted;
}

/// Estimates of the columns' norms. Tᵀr for a normal r has them for standard deviations.
Vector column_norms(const Forward& T) {
  constexpr int probes = 8;  // an estimate is then five times too small once in 40,000
  Random random(1);
  Vector squares = Vector::Zero(T.cols());
  Vector z;
  for (int k = 0; k < probes; ++k) {
    T.adjoint(random.normal(T.rows()), z);
    squares += z.cwiseAbs2() / probes;
  }
  return squares.cwiseSqrt();
}

bool has_cheap_columns(const Forward& T) {
  return T.map().instance().capability<unmix_columns>(UNMIX_COLUMNS) != nullptr && !T.has_shifted();
}

bool may_be_badly_scaled(const Forward& T) {
  try {
    check_adjoint(T);  // every solve makes this test, and its random vector shows the scales for nothing
  } catch (const BrokenPromise&) {
    return false;  // the solver reports it
  }
  return T.seen_column_ratio > bearable_ratio / 10;
}

}  // namespace

Shifted without_offsets(const Operator& T, const RowWeights& rows) {
  const Forward forward(T);
  Vector all;
  Vector spreads;
  rows.adjoint(Random(1).normal(rows.size()).data(), all);
  forward.adjoint(all / std::sqrt(rows.total), spreads);
  Vector ratios = Vector::Zero(forward.cols());
  for (Index part = 0; part < rows.width; ++part) {
    ratios = (rows.column_means(forward, part).array().abs() / (bearable_ratio * spreads.array().abs() + 1e-300))
                 .max(ratios.array());
  }
  // One probe only names suspects. Each is shifted by its first value, which is exact for the values near that.
  Indices places;
  const Indices suspects = highest(ratios, storable_columns(forward, forward.cols()));
  Matrix columns = forward.columns(suspects);
  if (!suspects.empty() && !agree_with_product(forward, suspects, columns)) return {T};  // the certificate reports it
  Matrix offsets(rows.width, columns.cols());
  for (Index k = 0; k < columns.cols(); ++k) {
    auto entries = columns.col(k).reshaped(rows.width, rows.rows);
    const Vector offset = entries.col(rows.kept[0]);
    entries.colwise() -= offset;
    const auto is_far = [&](Index i) { return bearable_ratio / 10 * entries.col(i).norm() > offset.norm(); };
    if (std::ranges::any_of(rows.kept, is_far)) continue;
    offsets.col(std::ssize(places)) = offset;
    columns.col(std::ssize(places)) = columns.col(k);
    places.push_back(suspects[k]);
  }
  if (places.empty()) return {T};
  columns.conservativeResize(Eigen::NoChange, std::ssize(places));
  return {Operator::from(WithStoredColumns(T, T.layout(), places, std::move(columns))), places,
          offsets.leftCols(std::ssize(places))};
}

Vector shrinking_scales(const Forward& T) {
  if (!has_cheap_columns(T) || !may_be_badly_scaled(T)) return {};
  const Vector norms = column_norms(T).reshaped(T.width(), T.entries()).colwise().maxCoeff();
  const Eigen::ArrayXd ratios = norms / typical_magnitude(norms);
  if (!(ratios > bearable_ratio).any()) return {};
  // It stays the longest, so that a quadratic stand-in for the penalty on v still leaves it nearly free.
  return (ratios > bearable_ratio).select(bearable_ratio / 3 / ratios, 1);
}

std::optional<Rotated> rotated(const Forward& T, const Vector& y, bool is_reused) {
  if (!has_cheap_columns(T)) return std::nullopt;
  const bool is_tall = T.rows() > T.cols() + 1 && storable_columns(T, std::min(T.cols(), most_rotated)) == T.cols();
  const bool is_suspect = may_be_badly_scaled(T);
  if (!is_suspect && !(is_tall && is_reused)) return std::nullopt;
  const Vector norms = is_suspect ? column_norms(T) : Vector::Zero(T.cols());
  const double bar = is_suspect ? bearable_ratio * typical_magnitude(norms) : infinity;
  Indices places = highest(norms / bar, storable_columns(T, most_rotated));
  if (places.empty() && !(is_tall && is_reused)) return std::nullopt;
  if (is_tall) {
    places.resize(T.cols());
    std::iota(places.begin(), places.end(), 0);
  }

  const Matrix columns = T.columns(places);
  if (!agree_with_product(T, places, columns)) return std::nullopt;  // the certificate reports it
  PivotedQr qr = pivoted_qr(columns);
  Index count = 0;
  while (count < qr.pivots.size() && qr.pivots[count] > bar / 10) ++count;
  Indices dominant(count);
  for (Index k = 0; k < count; ++k) dominant[k] = places[qr.order[k]];
  Vector turned = y;
  qr.Q.apply_transposed(turned);
  Layout layout = T.map().layout();
  if (is_tall) {
    turned[T.cols()] = turned.tail(T.rows() - T.cols()).stableNorm();
    turned.conservativeResize(T.cols() + 1);
    layout.work = static_cast<double>(turned.size() * T.cols());
    qr.Q = {};
  }
  layout.rows = turned.size();
  layout.complex_range = false;  // Q mixes real and imaginary parts
  layout.range_shape = {};
  return Rotated{
      Operator::from(WithStoredColumns(T.map(), layout, std::move(places), std::move(qr.upper), std::move(qr.Q))),
      std::move(turned), qr.pivots.head(count), std::move(dominant)};
}

}  // namespace unmix::internal
