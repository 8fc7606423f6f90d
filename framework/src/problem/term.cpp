#include "problem/term.hpp"

#include <fmt/format.h>

#include "core/parallel.hpp"
#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index penalty_block = 4096;       ///< groups in a call to a penalty, so that their scratch stays in cache
constexpr double probe_value = 1e-3;        ///< shown to a rule at its inverse as the weight, to see if it makes zeros
constexpr double null_space_weight = 1e10;  ///< outside a null space it leaves about its inverse, and inside about 1
}  // namespace tuning

namespace {

/// Two vectors share one by a chance of 2⁻⁶⁴.
std::size_t key_of(const double* x, Index size, int threads = 1) {
  return sum_chunks(Context(threads), size, [&](Index first, Index count) {
    const std::string_view bytes(reinterpret_cast<const char*>(x + first), count * sizeof(double));
    return std::hash<std::string_view>()(bytes) * static_cast<std::size_t>(2 * first + 1);
  });
}

}  // namespace

Term::Term(Groups groups, Definition definition)
    : groups_(std::move(groups)),
      penalty_(std::move(definition.penalty)),
      is_form_(definition.is_form),
      constraint_(definition.is_constraint),
      nominal_weight_(definition.weight),
      epsilon_(definition.epsilon) {
  if (!groups_.are_scalar() && !penalty_.symmetric()) {
    throw InputError(
        fmt::format("the penalty {} is not symmetric, so it needs real unknowns, not complex ones", penalty_.name()));
  }
}

PenaltyKind Term::classify(const Context& context) const {
  if (nominal_weight_ != 1 || epsilon_ != 0) return Term(groups_, {penalty_, 1, 0, is_form_}).classify(context);
  PenaltyKind kind;
  Vector t = Vector::Ones(groups_.size(0));
  const Vector x = tuning::probe_value * Vector::Unit(groups_.size(0), 0);
  if (separable()) threshold_at(0, x.data(), 1 / tuning::probe_value, t.data());
  Random random(1);
  const Vector white = separable() ? Vector() : random.normal(groups_.doubles());
  if (!separable()) threshold(context, white, tuning::null_space_weight, t);
  kind.has_null_space = !separable() && !(t.norm() < 1 / std::sqrt(tuning::null_space_weight));
  if (!t.isZero(0) && !is_form_)
    threshold(context, Vector::Constant(groups_.doubles(), tuning::probe_value), 1 / tuning::negligible, t);
  kind.makes_zeros = !is_form_ && (t.array() == 0).any();
  if (separable()) return kind;
  context.poll();
  t = white;
  double in_order = value(context, t);
  if (in_order == infinity) {
    threshold(context, white, tuning::probe_value, t);  // which meets any constraint
    in_order = value(context, t);
  }

  const double shuffled = value(context, t(groups_.places(random.subset(groups_.count(), groups_.count()))));
  kind.is_on_shape = is_form_ || !(std::abs(shuffled - in_order) <= tuning::claim_slack * std::abs(in_order));
  return kind;
}

std::optional<double> Term::quadratic() const {
  if (weight() == 0) return epsilon_;
  const auto* table = instance_->capability<unmix_quadratic>(UNMIX_QUADRATIC);
  if (table == nullptr) return std::nullopt;
  return weight() * table->coefficient(instance_->self()) + epsilon_;
}

Term::Range Term::whole(int threads) const {
  room_.resize((groups_.are_scalar() ? 1 : 2) * groups_.count());
  return {0, groups_.count(), room_.data(), threads};
}

template <class Body>
double Term::sum_ranges(const Context& context, const Body& body) const {
  if (!separable()) return body(whole(context.threads()));
  return sum_chunks(context, groups_.count(), [&](Index first, Index count) {
    std::array<double, 2 * tuning::penalty_block> room;
    double sum = 0;
    for (Index done = 0; done < count; done += tuning::penalty_block)
      sum += body(Range{first + done, std::min(tuning::penalty_block, count - done), room.data()});
    return sum;
  });
}

