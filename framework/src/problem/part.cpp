#include "problem/part.hpp"

#include <fmt/format.h>

#include "core/parallel.hpp"
#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index penalty_block = 4096;       ///< groups in a call to a penalty, so that their scratch stays in cache
constexpr double probe_value = 1e-3;        ///< shown to a rule at its inverse as the weight, to see if it makes zeros
constexpr double null_space_weight = 1e10;  ///< outside a null space it leaves about its inverse, and inside about 1
}  // namespace tuning

Part::Part(SharedMap map, Groups groups, Term term, const Context& context)
    : map_(std::move(map)),
      groups_(std::move(groups)),
      penalty_(std::move(term.penalty)),
      constraint_(term.is_constraint),
      nominal_weight_(term.weight),
      epsilon_(term.epsilon) {
  if (!groups_.are_scalar() && !penalty_.symmetric()) {
    throw InputError(
        fmt::format("the penalty {} is not symmetric, so it needs real unknowns, not complex ones", penalty_.name()));
  }
  kind_ = with_weights(1).classify(context.on_one_thread(), term.is_form);
}

Part Part::with_penalty(Penalty penalty, double weight, double epsilon) const {
  Part other(map_, groups_, {std::move(penalty), weight, epsilon});
  other.offset = offset;
  return other;
}

Part Part::with_weights(double weight, double epsilon) const {
  Part other = *this;
  other.nominal_weight_ = weight;
  other.epsilon_ = epsilon;
  return other;
}

Part Part::with_map(SharedMap map) const {
  Part other = *this;
  other.map_ = std::move(map);
  return other;
}

/// At weight 1.
PenaltyKind Part::classify(const Context& context, bool is_form) const {
  if (analysis_) return {.is_on_shape = true, .has_null_space = analysis_->sizes().nullity > 0};
  PenaltyKind kind{.is_form = is_form};
  Vector t = Vector::Ones(groups_.size(0));
  const Vector x = tuning::probe_value * Vector::Unit(groups_.size(0), 0);
  if (separable()) threshold_at(0, x.data(), 1 / tuning::probe_value, t.data());
  if (t[0] != 0 && !is_form)
    threshold(context, Vector::Constant(groups_.doubles(), tuning::probe_value), 1 / tuning::negligible, t);
  kind.makes_zeros = (t.array() == 0).any();
  if (separable()) return kind;
  Random random(1);
  const Vector white = random.normal(groups_.doubles());
  threshold(context, white, tuning::null_space_weight, t);
  kind.has_null_space = !(t.norm() < 1 / std::sqrt(tuning::null_space_weight));
  threshold(context, white, tuning::probe_value, t);  // which meets any constraint
  const double in_order = value(context, t);
  const double shuffled = value(context, t(groups_.places(random.subset(groups_.count(), groups_.count()))));
  kind.is_on_shape = is_form || !(std::abs(shuffled - in_order) <= tuning::claim_slack * std::abs(in_order));
  return kind;
}

std::optional<double> Part::quadratic() const {
  if (weight() == 0) return epsilon_;
  const auto* table = instance_->capability<unmix_quadratic>(UNMIX_QUADRATIC);
  if (table == nullptr) return std::nullopt;
  return weight() * table->coefficient(instance_->self()) + epsilon_;
}

Part::Shortfall Part::shortfall(const Context& context, const Vector& x, const View& z, const Vector& p) const {
  if (!analysis_) return {};
  Vector d;
  Vector balanced;
  analysis_->apply(context, x, d);
  analysis_->adjoint(context, p, balanced);
  const double imbalance = (z - weight() / 2 * balanced - epsilon_ * x).norm();
  return {weight() * std::max(analysis_->sum_of_norms(context, d) - dot(context, p, d), 0.0),
          map_->checking_step(context) * square(imbalance), imbalance * d.norm() / analysis_->sizes().norm};
}

Part::Range Part::whole(int threads) const {
  room_.resize((groups_.are_scalar() ? 1 : 2) * groups_.count());
  return {0, groups_.count(), room_.data(), threads};
}

