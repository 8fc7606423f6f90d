#include "model/rows.hpp"

#include <fmt/format.h>
#include <unmix/registry.hpp>

#include "core/arrays.hpp"
#include "model/setup.hpp"
#include "operators/stored.hpp"

namespace unmix::internal {
namespace {

Vector measured_weights(const Array& array, Index count, const Indices& missing) {
  if (std::ssize(missing) == count) throw InputError("y holds NaN in every entry, so nothing is measured");
  if (array.size() != 0 && array.size() != count)
    throw InputError(fmt::format("there are {} data weights, but {} measurements", array.size(), count));
  Vector weights = array.size() == 0 ? Vector::Ones(count) : checked_weights(array, "data weights");
  weights(missing).setZero();
  return weights;
}

Matrix checked_covariates(const Array& given, const LinearMap& A) {
  if (given.size() == 0) return {};
  if (given.is_complex() || !A.range().are_scalar())
    throw InputError("covariates must be real, and need real measurements");
  const Index count = given.shape().size() == 2 ? given.shape()[1] : 1;
  if (given.size() != A.rows() * count)
    throw InputError(fmt::format("the covariates have the shape {}, but must have a row for each of {} measurements",
                                 describe(given.shape()), A.rows()));
  const Array known = with_entries(given, missing_entries(given), 0);
  require_sound(known, "the covariates", Context(1));
  const std::vector<double> values = known.flattened();
  require_in_scale(Eigen::Map<const Vector>(values.data(), given.size()), "the covariates", 0);
  return Eigen::Map<const Matrix>(values.data(), count, A.rows()).transpose();
}

Indices missing_rows(const Array& y, const Array& covariates, Index rows) {
  Indices missing = missing_entries(y);
  for (Index& entry : missing) entry /= column_count(y, rows);
  for (const Index entry : missing_entries(covariates)) missing.push_back(entry / (covariates.size() / rows));
  std::ranges::sort(missing);
  missing.erase(std::unique(missing.begin(), missing.end()), missing.end());
  return missing;
}

bool is_worth_copying(const LinearMap& T) {
  return T.domain().are_scalar() && T.range().are_scalar() && T.work() >= tuning::costly_product && T.offers().fused &&
         is_worth_storing(T);
}

/// As a plain matrix, with all that it offers.
SharedMap copied(const Context& context, const LinearMap& T) {
  const auto entries = std::make_shared<Matrix>(T.rows(), T.cols());
  const Index batch = column_batch(T.rows());
  for (Index first = 0; first < T.cols(); first += batch) {
    const Index count = std::min(batch, T.cols() - first);
    entries->middleCols(first, count) = T.columns(context, consecutive(count, first));
  }
  return plugin_map(matrix_operator(Array({entries->data(), nullptr, nullptr, 0}, {T.rows(), T.cols()}, false,
                                          Array::Storage::column_major, entries)));
}

}  // namespace

Rows::Rows(const Context& context, const Array& y, const Model& model, Maps maps)
    : maps_(std::move(maps)),
      covariates_(checked_covariates(model.covariates, *maps_[0])),
      missing_(missing_rows(y, model.covariates, maps_[0]->layout().rows)),
      data_weights_(measured_weights(model.data_weights, maps_[0]->layout().rows, missing_)),
      weights_(data_weights_, maps_[0]->range(), model.intercept, covariates_, context) {
  if (weights_.kept.empty()) throw InputError("every data weight is 0, so nothing is measured");
  if (covariates_.size() > 0 && degrees() <= 0)
    throw InputError("the covariates explain any y exactly, since they are as many as the measurements");
}

Rows Rows::with_maps(Maps maps) && {
  maps_ = std::move(maps);
  return std::move(*this);
}

Rows Rows::with_data_weights(const Context& context, Vector weights) const {
  Rows other = *this;
  other.weights_ = RowWeights(weights, weights_.groups, weights_.centred, covariates_, context);
  other.data_weights_ = std::move(weights);
  return other;
}

Maps Rows::weighted_maps(const Context& context, const std::vector<Vector>& scales, double stored_share) const {
  const bool is_plain = !weights_.centred && covariates_.size() == 0 && (data_weights_.array() == 1).all();
  Maps maps;
  for (const SharedMap& map : maps_) {
    const Vector own = scales.empty() ? Vector() : scales[maps.size()];
    maps.push_back(is_plain && own.size() == 0 ? map : reweighted(map, weights_, own));
    if (static_cast<double>(weights_.size()) < stored_share * static_cast<double>(map->rows()) &&
        is_worth_copying(*map))
      maps.back() = copied(context, *maps.back());
  }
  return maps;
}

Maps Rows::scaled_maps(const std::vector<Vector>& scales) const {
  const RowWeights all(Vector::Ones(data_weights_.size()), weights_.groups, false);
  Maps maps = maps_;
  for (std::size_t k = 0; k < scales.size(); ++k) {
    if (scales[k].size() > 0) maps[k] = reweighted(maps[k], all, scales[k]);
  }
  return maps;
}

SharedMap Rows::unexplained(const Context& context, const Vector& counted, const Vector& scales) const {
  const LinearMap& T = *maps_[0];
  const RowWeights rows(counted, weights_.groups, false);
  const auto [regressors, duals] = weights_.regression(covariates_);
  Matrix weighed(rows.size(), regressors.cols());
  for (Index k = 0; k < weighed.cols(); ++k) rows.apply(&regressors(0, k), &weighed(0, k));
  Matrix coefficients(T.cols(), duals.cols());
  for (Index k = 0; k < duals.cols(); ++k) T.backward(context, &duals(0, k), &coefficients(0, k));
  if (scales.size() > 0) coefficients.array().colwise() *= T.domain().spread(scales).array();
  return less_low_rank(reweighted(maps_[0], rows, scales), std::move(weighed), std::move(coefficients));
}

Vector Rows::explained(const Vector& y) const {
  const auto [regressors, duals] = weights_.regression(covariates_);
  return regressors * (duals.transpose() * y);
}

Vector Rows::unexplained(const Vector& counted, const Vector& y) const {
  const RowWeights rows(counted, weights_.groups, false);
  const Vector left = y - explained(y);
  Vector weighed(rows.size());
  rows.apply(left.data(), weighed.data());
  return weighed;
}

void Rows::pose_data(Matrix& y) const {
  Matrix posed(weights_.size(), y.cols());
  for (Index k = 0; k < y.cols(); ++k) weights_.apply(&y(0, k), &posed(0, k));
  y = std::move(posed);
}

void Rows::deliver(const Context& context, Answer& answer) const {
  Matrix& residual = answer.residual;
  for (const int part : {0, 1}) {
    Matrix& fit = answer.fits[part];
    if (answer.x[part].isZero(0)) {
      fit.setZero(residual.rows(), residual.cols());
    } else {
      context.poll();
      fit = part == 1 && answer.theta != nullptr ? Matrix(residual - *answer.theta)
                                                 : of_part(maps_, part)->forward_many(context, answer.x[part]);
    }
    residual -= fit;
  }
  answer.covariates.resize(covariates_.cols(), residual.cols());
  for (Index k = 0; k < residual.cols() && covariates_.size() > 0; ++k) {
    answer.covariates.col(k) = weights_.coefficients(&residual(0, k));
    residual.col(k) -= covariates_ * answer.covariates.col(k);
  }
  if (weights_.centred) {
    answer.intercepts = Matrix::NullaryExpr(weights_.groups.size(), residual.cols(),
                                            [&](Index part, Index k) { return weights_.mean(&residual(0, k), part); });
    residual -= answer.intercepts.replicate(weights_.groups.count(), 1);
  }
  residual(weights_.groups.places(missing_), Eigen::all).setConstant(std::nan(""));
}

}  // namespace unmix::internal
