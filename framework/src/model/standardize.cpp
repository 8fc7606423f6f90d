#include "model/standardize.hpp"

#include "certify/claims.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double trusted_variance = 1e-4;  ///< of a mean square; a smaller difference has lost four digits
}  // namespace tuning

namespace {

/// Sets the variance of every column for which E|t|² − |Et|² does not cancel, and returns the others.
Indices variances_from_squares(const Context& context, const LinearMap& T, const RowWeights& rows, Vector& variances) {
  Vector shares = Vector::Zero(rows.groups.count());
  shares(rows.kept) = rows.roots.cwiseAbs2() / rows.total;
  Vector squares(variances.size());
  T.sum_squares(context, shares.data(), squares.data());
  check_squares(context, T, shares, squares);
  variances = squares;
  // A complex column's two places give both parts of its mean. A real one needs a product for each.
  for (Index part = 0; part <= rows.groups.size() - T.domain().size(); ++part)
    variances -= T.domain().norms(rows.column_means(context, T, part)).cwiseAbs2();
  return nonzeros(1 - (variances.array() >= tuning::trusted_variance * squares.array()).cast<double>());
}

}  // namespace

Vector standardising_scales(const Context& context, const LinearMap& T, const RowWeights& rows) {
  Vector variances(T.domain().count());
  const Indices unknown =
      T.offers().squares ? variances_from_squares(context, T, rows, variances) : consecutive(variances.size());
  RowWeights centring = rows;
  centring.centred = true;
  centring.projected = {};
  Vector centred(rows.size());
  const Indices counted = rows.groups.places(rows.kept);
  const Index batch = column_batch(T.rows());
  for (Index first = 0; first < std::ssize(unknown); first += batch) {
    Indices places(unknown.begin() + first, unknown.begin() + std::min<Index>(first + batch, std::ssize(unknown)));
    for (Index& place : places) place = T.domain().first(place);
    const Matrix columns = T.columns(context, places);
    for (Index k = 0; k < columns.cols(); ++k) {
      centring.apply(&columns(0, k), centred.data());
      const double variance = centred.squaredNorm() / rows.total;
      const double blur = column_rounding * columns.col(k)(counted).cwiseAbs().maxCoeff();
      variances[unknown[first + k]] = variance > square(blur) ? variance : 0;
    }
  }
  return (variances.array() > 0).select(variances.array().rsqrt(), rows.centred ? 0.0 : 1.0);
}

}  // namespace unmix::internal
