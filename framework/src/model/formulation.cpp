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

Vector measured_weights(const Array& array, Index count, const Indices& missing) {
  if (std::ssize(missing) == count) throw InputError("y holds NaN in every entry, so nothing is measured");
  Vector weights = checked_weights(array, count, "data weights", "measurements");
  weights(missing).setZero();
  return weights;
}

}  // namespace

Formulation::Formulation(const Operator& T, const Array& y, const Model& model)
    : model_(model),
      T_(matched(T, y.is_complex())),
      missing_(missing_entries(y)),
      y_(range_vector(T_, with_entries(y, missing_, 0), "y")),
      data_weights_(measured_weights(model.data_weights, T_.layout().rows, missing_)),
      rows_(data_weights_, T_.layout().complex_range ? 2 : 1, model.intercept) {
  for (Index i = 0; i < y_.size(); ++i) y_[i] = data_weights_[i / rows_.width] > 0 ? y_[i] : 0;
  y_ = in_scale(std::move(y_), "y", 1e-75);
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
  if (rows_.kept.empty()) throw InputError("every data weight is 0, so nothing is measured");
  if (model.intercept) {
    Shifted shifted = without_offsets(T_, rows_);
    std::tie(T_, shifted_, offsets_) = std::tie(shifted.T, shifted.places, shifted.offsets);
  }
  compose();
  if (!dominant_.empty()) shrink_dominant_columns();
}

/// Rotation serves the methods that eliminate v, and the duality gap. The other methods, and the local tests, take one
/// step for every entry, which the longest column sets. They need a change of variables.
void Formulation::shrink_dominant_columns() {
  const Problem& posed = problem();
  const bool is_separable =
      posed.u_term.penalty().separable() && (!posed.v_term || posed.v_term->penalty().separable());
  const bool eliminates_v = is_separable && (!posed.v_term || posed.v_term->quadratic());
  if (model_.standardize || (eliminates_v && posed.has_duality_gap())) return;
  const Vector scales = shrinking_scales(posed.T());
  constexpr double mild = 1e-2;  // down to here the local tests keep their digits, and eliminating v is worth more
  if (scales.size() == 0 || (eliminates_v && (scales.minCoeff() > mild || model_.epsilon > 0))) return;
  if (is_separable && model_.epsilon == 0) {
    scales_ = scales;
    is_shrunk_ = true;
    return compose();
  }
  constexpr double least_scale = 1e-6;  // beyond it, a step on any other entry is lost in rounding
  if (Index column = 0; scales.minCoeff(&column) < least_scale) {
    throw InputError(
        fmt::format("the column of T at index {} is over ten million times as long as most, which needs separable "
                    "penalties, and no epsilon unless q = 2; rescale it, or give --standardize",
                    column));
  }
}

void Formulation::compose() {
  if (model_.standardize) scales_ = standardising_scales(T_, rows_);
  const bool plain = scales_.size() == 0 && !model_.intercept && (data_weights_.array() == 1).all();
  auto forward = std::make_shared<Forward>(plain ? T_ : reweighted(T_, rows_, scales_));
  Vector data(rows_.size());
  rows_.apply(y_.data(), data.data());
  std::optional<Rotated> better = rotated(*forward, data, lacks_weights(model_));
  pivots_ = better ? better->pivots : Vector();
  dominant_ = better ? better->dominant : Indices();
  if (better) {
    forward = std::make_shared<Forward>(better->T);
    data = std::move(better->y);
  }

  const auto in_engine_units = [&](const Penalty& penalty) {
    return is_shrunk_ ? rescaled(penalty, scales_) : penalty;
  };
  std::vector<Penalty> plugins{u_penalty(model_)};
  Penalty on_u = in_engine_units(plugins[0]);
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
    const Penalty on_v = in_engine_units(plugins.emplace_back(v_penalty(model_)));
    v_term.emplace(on_v, checked_weight("beta", model_.beta.value_or(1)), checked_weight("epsilon", model_.epsilon),
                   forward->entries(), forward->width());
  }
  problem_.emplace(forward, std::move(data), std::move(u_term), std::move(v_term));
  if (is_shrunk_) problem_->nearly_free = doubles_of(support_of(1 - scales_.array(), 1), forward->width());
  problem_->plugins = std::move(plugins);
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
    const Vector x = in_user_units(point.u + point.v)(shifted_);
    const auto constant = [&](Index part) {
      return rows_.mean(left.data(), part) - (x.size() > 0 ? offsets_.row(part).dot(x) : 0);
    };
    solution.intercept.emplace(constant(0), rows_.width == 2 ? constant(1) : 0);
  }
  if (!basis_) return;
  solution.u_signal = apply(*basis_, solution.u, false);
  solution.v_signal = apply(*basis_, solution.v, false);
}

double Formulation::squared_error(const Point& point, const Vector& weights) const {
  Matrix left = residual(point);
  for (Index part = 0; model_.intercept && part < rows_.width; ++part)
    left.row(part).array() -= rows_.mean(left.data(), part);
  const Indices counted = support_of(weights, 1);  // any other may be too wild to square
  return Vector(left.colwise().squaredNorm())(counted).dot(weights(counted));
}

}  // namespace unmix::internal
