#include "loss/envelope.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double first_stiffness =
    10;  ///< times a typical curvature, which rounds a kink off over a tenth of the data's spread
constexpr double kink_slope_error = 2e-4;  ///< of a typical slope; ρ times the resolution of a kink may be no more
constexpr double stiffness_growth = 4;     ///< so that Newton's method still starts near its end
constexpr double curved_stiffness = 10;    ///< times as much where D is curved, so that the envelope is within 1% of it
constexpr double multiplier_gain = 0.05;   ///< of ‖η − t‖² in an update; with less, ρ grows
constexpr double hopeless_multiplier = 1e6;  ///< over a typical slope
constexpr int nearest_rounds = 200;          ///< every other one at least halves a bracket
}  // namespace tuning

Envelope::Envelope(const DataTerm& term) : term_(&term), shift_(Reals::Zero(term.y.size())), margins_(shift_) {
  is_at_kink_.setConstant(term.y.size(), false);
}

void Envelope::move_to(Reals eta) {
  eta_ = std::move(eta);
  deviances_.reset();
  if (!is_plain()) return find_nearest();
  nearest_ = target();
  at_ = term_->expand(term_->y, nearest_);
}

void Envelope::move_keeping_slopes(Reals eta) {
  eta_ = std::move(eta);
  if (!is_plain()) multipliers_ = at_.slope - is_at_kink_.select(2 * stiffness_ * (target() - nearest_), 0);
  move_to(eta_);
}

/// The root of D′(t) + 2ρ(t − η) − λ, by Newton's method within a bracket. It starts from the last t, where D is
/// finite.
void Envelope::find_nearest() {
  const Reals goal = target();
  Reals trial = nearest_;
  Reals low = Reals::Constant(goal.size(), -infinity);
  Reals high = -low;
  Reals last_miss = high;
  Indices open = consecutive(goal.size());
  for (int round = 0; round < tuning::nearest_rounds && !open.empty(); ++round) {
    const Expansion found = round == 0 ? at_nearest_ : term_->expand(term_->y(open), trial(open));
    Indices still;
    for (Index k = 0; k < std::ssize(open); ++k) {
      const Index i = open[k];
      const double t = trial[i];
      const double rho = stiffness_[i];
      const double resolution = term_->resolution(t);
      const bool is_inside = found.value[k] < infinity;
      const double miss = is_inside ? found.slope[k] + 2 * rho * (t - goal[i]) - multipliers_[i]
                                    : std::copysign(infinity, t - nearest_[i]);
      const double curvature = std::max(found.curvature[k], -rho / 2);
      const double step = -miss / (2 * (rho + curvature));
      (miss > 0 ? high : low)[i] = t;
      // A kink as a rule still holds t, which one short step shows.
      const bool tries_kink = is_at_kink_[i] && round < 2;
      const bool is_root = std::abs(step) <= resolution && !tries_kink;
      if (!is_root && high[i] - low[i] <= 2 * resolution) {
        is_at_kink_[i] = true;
        continue;
      }
      if (is_inside) {
        nearest_[i] = t;
        at_nearest_.value[i] = found.value[k];
        at_nearest_.slope[i] = found.slope[k];
        at_nearest_.curvature[i] = curvature;
      }
      if (round > 0) is_at_kink_[i] = false;
      if (is_root) continue;
      trial[i] = t + (is_at_kink_[i] ? std::copysign(resolution, step) : step);
      const bool is_slow = std::abs(miss) > std::exchange(last_miss[i], std::abs(miss)) / 2;
      if (high[i] - low[i] < infinity && (is_slow || !(trial[i] > low[i] && trial[i] < high[i])))
        trial[i] = (low[i] + high[i]) / 2;
      still.push_back(i);
    }
    open = std::move(still);
  }
  // Away from a kink, the last step is taken on the quadratic model.
  const Reals distance = goal - nearest_;
  const Reals pull = multipliers_ + 2 * stiffness_ * distance;
  const Reals share = is_at_kink_.select(1, at_nearest_.curvature / (stiffness_ + at_nearest_.curvature));
  const Reals miss = is_at_kink_.select(0, pull - at_nearest_.slope);
  at_ = {at_nearest_.value + distance * (multipliers_ + stiffness_ * distance) -
             (1 - share) * miss.square() / (4 * stiffness_),
         is_at_kink_.select(pull, at_nearest_.slope + share * miss), share * stiffness_};
}

