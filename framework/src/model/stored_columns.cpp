#include "model/stored_columns.hpp"

#include "certify/claims.hpp"
#include "core/random.hpp"
#include "linalg/decompositions.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double suspect_ratio = bearable_ratio / 10;  ///< as one random probe sees it
constexpr double shrunk_ratio = bearable_ratio / 3;  ///< still the longest, so a quadratic model leaves it nearly free
constexpr Index most_rotated = 256;  ///< columns; pivoted QR is not blocked, and more would cost a solve
}  // namespace tuning

namespace {

/// QᵀT, with stored columns in some places. They fill the first rows, and are zero below.
class WithStoredColumns : public LinearMap {
 public:
  /// The places rise.
  WithStoredColumns(SharedMap T, const Layout& layout, Indices places, Matrix stored, Reflections Q = {})
      : LinearMap(T->name(), layout,
                  {.columns = T->offers().columns,
                   .squares = T->offers().squares && Q.empty() && std::ssize(places) < T->cols()}),
        T_(std::move(T)),
        places_(std::move(places)),
        stored_(std::move(stored)),
        Q_(std::move(Q)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    const Eigen::Map<const Vector> in(x, cols());
    Eigen::Map<Vector> out(y, rows());
    out.setZero();
    if (!is_all_stored()) {
      Vector others = in;
      others(places_).setZero();
      T_->forward(context, others.data(), y);
      Q_.apply_transposed(out);
    }
    add_product(context, stored_, Vector(in(places_)), 1, out.head(stored_.rows()));
  }

  void backward(const Context& context, const double* y, double* x) const override {
    const Eigen::Map<const Vector> in(y, rows());
    if (!is_all_stored()) {
      Vector turned = in;
      Q_.apply(turned);
      T_->backward(context, turned.data(), x);
    }
    Eigen::Map<Vector>(x, cols())(places_) = inner_product(context, stored_, in.head(stored_.rows()));
  }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    Eigen::Map<Matrix> all(out, rows(), std::ssize(places));
    if (!is_all_stored()) T_->read_columns(context, places, out);
    for (Index k = 0; k < all.cols(); ++k) {
      if (const auto place = std::ranges::lower_bound(places_, places[k]);
          place != places_.end() && *place == places[k]) {
        all.col(k).setZero();
        all.col(k).head(stored_.rows()) = stored_.col(place - places_.begin());
      } else {
        Q_.apply_transposed(all.col(k));
      }
    }
  }

  void sum_squares(const Context& context, const double* weights, double* out) const override {
    T_->sum_squares(context, weights, out);
    for (Index k = 0; k < stored_.cols(); ++k) {
      double& sum = out[domain().at_place(places_[k])] = 0;
      for (Index i = 0; i < stored_.rows(); ++i) sum += weights[range().at_place(i)] * square(stored_(i, k));
    }
  }

 private:
  bool is_all_stored() const { return std::ssize(places_) == cols(); }

  SharedMap T_;
  Indices places_;
  Matrix stored_;
  Reflections Q_;
};

/// The places whose score is above 1, or the `most` of them that score highest, rising.
Indices highest(const Vector& scores, Index most) {
  Indices places = nonzeros((scores.array() > 1).cast<double>());
  if (std::ssize(places) > most) {
    std::ranges::nth_element(places, places.begin() + most, std::greater(), [&](Index j) { return scores[j]; });
    places.resize(most);
    std::ranges::sort(places);
  }
  return places;
}

Index storable_columns(const LinearMap& T, Index wanted) {
  while (wanted > 0 && !T.may_store(T.rows(), wanted)) wanted /= 2;
  return wanted;
}

bool can_store_columns(const LinearMap& T) { return T.offers().columns && !T.offers().shifted; }

bool may_be_badly_scaled(const Context& context, const LinearMap& T) {
  try {
    check_adjoint(context, T);  // every solve makes this test, and its random vector shows the scales for nothing
  } catch (const BrokenPromise&) {
    return false;  // the solver reports it
  }
  return T.seen_column_ratio > tuning::suspect_ratio;
}

}  // namespace

/// For a normal r, the entries of Tᵀr have those norms for their standard deviations.
Vector column_norms(const Context& context, const LinearMap& T) {
  constexpr int probes = tuning::norm_probes;
  Random random(1);
  Vector squares = Vector::Zero(T.cols());
  Vector z;
  for (int k = 0; k < probes; ++k) {
    T.adjoint(context, random.normal(T.rows()), z);
    squares += z.cwiseAbs2() / probes;
  }
  return squares.cwiseSqrt();
}