template <class Body>
double Part::sum_ranges(const Context& context, const Body& body) const {
  if (!separable()) return body(whole(context.threads()));
  return sum_chunks(context, groups_.count(), [&](Index first, Index count) {
    std::array<double, 2 * tuning::penalty_block> room;
    double sum = 0;
    for (Index done = 0; done < count; done += tuning::penalty_block)
      sum += body(Range{first + done, std::min(tuning::penalty_block, count - done), room.data()});
    return sum;
  });
}

unmix_entries Part::shown(const double* x, Range range, double scale) const {
  const Index count = range.count;
  if (groups_.are_scalar() && scale == 1) return {x, count, groups_.count(), range.first, nullptr};
  double* out = range.room;
  if (groups_.are_scalar()) {
    for (Index i = 0; i < count; ++i) out[i] = scale * x[i];
  } else {
    with_wide_vectors([=, this] {
      groups_.for_each(range.first, count, [=](Index i, Index first, auto size) {
        double sum = 0;
        for (Index k = 0; k < size; ++k) sum += x[first + k] * x[first + k];
        out[i] = scale * std::sqrt(sum);
      });
    });
  }
  return {out, count, groups_.count(), range.first, nullptr};
}

double Part::range_value(const double* x, Range range) const {
  double sum = 0;
  if (weight() > 0) {
    const unmix_entries entries = shown(x, range);
    instance_->call_on(range.threads, table_->value, &entries, &sum);
  }
  return weight() * sum + (epsilon_ > 0 ? epsilon_ * Eigen::Map<const Vector>(x, doubles_in(range)).squaredNorm() : 0);
}

/// ‖t − x‖² + sε‖t‖² is (1 + sε)‖t − x/(1 + sε)‖² and a constant.
void Part::range_threshold(const double* x, Range range, double step, double* t) const {
  const Index count = range.count;
  const double scale = 1 / (1 + step * epsilon_);
  const double on_penalty = std::min(step * scale * weight(), std::numeric_limits<double>::max());
  if (on_penalty == 0) {
    for (Index i = 0, size = doubles_in(range); i < size; ++i) t[i] = scale * x[i];
    return;
  }
  const unmix_entries entries = shown(x, range, scale);
  double* shrunk = groups_.are_scalar() ? t : range.room + count;
  instance_->call_on(range.threads, table_->threshold, &entries, on_penalty, shrunk);
  if (groups_.are_scalar()) return;

  const double* norms = entries.values;
  with_wide_vectors([=, this] {
    groups_.for_each(range.first, count, [=](Index i, Index first, auto size) {
      // Rounding must not carry a norm past a bound that the rule has just clipped it to.
      const double ratio = shrunk[i] == 0 || norms[i] == 0 ? 0 : shrunk[i] / norms[i] * (1 - product_rounding) * scale;
      t[first] = norms[i] == 0 ? shrunk[i] : x[first] * ratio + 0.0;
      for (Index k = 1; k < size; ++k) t[first + k] = x[first + k] * ratio + 0.0;
    });
  });
}

double Part::value(const Context& context, const Vector& x) const {
  return sum_ranges(context, [&](Range range) { return range_value(&x[groups_.first(range.first)], range); });
}

void Part::threshold(const Context& context, const Vector& x, double step, Vector& t, Vector* dual) const {
  if (analysis_ && has_iterative_threshold()) {
    const double scale = 1 / (1 + step * epsilon_);
    Vector zero = Vector::Zero(dual != nullptr ? 0 : analysis_->rows());
    return analysis_->threshold(context, scale * x, step * scale * weight(), t, dual != nullptr ? *dual : zero);
  }
  if (!separable()) context.poll();  // such a rule may cost as much as a product
  make_room(t, x.size());
  sum_ranges(context, [&](Range range) {
    range_threshold(&x[groups_.first(range.first)], range, step, &t[groups_.first(range.first)]);
    return 0.0;
  });
}

double Part::value_at(Index j, const double* x) const {
  std::array<double, 2> room{};
  return range_value(x, {j, 1, room.data()});
}

void Part::threshold_at(Index j, const double* x, double step, double* t) const {
  std::array<double, 2> room{};
  range_threshold(x, {j, 1, room.data()}, step, t);
}

