#include "model/formulation.hpp"

#include <fmt/format.h>
#include <unmix/registry.hpp>

#include "core/arrays.hpp"
#include "covariance/repeated.hpp"
#include "io/buffer.hpp"
#include "model/standardize.hpp"
#include "operators/stored.hpp"
#include "problem/lifted.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double vectors_of_unknowns = 20;      ///< that a solve holds at once
constexpr double vectors_of_measurements = 10;  ///< the same where T is tall
constexpr Index eigenbasis_columns = 8;         ///< of data; their solves with K then cost more than its eigenvectors
constexpr double mild_shrinking = 1e-2;         ///< down to here the local tests keep their digits without it
constexpr double needed_shrinking = 1e-6;       ///< beyond it, a step on any other entry is lost in rounding
constexpr double uneven_columns = 30;  ///< longest over shortest; one step for all then takes that many times as long
constexpr double stored_fold_share = 0.75;  ///< the same in a fold, where five copies would be held at once
}  // namespace tuning

namespace {

Vector checked_weights(const Array& array, const char* name) {
  if (array.is_complex()) throw InputError(fmt::format("the {} are complex, but must be real", name));
  require_sound(array, name, Context(1));
  const std::vector<double> values = array.flattened();
  const auto negative = std::ranges::find_if(values, [](double value) { return value < 0; });
  if (negative == values.end()) return Eigen::Map<const Vector>(values.data(), array.size());
  throw InputError(fmt::format("the {} hold {} at index [{}], but each must be at least 0", name, *negative,
                               negative - values.begin()));
}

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

const Operator* first_given(const std::optional<Operator>& own, const std::optional<Operator>& otherwise) {
  return own ? &*own : otherwise ? &*otherwise : nullptr;
}

/// Groups reorder the entries of u, and a penalty on v may go by their places.
bool needs_own_order(const Model& model) {
  return model.v_penalty && model.v_penalty->instance().capability<void>(UNMIX_QUADRATIC) == nullptr &&
         !Grouping(model.groups, model.groups.size()).order().empty();
}

/// A form or a sum of norms sees the signed parts of complex entries, where any other penalty sees their magnitudes.
Part part_on_entries(const SharedMap& map, const Penalty& penalty, bool is_form, double weight, double epsilon = 0) {
  const std::optional<AnalysisOperator> D = AnalysisOperator::of(penalty);
  if (D && D->sizes().entries != map->layout().cols) {
    throw InputError(fmt::format("the penalty {} takes {} entries, but its part has the shape {}", penalty.name(),
                                 D->sizes().entries, describe(map->layout().domain_shape)));
  }
  const bool is_lifted = map->layout().complex_domain && (D || (is_form && !penalty.symmetric()));
  Part part(map, is_lifted ? Groups(map->cols(), 1) : map->domain(),
            !is_lifted ? penalty
            : D        ? analysis_on_complex(penalty)
                       : form_on_complex(penalty),
            weight, epsilon);
  part.penalty_is_form = is_form && part.groups().are_scalar();
  return part;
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

bool are_the_same(const Operator* a, const Operator* b) {
  return a == nullptr || b == nullptr ? a == b : &a->instance() == &b->instance();
}

}  // namespace

std::vector<Formulation::Side> Formulation::sides_of(const Context& context, const Operator& T, bool complex_data,
                                                     const Model& model) {
  std::vector<std::pair<const Operator*, const Operator*>> given{{&T, first_given(model.u_basis, model.basis)}};
  const std::pair of_v{model.v_operator ? &*model.v_operator : &T, first_given(model.v_basis, model.basis)};
  const bool is_shared = are_the_same(of_v.first, &T) && are_the_same(of_v.second, given[0].second);
  if (!model.one_penalty && (!is_shared || needs_own_order(model))) given.emplace_back(of_v);
  for (const auto& [map, basis] : given)
    complex_data = complex_data || map->layout().complex_range || (basis != nullptr && basis->layout().complex_range);

  std::vector<Side> sides;
  for (const auto& [map, basis] : given) {
    SharedMap own = matched(*map, complex_data);
    if (!sides.empty()) require_same_range(sides[0].map(), *own);
    if (basis != nullptr && model.standardize)
      throw InputError("standardize cannot go with a basis, whose coefficients have one scale");
    const SharedMap checked = basis != nullptr ? checked_basis(*own, *basis) : nullptr;
    sides.push_back({own, checked, {checked ? product(context, own, checked) : own}});
  }
  return sides;
}

Formulation::Formulation(const Context& context, const Operator& T, const Array& y, const Model& model)
    : model_(model),
      sides_(sides_of(context, T, y.is_complex(), model)),
      grouping_(model.groups, sides_[0].map().layout().cols),
      covariates_(checked_covariates(model.covariates, sides_[0].map())),
      missing_(missing_rows(y, model.covariates, T.layout().rows)),
      data_weights_(measured_weights(model.data_weights, T.layout().rows, missing_)),
      rows_(data_weights_, sides_[0].map().range(), model.intercept, covariates_) {
  take_data(y);
  check_size();
  put_groups_together();
  find_forms();
  if (model.nonnegative && !sides_[0].map().domain().are_scalar())
    throw InputError("nonnegative needs real unknowns, and these are complex");
  if (rows_.kept.empty()) throw InputError("every data weight is 0, so nothing is measured");
  if (covariates_.size() > 0 && degrees() <= 0)
    throw InputError("the covariates explain any y exactly, since they are as many as the measurements");
  for (Side& side : sides_) {
    if (model.intercept) side.shifted = without_offsets(context, side.shifted.T, rows_);
  }
  compose(context);
  if (!dominant_.empty()) shrink_dominant_columns(context);
  if (sides_.size() > 1 && y_.cols() == 1) equilibrate_v(context);
}

void Formulation::take_data(const Array& y) {
  const LinearMap& A = sides_[0].map();
  const std::vector<Array> columns = columns_of(y, column_count(y, A.layout().rows));
  y_.resize(A.rows(), std::ssize(columns));
  for (Index k = 0; k < y_.cols(); ++k) {
    y_.col(k) = range_vector(A, with_entries(columns[k], missing_entries(columns[k]), 0), "y");
    require_in_scale((rows_.groups.spread(data_weights_).array() > 0).select(y_.col(k), 0), "y",
                     1 / tuning::widest_scale);
  }
}

/// The methods that eliminate a form take v's operator for its own.
void Formulation::find_forms() {
  const auto is_form = [&](const std::optional<Penalty>& penalty, const Side& side) {
    return penalty && is_quadratic_form(*penalty, side.map().layout().cols * y_.cols());
  };
  try {
    forms_ = {is_form(model_.u_penalty, sides_.front()),
              !model_.one_penalty && is_form(model_.v_penalty, sides_.back())};
  } catch (const InputError& error) {
    if (y_.cols() == 1) throw;
    throw InputError(fmt::format("{}; with joint columns, the penalty on v takes all {} of them as one array",
                                 error.what(), y_.cols()));
  }
  if (!forms_[1] || sides_.size() > 1) return;
  sides_.push_back(sides_[0]);
  sides_[1].shifted.T = reordered(sides_[0].shifted.T, consecutive(sides_[0].map().layout().cols));
}

void Formulation::put_groups_together() {
  const Penalty penalty = u_penalty(model_);
  if ((grouping_.is_given() || y_.cols() > 1) && !(penalty.symmetric() && penalty.separable())) {
    throw InputError(fmt::format("{} a separable and symmetric penalty on u, and {} is not one",
                                 grouping_.is_given() ? "groups need" : "joint columns need", penalty.name()));
  }
  Side& side = sides_[0];
  side.order = grouping_.order();
  if (!side.order.empty()) side.shifted.T = reordered(side.shifted.T, side.order);
}

void Formulation::check_size() const {
  const LinearMap& widest =
      sides_[0].map().cols() >= sides_.back().map().cols() ? sides_[0].map() : sides_.back().map();
  try {
    require_memory(sizeof(double) * static_cast<double>(y_.cols()) *
                   std::max(tuning::vectors_of_unknowns * static_cast<double>(widest.cols()),
                            tuning::vectors_of_measurements * static_cast<double>(widest.rows())));
  } catch (const InputError& error) {
    throw InputError(fmt::format("a problem with {} unknowns and {} measurements is too large: {}",
                                 widest.layout().cols, widest.layout().rows, error.what()));
  }
}

/// Rotation serves the methods that eliminate v, and the duality gap. The other methods, and the local tests, take one
/// step for every entry, which the longest column sets. They need a change of variables.
void Formulation::shrink_dominant_columns(const Context& context) {
  const Problem& posed = problem();
  const bool is_separable = posed.u.penalty().separable() && (!posed.v || posed.v->penalty().separable());
  const bool eliminates_v = is_separable && (!posed.v || posed.v->quadratic());
  if (model_.standardize || (eliminates_v && posed.has_duality_gap())) return;
  const Vector scales = shrinking_scales(context, posed.T());
  if (scales.size() == 0 || (eliminates_v && (scales.minCoeff() > tuning::mild_shrinking || model_.epsilon > 0)))
    return;
  if (is_separable && model_.epsilon == 0 && !grouping_.is_given()) {
    sides_[0].scales = scales;
    sides_[0].is_undone = true;
    return compose(context);
  }
  if (Index column = 0; scales.minCoeff(&column) < tuning::needed_shrinking) {
    throw InputError(
        fmt::format("the column of T at index {} is over ten million times as long as most, which needs separable "
                    "penalties, no groups, and no epsilon unless q = 2; rescale it, or give --standardize",
                    column));
  }
}

/// Where v is not eliminated it has one step for every entry, which suits columns of one length. The features of a
/// regression seldom are.
void Formulation::equilibrate_v(const Context& context) {
  const Problem& posed = problem();
  const LinearMap& B = posed.B();
  if (model_.standardize || model_.epsilon > 0 || posed.variance() || !posed.v || !posed.v->penalty().separable() ||
      !B.offers().columns || B.cols() >= B.rows())
    return;
  const Vector norms = B.domain().norms(column_norms(context, B));
  const Vector scales = (norms.array() > 0).select(typical_magnitude(norms) / norms.array(), 1);
  if (!(scales.maxCoeff() > tuning::uneven_columns * scales.minCoeff())) return;
  sides_[1].scales = scales;
  sides_[1].is_undone = true;
  compose(context);
}

void Formulation::compose(const Context& context, double stored_share) {
  std::vector<SharedMap> maps;
  for (Side& side : sides_) {
    if (model_.standardize) side.scales = standardising_scales(context, side.map(), rows_);
    const bool plain =
        side.scales.size() == 0 && !model_.intercept && covariates_.size() == 0 && (data_weights_.array() == 1).all();
    maps.push_back(plain ? side.shifted.T : reweighted(side.shifted.T, rows_, side.scales));
    if (static_cast<double>(rows_.size()) < stored_share * static_cast<double>(side.map().rows()) &&
        is_worth_copying(side.map()))
      maps.back() = copied(context, *maps.back());
  }
  // Rotating the rows would spoil the structure of a second operator, or of joint columns.
  std::optional<Rotated> better =
      maps.size() == 1 && y_.cols() == 1 ? rotated(context, maps[0], lacks_weights(model_)) : std::nullopt;
  if (better) maps[0] = better->T;
  turn_ = better ? better->turn : nullptr;
  pivots_ = better ? better->pivots : Vector();
  dominant_ = better ? better->dominant : Indices();
  for (SharedMap& map : maps) {
    if (y_.cols() > 1) map = repeated(is_worth_storing(*map) ? stored(context, *map) : map, y_.cols());
  }
  pose(maps.front(), maps.back());
}

Vector Formulation::data() const {
  Vector all(rows_.size() * y_.cols());
  for (Index k = 0; k < y_.cols(); ++k) rows_.apply(&y_(0, k), &all[k * rows_.size()]);
  return turn_ ? turn_(std::move(all)) : all;
}

Measured Formulation::measured_signal() const {
  Vector y(rows_.size());
  rows_.apply(y_.data(), y.data());
  return {reweighted(signal_map(), rows_, {}), std::move(y)};
}

Part Formulation::part_u(const SharedMap& A, const Penalty& plugin) const {
  const Groups groups = grouping_.groups(A->domain().size() * y_.cols());
  Penalty penalty = sides_[0].is_undone ? rescaled(plugin, sides_[0].scales) : plugin;
  const double alpha = checked_weight("alpha", model_.alpha.value_or(1));
  Vector weights;
  if (model_.u_weights.size() > 0) weights = grouping_.weights(checked_weights(model_.u_weights, "u weights"));
  // A term of weight zero would lose the constraint too.
  if (model_.nonnegative && alpha == 0) {
    const Penalty free = weighted(u_penalty({.p = 1}), Vector::Zero(A->cols()));
    return {A, A->domain(), nonnegative(free, A->domain()), 0, 0, true};
  }
  if (weights.size() > 0) penalty = weighted(penalty, std::move(weights));
  if (model_.nonnegative) return {A, A->domain(), nonnegative(penalty, groups), alpha};
  return groups == A->domain() ? part_on_entries(A, penalty, forms_[0], alpha) : Part(A, groups, penalty, alpha);
}

void Formulation::pose(const SharedMap& A, const SharedMap& B) {
  std::vector<Penalty> plugins{u_penalty(model_)};
  Part u = part_u(A, plugins[0]);
  std::optional<Part> v;
  if (!model_.one_penalty) {
    const Penalty& plugin = plugins.emplace_back(v_penalty(model_));
    v = part_on_entries(B, sides_.back().is_undone ? rescaled(plugin, sides_.back().scales) : plugin, forms_[1],
                        checked_weight("beta", model_.beta.value_or(1)), checked_weight("epsilon", model_.epsilon));
  }
  problem_.emplace(data(), std::move(u), std::move(v));
  if (sides_[0].is_undone) problem_->nearly_free = A->domain().places(nonzeros(1 - sides_[0].scales.array()));
  problem_->plugins = std::move(plugins);
}

Formulation Formulation::with_data_weights(const Context& context, Vector weights) const {
  Formulation other = *this;
  other.rows_ = RowWeights(weights, rows_.groups, model_.intercept, covariates_);
  other.data_weights_ = std::move(weights);
  other.compose(context, tuning::stored_fold_share);
  return other;
}

SharedMap Formulation::prepare_for_columns(const Context& context, Index count) {
  const LinearMap& T = problem().T();
  if (count == 1 || !problem().shares_operator() || !is_worth_storing(T) || T.work() < tuning::costly_product)
    return nullptr;
  SharedMap dense;
  if (problem().variance() > 0.0 && count >= tuning::eigenbasis_columns && T.rows() <= T.cols() && !turn_) {
    Diagonalised found = diagonalised(context, T);
    dense = found.T;
    turn_ = [U = std::make_shared<Matrix>(std::move(found.U))](const Vector& y) {
      return Vector(inner_product(Context(1), *U, y));
    };
  } else {
    dense = stored(context, T);
  }
  pose(dense, dense);
  return dense;
}

Formulation Formulation::with_data(const Array& y, const SharedMap& stand_in) const {
  Formulation other = *this;
  other.take_data(y);
  const Problem& own = problem();
  other.pose(stand_in ? stand_in : own.u.shared_map(), stand_in || !own.v ? stand_in : own.v->shared_map());
  if (other.problem_) other.problem_->share_covariance(problem());
  return other;
}

Problem Formulation::restricted(const Problem& solved, const Point& point) const {
  Vector weights = Vector::Constant(solved.u.groups().count(), infinity);
  weights(solved.u.groups().support(point.u)).setZero();
  const Penalty held = weighted(u_penalty({.p = 1}), std::move(weights));
  Problem problem = solved;
  problem.u = solved.u.with_penalty(model_.nonnegative ? nonnegative(held, solved.u.groups()) : held, 1);
  return problem;
}

}  // namespace unmix::internal
