#include "problem/part.hpp"

#include <fmt/format.h>

#include "problem/lifted.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double threshold_accuracy = 1e-12;  ///< of the surrogate's cost, over ‖x‖‖x − t‖
constexpr int threshold_test_period = 10;     ///< steps, since a test costs one
constexpr int most_threshold_steps = 50000;   ///< the gap falls at least as their square
}  // namespace tuning

namespace {

/// A term that is not convex has no dual. After that, one that picks entries matters most, and can hold bounds too.
int fitness_as_own(const DualTerm& term) {
  const Term& R = term.penalty();
  if (!term.is_on_x()) return 0;
  return !R.convex() ? 4 : !R.separable() ? 1 : R.classify(Context(1)).makes_zeros ? 3 : 2;
}

}  // namespace

Part::Part(SharedMap map, Groups groups, Definition definition, const Context& context)
    : Term(std::move(groups), std::move(definition)), map_(std::move(map)) {
  const std::optional<AnalysisOperator> D = AnalysisOperator::of(penalty());
  if (!D) {
    kind_ = classify(context.on_one_thread());
    if (kind_.is_on_shape && !Term::is_form()) set_costly();
    return;
  }
  kind_ = {.is_on_shape = true, .has_null_space = D->sizes().nullity > 0};
  terms_.emplace_back(context, Term::groups(), penalty());
  is_split_ = D->sizes().has_direct_threshold == 0;
  if (is_split_) set_own({Term::groups(), {no_penalty(), nominal_weight(), epsilon()}});
}

Part::Part(SharedMap map, std::vector<DualTerm> terms)
    : Term({map->cols(), 1}, {no_penalty()}),
      map_(std::move(map)),
      terms_(std::move(terms)),
      is_split_(true),
      kind_{.is_on_shape = true} {
  const auto best = std::ranges::max_element(terms_, {}, fitness_as_own);
  has_own_ = best->is_on_x();
  if (!has_own_) return;
  std::rotate(terms_.begin(), best, best + 1);
  set_own({terms_[0].penalty().groups(), {terms_[0].penalty().penalty()}});
}

Part Part::within(const Context& context, Box box) const {
  if (!box.is_bounded()) return *this;
  Part other = *this;
  other.unbounded_ = std::make_shared<Part>(*this);
  const Groups entries = map_->domain();
  const auto take_own = [&](const Penalty& penalty) {
    other.set_own({entries,
                   {.penalty = penalty,
                    .weight = nominal_weight(),
                    .epsilon = epsilon(),
                    .is_constraint = nominal_weight() == 0}});
  };
  if (nominal_weight() == 0) {
    other.terms_.clear();
    other.is_split_ = other.has_own_ = false;
    other.kind_ = {.makes_zeros = box.low == 0 || box.high == 0};
    take_own(*bounded(no_penalty(), entries, box));
  } else if (!terms_.empty() && !has_own_) {
    other.is_split_ = other.has_own_ = true;
    take_own(*bounded(no_penalty(), entries, box));
    other.terms_.emplace(other.terms_.begin(), context, entries, other.penalty());
  } else if (const std::optional<Penalty> held = bounded(penalty(), groups(), box)) {
    take_own(*held);
    if (is_costly()) other.set_costly();
    other.kind_.makes_zeros = kind_.makes_zeros && box.low <= 0 && box.high >= 0;
    if (is_split_) other.terms_[0] = DualTerm(context, entries, *held);
  } else {
    if (!is_split_) other.terms_.emplace_back(context, groups(), penalty(), is_form());
    other.terms_.emplace_back(context, entries, *bounded(no_penalty(), entries, box));
    other.is_split_ = other.has_own_ = true;
    other.kind_ = {.is_on_shape = true};
  }
  other.box_ = std::move(box);
  return other;
}

Part Part::without_bounds() const {
  return unbounded_ ? unbounded_->with_weights(nominal_weight(), epsilon()).with_map(map_) : *this;
}

Part Part::with_penalty(Penalty penalty, double weight, double epsilon) const {
  Part other(map_, groups(), {std::move(penalty), weight, epsilon});
  other.offset = offset;
  return other;
}

Part Part::with_weights(double weight, double epsilon) const {
  Part other = *this;
  other.set_weight(weight);
  other.set_epsilon(epsilon);
  return other;
}

Part Part::with_map(SharedMap map) const {
  Part other = *this;
  other.map_ = std::move(map);
  return other;
}

Duals Part::zero_duals() const {
  Duals duals;
  for (const DualTerm& term : terms()) duals.emplace_back(Vector::Zero(term.rows()));
  return duals;
}

/// A dual point needs a term that can take up what the others leave, or else duals that become exact.
bool Part::has_conjugate() const {
  if (terms().empty()) return Term::has_conjugate() || (convex() && is_form());
  const auto is_exact = [](const DualTerm& term) { return term.penalty().has_conjugate() || term.penalty().is_form(); };
  return convex() &&
         (epsilon() > 0 || std::ranges::any_of(terms_, &DualTerm::has_room) || std::ranges::all_of(terms_, is_exact));
}