double Part::least_nonzero(double step) const {
  const auto* table = instance_->capability<unmix_jump>(UNMIX_JUMP);
  if (table == nullptr || weight() == 0) return 0;
  return table->least_nonzero(instance_->self(), step * weight() / (1 + step * epsilon_));
}

double Part::dual_factor(const Context& context, const View& z) const {
  if (epsilon_ > 0) return 1;
  if (weight() == 0 || conjugate_ == nullptr) return z.isZero(0) ? 1 : 0;
  const Index count = groups_.count();
  double factor = 1;
  for (Index first = 0, most = separable() ? tuning::penalty_block : count; first < count; first += most) {
    const Range range{first, std::min(most, count - first), whole().room};
    const unmix_entries entries = shown(z.data() + groups_.first(first), range, 2 / weight());
    double allowed = 1;
    instance_->call_on(context.threads(), conjugate_->factor, &entries, &allowed);
    factor = std::min(factor, allowed);
  }
  // Stay clear of the domain's edge by the rounding of a product, or of a sum over the entries.
  const double terms = separable() ? 1 : std::sqrt(static_cast<double>(count));
  return factor < 1 ? factor * (1 - product_rounding * terms) : 1;
}

Indices Part::free_groups(const View& z, const Vector* x) const {
  if (unpenalised()) return consecutive(groups_.count());
  Indices free;
  for (Index j = 0; weight() > 0 && epsilon_ == 0 && separable() && j < groups_.count(); ++j) {
    const auto objects = [&](double force) {
      const unmix_entries entry{&force, 1, groups_.count(), j, nullptr};
      double factor = 1;
      instance_->call_on(1, conjugate_->factor, &entry, &factor);
      return factor == 0;
    };
    const bool moving = x != nullptr && !groups_.is_zero(*x, j);
    if (objects(groups_.radial(z, j)) || (moving && (objects(1) || objects(-1)))) free.push_back(j);
  }
  return free;
}

double Part::conjugate(const Context& context, const View& z, double c) const {
  if (unpenalised()) return 0;
  if (epsilon_ > 0) {
    // The supremum of 2c⟨z, t⟩ − h(t) is at the threshold of s·cz, in the limit of a long step s.
    const double step = 1 / (epsilon_ * rounding);
    target_ = (step * c) * z;
    threshold(context, target_, step, maximiser_);
    return 2 * c * z.dot(maximiser_) - value(context, maximiser_);
  }
  if (conjugate_ == nullptr) return c == 0 || z.isZero(0) ? 0 : infinity;  // a form or a sum of norms is least at zero
  return weight() * sum_ranges(context, [&](Range range) {
           const unmix_entries entries = shown(z.data() + groups_.first(range.first), range, 2 * c / weight());
           double sum = 0;
           instance_->call_on(range.threads, conjugate_->value, &entries, &sum);
           return sum;
         });
}

std::vector<Slopes> Part::half_slopes(const Vector& x) const {
  std::vector<Slopes> slopes(groups_.count(), Slopes{0, 0, 0});
  const unmix_entries entries = shown(x.data(), whole());
  if (weight() > 0) instance_->call_on(1, derivatives_->at, &entries, slopes.data());
  for (Index j = 0; j < groups_.count(); ++j) slopes[j] = halved(slopes[j], entries.values[j]);
  return slopes;
}

Slopes Part::half_slopes_at(Index j, double t) const {
  Slopes slopes{0, 0, 0};
  const unmix_entries entry{&t, 1, groups_.count(), j, nullptr};
  if (weight() > 0) instance_->call_on(1, derivatives_->at, &entry, &slopes);
  return halved(slopes, t);
}

Slopes Part::halved(Slopes of_penalty, double t) const {
  const double pull = epsilon_ * t;
  return {weight() / 2 * of_penalty.left + pull, weight() / 2 * of_penalty.right + pull,
          weight() / 2 * of_penalty.second + epsilon_};
}

std::vector<std::uint8_t> Part::ties(const Vector& x) const {
  std::vector<std::uint8_t> tied(groups_.count());
  const unmix_entries entries = shown(x.data(), whole());
  instance_->call_on(1, ties_->mark, &entries, tuning::tie_tolerance, tied.data());
  return tied;
}

}  // namespace unmix::internal