Shifted without_offsets(const Context& context, const SharedMap& map, const RowWeights& rows) {
  const LinearMap& T = *map;
  Vector all;
  Vector spreads;
  rows.adjoint(Random(1).normal(rows.size()).data(), all);
  T.adjoint(context, all / std::sqrt(rows.total), spreads);
  Vector ratios = Vector::Zero(T.cols());
  for (Index part = 0; part < rows.groups.size(); ++part) {
    ratios =
        (rows.column_means(context, T, part).array().abs() / (tuning::bearable_ratio * spreads.array().abs() + tiny))
            .max(ratios.array());
  }
  // One probe only names suspects. Each is shifted by its first value, which is exact for the values near that.
  Indices places;
  const Indices suspects = highest(ratios, storable_columns(T, T.cols()));
  Matrix columns = T.columns(context, suspects);
  if (!suspects.empty() && !agree_with_product(context, T, suspects, columns))
    return {map};  // the certificate reports it
  Matrix offsets(rows.groups.size(), columns.cols());
  for (Index k = 0; k < columns.cols(); ++k) {
    auto entries = columns.col(k).reshaped(rows.groups.size(), rows.groups.count());
    const Vector offset = entries.col(rows.kept[0]);
    entries.colwise() -= offset;
    const auto is_far = [&](Index i) { return tuning::suspect_ratio * entries.col(i).norm() > offset.norm(); };
    if (std::ranges::any_of(rows.kept, is_far)) continue;
    offsets.col(std::ssize(places)) = offset;
    columns.col(std::ssize(places)) = columns.col(k);
    places.push_back(suspects[k]);
  }
  if (places.empty()) return {map};
  columns.conservativeResize(Eigen::NoChange, std::ssize(places));
  return {std::make_shared<WithStoredColumns>(map, T.layout(), places, std::move(columns)), places,
          offsets.leftCols(std::ssize(places))};
}

Vector shrinking_scales(const Context& context, const LinearMap& T) {
  if (!can_store_columns(T) || !may_be_badly_scaled(context, T)) return {};
  const Vector norms = column_norms(context, T).reshaped(T.domain().size(), T.domain().count()).colwise().maxCoeff();
  const Eigen::ArrayXd ratios = norms / typical_magnitude(norms);
  if (!(ratios > tuning::bearable_ratio).any()) return {};
  return (ratios > tuning::bearable_ratio).select(tuning::shrunk_ratio / ratios, 1);
}

std::optional<Rotated> rotated(const Context& context, const SharedMap& map, bool is_reused) {
  const LinearMap& T = *map;
  if (!can_store_columns(T)) return std::nullopt;
  const bool is_tall =
      T.rows() > T.cols() + 1 && storable_columns(T, std::min(T.cols(), tuning::most_rotated)) == T.cols();
  const bool is_suspect = may_be_badly_scaled(context, T);
  if (!is_suspect && !(is_tall && is_reused)) return std::nullopt;
  const Vector norms = is_suspect ? column_norms(context, T) : Vector::Zero(T.cols());
  const double bar = is_suspect ? tuning::bearable_ratio * typical_magnitude(norms) : infinity;
  Indices places = highest(norms / bar, storable_columns(T, tuning::most_rotated));
  if (places.empty() && !(is_tall && is_reused)) return std::nullopt;
  if (is_tall) places = consecutive(T.cols());

  const Matrix columns = T.columns(context, places);
  if (!agree_with_product(context, T, places, columns)) return std::nullopt;  // the certificate reports it
  PivotedQr qr = pivoted_qr(columns);
  Index count = 0;
  while (count < qr.pivots.size() && qr.pivots[count] > bar * (tuning::suspect_ratio / tuning::bearable_ratio)) ++count;
  Indices dominant(count);
  for (Index k = 0; k < count; ++k) dominant[k] = places[qr.order[k]];
  Layout layout = T.layout();
  layout.rows = is_tall ? T.cols() + 1 : T.rows();
  auto turn = [Q = std::make_shared<Reflections>(qr.Q), rows = layout.rows](Vector y) {
    Q->apply_transposed(y);
    if (rows < y.size()) y[rows - 1] = y.tail(y.size() - rows + 1).stableNorm();
    return Vector(y.head(rows));
  };
  if (is_tall) {
    layout.work = static_cast<double>(layout.rows * T.cols());
    qr.Q = {};
  }
  layout.complex_range = false;  // Q mixes real and imaginary parts
  layout.range_shape = {layout.rows};
  return Rotated{
      std::make_shared<WithStoredColumns>(map, layout, std::move(places), std::move(qr.upper), std::move(qr.Q)),
      std::move(turn), qr.pivots.head(count), std::move(dominant)};
}

}  // namespace unmix::internal
