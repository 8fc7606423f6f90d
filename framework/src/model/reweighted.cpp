#include "model/reweighted.hpp"

#include <numeric>

#include "checks/claims.hpp"

namespace unmix::internal {
namespace {

class Reweighted {
 public:
  static constexpr auto name = "the weighted T";

  Reweighted(Operator T, RowWeights rows, const Vector& scales) : T_(std::move(T)), rows_(std::move(rows)) {
    scales_ = scales.transpose().replicate(T_.layout().complex_domain ? 2 : 1, 1).reshaped();
  }

  Layout layout() const {
    Layout layout = T_.layout();
    layout.rows = std::ssize(rows_.kept);
    layout.range_shape = {};
    return layout;
  }
  bool offers(std::string_view id) const { return id == UNMIX_COLUMNS && columns_table() != nullptr; }

  void apply(Input x, Output y) const {
    Vector all(T_.range_size());
    const Vector scaled = scales_.cwiseProduct(Eigen::Map<const Vector>(x.data(), scales_.size()));
    T_.apply(scaled.size() > 0 ? Input(scaled.data(), x.size()) : x, Output(all.data(), all.size()));
    rows_.apply(all.data(), y.data());
  }

  void adjoint(Input y, Output x) const {
    Vector all;
    rows_.adjoint(y.data(), all);
    T_.adjoint(Input(all.data(), all.size()), x);
    Eigen::Map<Vector>(x.data(), scales_.size()).array() *= scales_.array();
  }

  void columns(std::span<const Index> indices, Output out) const {
    Matrix all(T_.range_size(), std::ssize(indices));
    T_.instance().call(columns_table()->read, indices.data(), all.cols(), all.data());
    for (Index k = 0; k < all.cols(); ++k) {
      if (scales_.size() > 0) all.col(k) *= scales_[indices[k]];
      rows_.apply(&all(0, k), &out[k * rows_.size()]);
    }
  }

 private:
  const unmix_columns* columns_table() const { return T_.instance().capability<unmix_columns>(UNMIX_COLUMNS); }

  Operator T_;
  RowWeights rows_;
  Vector scales_;  // for each double
};

/// Sets the variance of every column for which E|t|² − |Et|² does not cancel, and returns the others.
Indices variances_from_squares(const Forward& T, const RowWeights& rows, const unmix_squares& table,
                               Vector& variances) {
  Vector shares = Vector::Zero(rows.rows);
  shares(rows.kept) = rows.roots.cwiseAbs2() / rows.total;
  Vector squares(T.entries());
  T.map().instance().call(table.sums, shares.data(), squares.data());
  check_squares(T, shares, squares);
  variances = squares;
  for (Index part = 0; part <= rows.width - T.width(); ++part) {
    variances -= rows.column_means(T, part).reshaped(T.width(), T.entries()).colwise().squaredNorm().transpose();
  }
  Indices doubtful;
  for (Index j = 0; j < T.entries(); ++j) {
    if (!(variances[j] >= 1e-4 * squares[j])) doubtful.push_back(j);
  }
  return doubtful;
}

}  // namespace

RowWeights::RowWeights(const Vector& weights, Index entry_width, bool is_centred)
    : rows(weights.size()),
      width(entry_width),
      centred(is_centred),
      kept(support_of(weights, 1)),
      roots(weights(kept).cwiseSqrt()),
      total(weights.sum()) {}

/// Differences from the first value are exact for a constant, and keep their digits under a large offset.
double RowWeights::mean_above_first(const double* all, Index part) const {
  const double first = all[kept[0] * width + part];
  double sum = 0;
  for (Index i = 0; i < roots.size(); ++i) sum += square(roots[i]) * (all[kept[i] * width + part] - first);
  return sum / total;
}

double RowWeights::mean(const double* all, Index part) const {
  return all[kept[0] * width + part] + mean_above_first(all, part);
}

Vector RowWeights::column_means(const Forward& T, Index part) const {
  Vector shares = Vector::Zero(rows * width);
  for (Index i = 0; i < roots.size(); ++i) shares[kept[i] * width + part] = square(roots[i]) / total;
  Vector means;
  T.adjoint(shares, means);
  return means;
}

void RowWeights::apply(const double* all, double* out) const {
  for (Index part = 0; part < width; ++part) {
    const double first = centred ? all[kept[0] * width + part] : 0;
    const double centre = centred ? mean_above_first(all, part) : 0;
    for (Index i = 0; i < roots.size(); ++i)
      out[i * width + part] = roots[i] * ((all[kept[i] * width + part] - first) - centre);
  }
}

void RowWeights::adjoint(const double* in, Vector& all) const {
  all.setZero(rows * width);
  for (Index part = 0; part < width; ++part) {
    double centre = 0;
    for (Index i = 0; centred && i < roots.size(); ++i) centre += roots[i] * in[i * width + part];
    centre /= total;
    for (Index i = 0; i < roots.size(); ++i)
      all[kept[i] * width + part] = roots[i] * (in[i * width + part] - roots[i] * centre);
  }
}

Operator reweighted(const Operator& T, const RowWeights& rows, const Vector& scales) {
  return Operator::from(Reweighted(T, rows, scales));
}

Vector standardising_scales(const Operator& T, const RowWeights& rows) {
  const Forward forward(T);
  Vector variances(forward.entries());
  Indices unknown(forward.entries());
  std::iota(unknown.begin(), unknown.end(), 0);
  if (const auto* table = T.instance().capability<unmix_squares>(UNMIX_SQUARES)) {
    unknown = variances_from_squares(forward, rows, *table, variances);
  }
  RowWeights centring = rows;
  centring.centred = true;
  Vector centred(rows.size());
  const Indices counted = doubles_of(rows.kept, rows.width);
  const Index batch = std::clamp<Index>((Index{1} << 20) / forward.rows(), 1, 256);
  for (Index first = 0; first < std::ssize(unknown); first += batch) {
    Indices places(unknown.begin() + first, unknown.begin() + std::min<Index>(first + batch, std::ssize(unknown)));
    for (Index& place : places) place *= forward.width();
    const Matrix columns = forward.columns(places);
    for (Index k = 0; k < columns.cols(); ++k) {
      centring.apply(&columns(0, k), centred.data());
      const double variance = centred.squaredNorm() / rows.total;
      const double blur = 16 * rounding * columns.col(k)(counted).cwiseAbs().maxCoeff();
      variances[unknown[first + k]] = variance > square(blur) ? variance : 0;
    }
  }
  return (variances.array() > 0).select(variances.array().rsqrt(), rows.centred ? 0.0 : 1.0);
}

}  // namespace unmix::internal