void Envelope::set_stiffness() {
  const Reals curvatures = is_at_kink_.select(0, at_nearest_.curvature.abs());
  stiffness_ =
      (curvatures > 0)
          .select(tuning::curved_stiffness * least_stiffness_, Reals::Constant(curvatures.size(), least_stiffness_));
  // Near a barrier ρ caps the weights, which keeps the models well conditioned. Only at its top does it follow them.
  if (is_stiffest()) stiffness_ = stiffness_.max(tuning::stiffness_growth * curvatures);
  move_to(eta_);
}

void Envelope::smooth() {
  if (is_plain()) {
    multipliers_ = at_.slope;
    nearest_ = (at_.value < infinity).select(nearest_, term_->centre);
    at_nearest_ = term_->expand(term_->y, nearest_);
  }
  least_stiffness_ = tuning::first_stiffness * std::max(term_->curvature, typical_magnitude(at_nearest_.curvature));
  top_stiffness_ =
      std::max(least_stiffness_, tuning::kink_slope_error * term_->typical_slope() / term_->resolution(term_->centre));
  last_distance_ = margin_ = infinity;
  set_stiffness();
}

void Envelope::update(double allowed) {
  const double distance = (term_->weights * (target() - nearest_).square()).sum();
  if (distance > tuning::multiplier_gain * std::exchange(last_distance_, distance) && misalignment() > allowed)
    least_stiffness_ = std::min(tuning::stiffness_growth * least_stiffness_, top_stiffness_);
  multipliers_ = at_.slope;
  // A margin stays where D is straight, since it changes no slope there, and rows would otherwise take turns outside.
  const Reals inwards =
      may_be_at_wall().select((deviances() == infinity).select(nearest_ - target(), margins_).sign(), 0);
  const double cost = (is_at_kink_ || deviances() == infinity)
                          .select(term_->weights * inwards.abs() * (multipliers_.abs() + term_->typical_slope()), 0)
                          .sum();
  if (cost > 0) margin_ = std::min(margin_, allowed / cost);
  if (margin_ < infinity) margins_ = margin_ * inwards;
  set_stiffness();
}

double Envelope::infeasibility() const {
  return is_plain() ? 0 : (term_->weights * stiffness_ * (target() - nearest_).square()).sum();
}

const Reals& Envelope::deviances() const {
  if (is_plain()) return at_.value;
  if (deviances_) return *deviances_;
  const Reals eta = eta_ - shift_;
  Reals& found = deviances_.emplace(term_->values(term_->y, eta));
  const Indices outside = places_where(found == infinity && may_be_at_wall());
  const double nudge = tuning::wall_rounding * eta.abs().maxCoeff();
  found(outside) = term_->values(term_->y(outside), eta(outside) + nudge * (nearest_(outside) - eta(outside)).sign());
  found = (found == infinity && may_be_at_wall() && (eta - nearest_).abs() < leeway_)
              .select(at_nearest_.value + at_.slope * (eta - nearest_), found);
  return found;
}

double Envelope::misalignment() const {
  if (is_plain()) return 0;
  return (term_->weights * (deviances() - at_nearest_.value - at_.slope * (eta_ - shift_ - nearest_)).abs()).sum();
}

std::optional<Index> Envelope::impossible(bool has_stalled) const {
  if (is_plain()) return std::nullopt;
  Index place = 0;
  const double pull =
      (deviances() == infinity).select(multipliers_.abs(), -1).maxCoeff(&place) / term_->typical_slope();

  const bool is_hopeless =
      pull > tuning::hopeless_multiplier || (pull > tuning::first_stiffness && has_stalled && is_stiffest());
  return is_hopeless ? std::optional(term_->kept[place]) : std::nullopt;
}

}  // namespace unmix::internal
