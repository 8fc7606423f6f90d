#include "model/formulation.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "io/buffer.hpp"
#include "model/basis.hpp"
#include "model/lifted.hpp"

namespace unmix::internal {
namespace {

Vector checked_weights(const Array& array, Index count, const char* name, const char* of) {
  if (array.size() == 0) return Vector::Ones(count);
  if (array.size() != count) throw InputError(fmt::format("there are {} {}, but {} {}", array.size(), name, count, of));
  if (array.is_complex()) throw InputError(fmt::format("the {} are complex, but must be real", name));
  require_sound(array, name);
  const std::vector<double> values = array.flattened();
  const auto negative = std::ranges::find_if(values, [](double value) { return value < 0; });
  if (negative == values.end()) return Eigen::Map<const Vector>(values.data(), count);
  throw InputError(fmt::format("the {} hold {} at index [{}], but each must be at least 0", name, *negative,
                               negative - values.begin()));
}

}  // namespace

Formulation::Formulation(const Operator& T, const Array& y, const Model& model)
    : model_(model),
      T_(matched(T, y.is_complex())),
      y_(in_scale(range_vector(T_, y, "y"), "y", 1e-75)),
      data_weights_(checked_weights(model.data_weights, T_.layout().rows, "data weights", "measurements")),
      rows_(data_weights_, T_.layout().complex_range ? 2 : 1, model.intercept) {
  try {
    // A solve holds about 20 vectors of unknowns or, where T is tall, 10 of measurements.
    require_memory(8 * static_cast<double>(std::max(20 * T_.domain_size(), 10 * T_.range_size())));
  } catch (const InputError& error) {
    throw InputError(fmt::format("a problem with {} unknowns and {} measurements is too large: {}", T_.layout().cols,
                                 T_.layout().rows, error.what()));
  }
  if (model.nonnegative && T_.layout().complex_domain)
    throw InputError("nonnegative needs real unknowns, and these are complex");
  if (model.standardize && model.basis)
    throw InputError("standardize cannot go with a basis, whose coefficients have one scale");
  if (model.basis) {
    basis_ = checked_basis(T_, *model.basis);
    T_ = in_basis(T_, *basis_);
  }
  compose();
}

void Formulation::compose() {
  if (rows_.kept.empty()) throw InputError("every data weight is 0, so nothing is measured");
  if (model_.standardize) scales_ = standardising_scales(T_, rows_);
  const bool plain = !model_.standardize && !model_.intercept && (data_weights_.array() == 1).all();
  const auto forward = std::make_shared<Forward>(plain ? T_ : reweighted(T_, rows_, scales_));
  Vector data(rows_.size());
  rows_.apply(y_.data(), data.data());

  Penalty on_u = u_penalty(model_);
  double alpha = checked_weight("alpha", model_.alpha.value_or(1));
  Vector weights = checked_weights(model_.u_weights, forward->entries(), "u weights", "unknowns");
  // A term of weight zero would lose the constraint too.
  const bool constraint_alone = model_.nonnegative && alpha == 0;
  if (constraint_alone) on_u = weighted(u_penalty({.p = 1}), 0 * weights);
  if (model_.u_weights.size() > 0 && !constraint_alone) on_u = weighted(on_u, std::move(weights));
  if (model_.nonnegative) on_u = nonnegative(on_u);
  Term u_term(on_u, alpha, 0, forward->entries(), forward->width(), constraint_alone);
  std::optional<Term> v_term;
  if (!model_.one_penalty) {
    const Penalty on_v = v_penalty(model_);
    v_term.emplace(on_v, checked_weight("beta", model_.beta.value_or(1)), checked_weight("epsilon", model_.epsilon),
                   forward->entries(), forward->width());
  }
  problem_.emplace(forward, std::move(data), std::move(u_term), std::move(v_term));
}

Formulation Formulation::with_data_weights(Vector weights) const {
  Formulation other = *this;
  other.rows_ = RowWeights(weights, rows_.width, model_.intercept);
  other.data_weights_ = std::move(weights);
  other.compose();
  return other;
}

Problem Formulation::restricted(const Problem& solved, const Point& point) const {
  const Forward& T = solved.T();
  Vector weights = Vector::Constant(T.entries(), infinity);
  weights(support_of(point.u, T.width())).setZero();
  const Penalty held = weighted(u_penalty({.p = 1}), std::move(weights));
  Problem problem = solved;
  problem.u_term = Term(model_.nonnegative ? nonnegative(held) : held, 1, 0, T.entries(), T.width());
  return problem;
}

Point Formulation::point_from(const Array& u, const Array& v) const {
  const auto read = [&](const Array& array, const char* name) -> Vector {
    if (array.size() == 0) return Vector::Zero(T_.domain_size());
    Vector x = in_scale(domain_vector(T_, array, name), name, 0);
    for (Index i = 0; scales_.size() > 0 && i < x.size(); ++i) {
      const double scale = scales_[i / problem().T().width()];
      x[i] = scale > 0 ? x[i] / scale : 0;
    }
    return x;
  };
  return {read(u, "u"), read(v, "v"), {}, {}};
}

Vector Formulation::in_user_units(const Vector& x) const {
  if (scales_.size() == 0) return x;
  return (x.reshaped(x.size() / scales_.size(), scales_.size()) * scales_.asDiagonal()).reshaped();
}

Array Formulation::to_array(const Vector& x) const { return domain_array(T_, in_user_units(x)); }

Matrix Formulation::residual(const Point& point) const {
  const Vector x = in_user_units(point.u + point.v);
  Vector image(y_.size());
  T_.apply(Input(x.data(), x.size()), Output(image.data(), image.size()));
  return (y_ - image).reshaped(rows_.width, rows_.rows);
}

void Formulation::deliver(const Point& point, Solution& solution) const {
  solution.u = to_array(point.u);
  solution.v = to_array(point.v);
  if (model_.intercept) {
    const Matrix left = residual(point);
    solution.intercept.emplace(rows_.mean(left.data(), 0), rows_.width == 2 ? rows_.mean(left.data(), 1) : 0);
  }
  if (!basis_) return;
  solution.u_signal = apply(*basis_, solution.u, false);
  solution.v_signal = apply(*basis_, solution.v, false);
}

double Formulation::squared_error(const Point& point, const Vector& weights) const {
  Matrix left = residual(point);
  for (Index part = 0; model_.intercept && part < rows_.width; ++part)
    left.row(part).array() -= rows_.mean(left.data(), part);
  return left.colwise().squaredNorm().dot(weights);
}

}  // namespace unmix::internal