unmix_entries Term::shown(const double* x, Range range, double scale) const {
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

double Term::range_value(const double* x, Range range) const {
  double sum = 0;
  if (weight() > 0) {
    const std::size_t key = is_costly_ ? key_of(x, doubles_in(range), range.threads) : 0;
    auto kept = is_costly_ ? std::ranges::find(kept_values_, key, &Kept::key) : kept_values_.end();
    if (kept == kept_values_.end()) {
      const unmix_entries entries = shown(x, range);
      instance_->call_on(range.threads, table_->value, &entries, &sum);
      if (is_costly_) *--kept = {key, sum};
    }
    if (is_costly_) sum = kept->value, std::rotate(kept_values_.begin(), kept, kept + 1);
  }
  return weight() * sum + (epsilon_ > 0 ? epsilon_ * Eigen::Map<const Vector>(x, doubles_in(range)).squaredNorm() : 0);
}

/// ‖t − x‖² + sε‖t‖² is (1 + sε)‖t − x/(1 + sε)‖² and a constant.
void Term::range_threshold(const double* x, Range range, double step, double* t) const {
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

double Term::value(const Context& context, const Vector& x) const {
  return sum_ranges(context, [&](Range range) { return range_value(&x[groups_.first(range.first)], range); });
}

void Term::threshold(const Context& context, const Vector& x, double step, Vector& t) const {
  if (!separable()) context.poll();  // such a rule may cost as much as a product
  const std::array settings{step, weight(), epsilon_};
  const std::size_t key =
      is_costly_ ? key_of(x.data(), x.size(), context.threads()) ^ key_of(settings.data(), settings.size()) : 0;
  if (is_costly_ && key == kept_key_) return assign(context, t, kept_threshold_);
  make_room(t, x.size());
  sum_ranges(context, [&](Range range) {
    range_threshold(&x[groups_.first(range.first)], range, step, &t[groups_.first(range.first)]);
    return 0.0;
  });
  if (is_costly_) assign(context, kept_threshold_, t), kept_key_ = key;
}

double Term::value_at(Index j, const double* x) const {
  std::array<double, 2> room{};
  return range_value(x, {j, 1, room.data()});
}

void Term::threshold_at(Index j, const double* x, double step, double* t) const {
  std::array<double, 2> room{};
  range_threshold(x, {j, 1, room.data()}, step, t);
}

double Term::least_nonzero(double step) const {
  const auto* table = instance_->capability<unmix_jump>(UNMIX_JUMP);
  if (table == nullptr || weight() == 0) return 0;
  return table->least_nonzero(instance_->self(), step * weight() / (1 + step * epsilon_));
}

double Term::dual_factor(const Context& context, const View& z) const {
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

Indices Term::free_groups(const View& z, const Vector* x) const {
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

double Term::conjugate(const Context& context, const View& z, double c) const {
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

std::vector<Slopes> Term::half_slopes(const Vector& x) const {
  std::vector<Slopes> slopes(groups_.count(), Slopes{0, 0, 0});
  const unmix_entries entries = shown(x.data(), whole());
  if (weight() > 0) instance_->call_on(1, derivatives_->at, &entries, slopes.data());
  for (Index j = 0; j < groups_.count(); ++j) slopes[j] = halved(slopes[j], entries.values[j]);
  return slopes;
}

Slopes Term::half_slopes_at(Index j, double t) const {
  Slopes slopes{0, 0, 0};
  const unmix_entries entry{&t, 1, groups_.count(), j, nullptr};
  if (weight() > 0) instance_->call_on(1, derivatives_->at, &entry, &slopes);
  return halved(slopes, t);
}

Slopes Term::halved(Slopes of_penalty, double t) const {
  const double pull = epsilon_ * t;
  return {weight() / 2 * of_penalty.left + pull, weight() / 2 * of_penalty.right + pull,
          weight() / 2 * of_penalty.second + epsilon_};
}

std::vector<std::uint8_t> Term::ties(const Vector& x) const {
  std::vector<std::uint8_t> tied(groups_.count());
  const unmix_entries entries = shown(x.data(), whole());
  instance_->call_on(1, ties_->mark, &entries, tuning::tie_tolerance, tied.data());
  return tied;
}

}  // namespace unmix::internal