double Part::value(const Context& context, const Vector& x) const {
  if (!has_iterative_threshold()) return Term::value(context, x);
  if (!box_.holds(x)) return infinity;
  double sum = 0;
  for (const DualTerm& term : terms_) sum += term.value(context, x);
  return weight() * sum + (epsilon() > 0 ? epsilon() * x.squaredNorm() : 0);
}

void Part::threshold(const Context& context, const Vector& x, double step, Vector& t, Duals* duals) const {
  if (!has_iterative_threshold()) return Term::threshold(context, x, step, t);
  if (!convex()) {
    throw InputError(
        fmt::format("{} is not convex, so beside other terms it has no threshold that can be found, and "
                    "only the default method can solve with it",
                    penalty().name()));
  }
  Duals cold = duals != nullptr ? Duals() : zero_duals();
  Duals& p = duals != nullptr ? *duals : cold;
  if (terms_.size() > 1 || !terms_[0].is_invertible()) return iterate_threshold(context, x, step, t, p);
  const double scale = 1 / (1 + step * epsilon());
  terms_[0].analysis()->threshold(context, scale * x, step * scale * weight(), t, p[0]);
}

/// FISTA on the duals, with restarts. The own term is met exactly, in t.
void Part::iterate_threshold(const Context& context, const Vector& x, double step, Vector& t, Duals& duals) const {
  const std::size_t first = has_own_ ? 1 : 0;
  const auto dual_step = [&](std::size_t k) {
    return 2 / (step * weight() * square(terms_[k].norm()) * static_cast<double>(terms_.size() - first));
  };
  Vector target;
  const auto place = [&](const Duals& p) {
    target = step * unbalanced(context, x / step, p, first);
    Term::threshold(context, target, step, t);
  };
  Duals ahead = duals;
  Vector d;
  for (int steps = 0, since_restart = 0;; ++steps, ++since_restart) {
    context.poll();
    if (steps % tuning::threshold_test_period == 0) {
      place(duals);
      if (has_own_) duals[0] = 2 / (step * weight()) * (target - (1 + step * epsilon()) * t);
      box_.clip(t);
      double gap = 0;
      for (std::size_t k = first; k < terms_.size(); ++k) {
        gap += step * weight() * terms_[k].align(context, t, d = duals[k], dual_step(k)).gap;
        gap += square(step * weight() * terms_[k].norm()) * (d - duals[k]).squaredNorm();
      }
      const double enough =
          tuning::threshold_accuracy * x.norm() * std::max((x - t).norm(), tuning::short_step * x.norm());
      if (steps >= tuning::most_threshold_steps || !(gap > enough)) return;
    }
    place(ahead);
    const double momentum = since_restart / (since_restart + 3.0);
    double turn = 0;
    for (std::size_t k = first; k < terms_.size(); ++k) {
      terms_[k].apply(context, t, d);
      terms_[k].ascend(context, ahead[k], d, dual_step(k), 0);
      turn += (ahead[k] - d).dot(d - duals[k]) / dual_step(k);
      ahead[k] = d + momentum * (d - duals[k]);
      duals[k].swap(d);
    }
    if (turn > 0) since_restart = 0;
  }
}

/// An entry that lies at a bound is held there, as one at zero is.
Indices Part::free_groups(const View& z, const Vector* x) const {
  if (x == nullptr || !box_.is_bounded()) return Term::free_groups(z, x);
  const Vector moving = Vector::NullaryExpr(
      x->size(), [&](Index i) { return (*x)[i] > box_.at(i).low && (*x)[i] < box_.at(i).high ? 1.0 : 0.0; });
  return Term::free_groups(z, &moving);
}

Vector Part::unbalanced(const Context& context, const View& z, const Duals& duals, std::size_t first) const {
  Vector rest = z;
  Vector force;
  for (std::size_t k = first; k < terms_.size(); ++k) {
    terms_[k].adjoint(context, duals[k], force);
    rest -= weight() / 2 * force;
  }
  return rest;
}

/// A long step on x hardly moves a dual that is inside its domain. Where h is not convex, only the full one is fair.
std::vector<DualTerm::Alignment> Part::align(const Context& context, const Vector& x, const View& z,
                                             Duals& duals) const {
  const double natural = convex() && !z.isZero(0) ? x.norm() / z.norm() : 0;
  const double step = std::max(map_->checking_step(context), natural);
  std::vector<DualTerm::Alignment> found(terms_.size());
  for (std::size_t k = terms_.size(); k-- > 0;) {
    if (k == 0 && has_own_) duals[0] = 2 / weight() * (unbalanced(context, z, duals, 1) - epsilon() * x);
    found[k] = terms_[k].align(context, x, duals[k], 2 / (step * weight() * square(terms_[k].norm())));
  }
  return found;
}

Part::Shortfall Part::shortfall(const Context& context, const Vector& x, const View& z, const Duals& duals) const {
  Duals p = duals;
  double gap = 0;
  for (const DualTerm::Alignment& each : align(context, x, z, p)) gap += std::abs(each.gap);
  const double imbalance = (unbalanced(context, z, p) - epsilon() * x).norm();
  double reach = infinity;
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    terms_[k].apply(context, x, p[k]);
    reach = std::min(reach, p[k].norm() / terms_[k].norm());
  }
  return {weight() * gap, map_->checking_step(context) * square(imbalance), imbalance * reach};
}

}  // namespace unmix::internal
