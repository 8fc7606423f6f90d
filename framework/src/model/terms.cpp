#include "model/terms.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "model/setup.hpp"
#include "problem/lifted.hpp"
#include "problem/quadratic_form.hpp"

namespace unmix::internal {
namespace {

/// A form or a sum of norms sees the signed parts of complex entries, where any other penalty sees their magnitudes.
Part part_on_entries(const SharedMap& map, const Penalty& penalty, bool is_form, double weight, double epsilon = 0) {
  const std::optional<AnalysisOperator> D = AnalysisOperator::of(penalty);
  if (D && D->sizes().entries != map->layout().cols) {
    throw InputError(fmt::format("the penalty {} takes {} entries, but its part has the shape {}", penalty.name(),
                                 D->sizes().entries, describe(map->layout().domain_shape)));
  }
  const bool is_lifted = map->layout().complex_domain && (D || (is_form && !penalty.symmetric()));
  if (!is_lifted) return {map, map->domain(), {penalty, weight, epsilon, is_form && map->domain().are_scalar()}};
  return {map,
          Groups(map->cols(), 1),
          {D ? analysis_on_complex(penalty) : form_on_complex(penalty), weight, epsilon, is_form}};
}

}  // namespace

Terms::Terms(Model model, const Maps& maps, Index columns)
    : model_(std::move(model)), grouping_(model_.groups, maps[0]->layout().cols), columns_(columns) {
  const Penalty penalty = u_penalty(model_);
  if ((grouping_.is_given() || columns > 1) && !(penalty.symmetric() && penalty.separable())) {
    throw InputError(fmt::format("{} a separable and symmetric penalty on u, and {} is not one",
                                 grouping_.is_given() ? "groups need" : "joint columns need", penalty.name()));
  }
  const auto is_form = [&](const std::optional<Penalty>& own, const LinearMap& map) {
    return own && is_quadratic_form(*own, map.layout().cols * columns);
  };
  try {
    forms_ = {is_form(model_.u_penalty, *maps.front()), !model_.one_penalty && is_form(model_.v_penalty, *maps.back())};
  } catch (const InputError& error) {
    if (columns == 1) throw;
    throw InputError(fmt::format("{}; with joint columns, the penalty on v takes all {} of them as one array",
                                 error.what(), columns));
  }
  if (model_.nonnegative && !maps[0]->domain().are_scalar())
    throw InputError("nonnegative needs real unknowns, and these are complex");
}

Terms Terms::with_l1() const {
  Terms other = *this;
  other.model_.p = 1;
  other.model_.u_penalty.reset();
  other.forms_[0] = false;
  return other;
}

Part Terms::part_u(const SharedMap& A, Penalty penalty) const {
  const Groups groups = grouping_.groups(A->domain().size() * columns_);
  const double alpha = checked_weight("alpha", model_.alpha.value_or(1));
  Vector weights;
  if (model_.u_weights.size() > 0) weights = grouping_.weights(checked_weights(model_.u_weights, "u weights"));
  // A term of weight zero would lose the constraint too.
  if (model_.nonnegative && alpha == 0) {
    const Penalty free = weighted(u_penalty({.p = 1}), Vector::Zero(A->cols()));
    return {A, A->domain(), {.penalty = nonnegative(free, A->domain()), .weight = 0, .is_constraint = true}};
  }
  if (weights.size() > 0) penalty = weighted(penalty, std::move(weights));
  if (model_.nonnegative) return {A, A->domain(), {nonnegative(penalty, groups), alpha}};
  return groups == A->domain() ? part_on_entries(A, penalty, forms_[0], alpha) : Part(A, groups, {penalty, alpha});
}

Problem Terms::problem(Vector y, const Maps& maps, const Scaling* scaling) const {
  std::vector<Penalty> plugins{u_penalty(model_)};
  if (!model_.one_penalty) plugins.push_back(v_penalty(model_));
  const auto is_undone = [&](int part) {
    return scaling != nullptr && scaling->is_undone && of_part(scaling->scales, part).size() > 0;
  };
  const auto penalty = [&](int part) {
    return is_undone(part) ? rescaled(plugins[part], of_part(scaling->scales, part)) : plugins[part];
  };
  Part u = part_u(maps.front(), penalty(0));
  std::optional<Part> v;
  if (!model_.one_penalty) {
    v = part_on_entries(maps.back(), penalty(1), forms_[1], checked_weight("beta", model_.beta.value_or(1)),
                        checked_weight("epsilon", model_.epsilon));
  }
  Problem problem(std::move(y), std::move(u), std::move(v));
  if (is_undone(0)) problem.nearly_free = maps[0]->domain().places(nonzeros(1 - scaling->scales[0].array()));
  problem.plugins = std::move(plugins);
  return problem;
}

Problem Terms::restricted(const Problem& solved, const Point& point) const {
  Vector weights = Vector::Constant(solved.u.groups().count(), infinity);
  weights(solved.u.groups().support(point.u)).setZero();
  const Penalty held = weighted(u_penalty({.p = 1}), std::move(weights));
  Problem problem = solved;
  problem.u = solved.u.with_penalty(model_.nonnegative ? nonnegative(held, solved.u.groups()) : held, 1);
  return problem;
}

}  // namespace unmix::internal
