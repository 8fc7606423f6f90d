#include "model/terms.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/random.hpp"
#include "model/setup.hpp"
#include "problem/lifted.hpp"
#include "problem/parts.hpp"
#include "problem/quadratic_form.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double clear_spike = 1e3;  ///< times the norm of the rest, so that a wide range of weights keeps it alone
constexpr double weight_step = 30;   ///< well inside that range
}  // namespace tuning

namespace {

Box checked_box(Bounds bounds, bool is_nonnegative, const char* name, const LinearMap& map) {
  if (!(bounds.low <= bounds.high && bounds.low < infinity && bounds.high > -infinity))
    throw InputError(
        fmt::format("the {} are {} and {}, but the first must be at most the second, with a number between them", name,
                    bounds.low, bounds.high));
  if (is_nonnegative && bounds.high < 0)
    throw InputError(fmt::format("the {} end at {}, so u cannot be nonnegative too", name, bounds.high));
  Box box{{is_nonnegative ? std::max(bounds.low, 0.0) : bounds.low, bounds.high}};
  if (box.is_bounded() && !map.domain().are_scalar())
    throw InputError(
        fmt::format("{} real unknowns, and these are complex", is_nonnegative ? "nonnegative needs" : "bounds need"));
  return box;
}

bool takes_length(const Penalty& penalty, Index entries) {
  try {
    return penalty.value(std::vector<double>(entries)), true;
  } catch (const std::exception&) {
    return false;
  }
}

/// Whether the rule can set some entries to zero and keep another, as a penalty on differences or on rank cannot.
bool selects_entries(const Context& context, const Part& part) {
  if (part.separable() || (part.has_own_term() && part.own().separable())) return true;
  if (part.has_iterative_threshold() || part.has_null_space() || part.is_form()) return false;
  const Part plain = part.with_weights(1);
  Vector x = Random(1).normal(part.groups().doubles());
  x[0] = tuning::clear_spike * x.norm();
  Vector t;
  for (double weight = 1; weight < square(x[0]); weight *= tuning::weight_step) {
    context.poll();
    plain.threshold(context, x, weight, t);
    if (t[0] != 0 && (t.size() == 1 || (t.array() == 0).any())) return true;
  }
  return false;
}

}  // namespace

Terms::Terms(const Context& context, Model model, const Maps& maps, Index columns)
    : model_(std::move(model)), grouping_(model_.groups, maps[0]->layout().cols), columns_(columns) {
  const Penalty penalty = u_penalty(model_);
  if ((grouping_.is_given() || columns > 1) && !(penalty.symmetric() && penalty.separable())) {
    throw InputError(fmt::format("{} a separable and symmetric penalty on u, and {} is not one",
                                 grouping_.is_given() ? "groups need" : "joint columns need", penalty.name()));
  }
  const Index of_v = maps.back()->layout().cols;
  const bool has_v_penalty = model_.v_penalty && !model_.one_penalty;
  if (columns > 1 && has_v_penalty && !takes_length(*model_.v_penalty, of_v * columns)) copies_on_v_ = columns;
  forms_ = {model_.u_penalty && is_quadratic_form(context, *model_.u_penalty, maps.front()->layout().cols * columns),
            has_v_penalty && is_quadratic_form(context, *model_.v_penalty, of_v * columns / copies_on_v_)};
  boxes_ = {checked_box(model_.bounds, model_.nonnegative, "bounds", *maps.front()),
            checked_box(model_.one_penalty ? Bounds() : model_.v_bounds, false, "bounds on v", *maps.back())};
}

Terms Terms::with_l1() const {
  Terms other = *this;
  other.model_.p = 1;
  other.model_.u_penalty.reset();
  other.forms_[0] = false;
  return other;
}

Part Terms::part_u(const Context& context, const SharedMap& A, Penalty penalty) const {
  const Groups groups = grouping_.groups(A->domain().size() * columns_);
  const double alpha = checked_weight("alpha", model_.alpha.value_or(1));
  Vector weights;
  if (model_.u_weights.size() > 0) weights = grouping_.weights(checked_weights(model_.u_weights, "u weights"));
  if (weights.size() > 0) penalty = weighted(penalty, std::move(weights));

  return groups == A->domain() ? part_on_entries(context, A, {penalty, alpha, 0, forms_[0]})
                               : Part(A, groups, {penalty, alpha});
}

Problem Terms::problem(const Context& context, Vector y, const Maps& maps, const Scaling* scaling) const {
  context.poll();
  std::vector<Penalty> plugins{u_penalty(model_)};
  if (!model_.one_penalty) plugins.push_back(v_penalty(model_));
  const auto is_undone = [&](int part) {
    return scaling != nullptr && scaling->is_undone && of_part(scaling->scales, part).size() > 0;
  };
  const auto penalty = [&](int part) {
    return is_undone(part) ? rescaled(plugins[part], of_part(scaling->scales, part)) : plugins[part];
  };
  const auto box = [&](int part) {
    Box own = boxes_[part];
    if (own.is_bounded() && scaling != nullptr) own.scales = scaling->of_doubles(part, of_part(maps, part)->cols());
    return own;
  };
  const Part u = part_u(context, maps.front(), penalty(0));
  if (model_.refit && !selects_entries(context, u)) {
    throw InputError(fmt::format(
        "refit frees the entries of u that are not zero, so it needs a penalty that picks entries, and {} is not one",
        plugins[0].name()));
  }
  std::optional<Part> v;
  if (!model_.one_penalty) {
    const double beta = checked_weight("beta", model_.beta.value_or(1));
    v = part_on_entries(context, maps.back(), {penalty(1), beta, checked_weight("epsilon", model_.epsilon), forms_[1]},
                        copies_on_v_)
            .within(context, box(1));
  }
  Problem problem(std::move(y), u.within(context, box(0)), std::move(v));
  if (is_undone(0)) problem.nearly_free = maps[0]->domain().places(nonzeros(1 - scaling->scales[0].array()));
  problem.plugins = std::move(plugins);
  return problem;
}

Problem Terms::restricted(const Problem& solved, const Point& point) const {
  Vector weights = Vector::Constant(solved.u.groups().count(), infinity);
  weights(solved.u.groups().support(point.u)).setZero();
  const Penalty held = weighted(u_penalty({.p = 1}), std::move(weights));
  Problem problem = solved;
  problem.u = solved.u.with_penalty(held, 1).within(Context(1), solved.u.box());
  return problem;
}

}  // namespace unmix::internal
