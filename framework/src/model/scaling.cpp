#include "model/scaling.hpp"

#include <fmt/format.h>

#include "certify/claims.hpp"
#include "model/rotation.hpp"
#include "operators/stored_columns.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double trusted_variance = 1e-4;            ///< of a mean square; a smaller difference has lost four digits
constexpr double shrunk_ratio = bearable_ratio / 3;  ///< still the longest, so a quadratic model leaves it nearly free
constexpr double mild_shrinking = 1e-2;              ///< down to here the local tests keep their digits without it
constexpr double needed_shrinking = 1e-6;            ///< beyond it, a step on any other entry is lost in rounding
constexpr double uneven_columns = 30;  ///< longest over shortest; one step for all then takes that many times as long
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

/// One over each column's weighted standard deviation. A constant column gets 0 if rows are centred, and otherwise 1.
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

/// Rotation serves the methods that eliminate v, and the duality gap. The other methods, and the local tests, take one
/// step for every entry, which the longest column sets. They need a change of variables.
Vector shrinking_scales(const Context& context, const Problem& problem, const Model& model) {
  const LinearMap& T = problem.T();
  const bool is_separable = !problem.has_iterative_threshold() && problem.u.penalty().separable() &&
                            (!problem.v || problem.v->penalty().separable());
  const bool eliminates_v = is_separable && (!problem.v || problem.v->quadratic());
  if ((eliminates_v && problem.has_duality_gap()) || !can_store_columns(T) || !may_be_badly_scaled(context, T))
    return {};
  const Vector norms = column_norms(context, T).reshaped(T.domain().size(), T.domain().count()).colwise().maxCoeff();
  const Eigen::ArrayXd ratios = norms / typical_magnitude(norms);
  Vector scales = (ratios > tuning::bearable_ratio).select(tuning::shrunk_ratio / ratios, 1);
  Index column = 0;
  const double least = scales.minCoeff(&column);
  if (least == 1 || (eliminates_v && (least > tuning::mild_shrinking || model.epsilon > 0))) return {};
  if (is_separable && model.epsilon == 0 && model.groups.size() == 0) return scales;
  if (least >= tuning::needed_shrinking) return {};
  throw InputError(
      fmt::format("the column of T at index {} is over 300 million times as long as most, which needs separable "
                  "penalties, no groups, and no epsilon unless q = 2; rescale it, or give --standardize",
                  column));
}

/// Where v is not eliminated it has one step for every entry, which suits columns of one length. The features of a
/// regression seldom are.
Vector equilibrating_scales(const Context& context, const Problem& problem) {
  const LinearMap& B = problem.B();
  if (!problem.v || problem.v->epsilon() > 0 || problem.variance() || problem.v->has_iterative_threshold() ||
      !problem.v->penalty().separable() || !B.offers().columns || B.cols() >= B.rows())
    return {};
  const Vector norms = B.domain().norms(column_norms(context, B));
  const Vector scales = (norms.array() > 0).select(typical_magnitude(norms) / norms.array(), 1);
  return scales.maxCoeff() > tuning::uneven_columns * scales.minCoeff() ? scales : Vector();
}

}  // namespace

void Scaling::pose(OfParts& x) const {
  for (const int part : {0, 1}) {
    const Eigen::ArrayXd each = of_doubles(part, x[part].rows());
    for (auto column : x[part].colwise()) column = (each > 0).select(column.array() / each, 0);
  }
}

void Scaling::restore(OfParts& x) const {
  for (const int part : {0, 1}) x[part].array().colwise() *= of_doubles(part, x[part].rows()).array();
}

Vector Scaling::of_doubles(int part, Index doubles) const {
  const Vector& own = of_part(scales, part);
  return own.size() == 0 ? Vector::Ones(doubles) : Groups(own.size(), doubles / own.size()).spread(own);
}

SharedScaling standardised(const Context& context, const Maps& maps, const RowWeights& rows) {
  const auto made = std::make_shared<Scaling>();
  for (const SharedMap& map : maps) made->scales.push_back(standardising_scales(context, *map, rows));
  return made;
}

SharedScaling balanced(const Context& context, const Problem& problem, const Model& model) {
  const auto made = std::make_shared<Scaling>();
  made->is_undone = true;
  made->scales = problem.shares_operator() ? std::vector{shrinking_scales(context, problem, model)}
                                           : std::vector{Vector(), equilibrating_scales(context, problem)};
  return made->scales.back().size() > 0 ? made : nullptr;
}

}  // namespace unmix::internal
