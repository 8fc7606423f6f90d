#include "loss/proximal_newton.hpp"

#include <fmt/format.h>

#include "covariance/structured.hpp"

namespace unmix::internal {

namespace tuning {
/// The weights are at least the damping times slope²/(4·deviance), which is that of the parabola whose least is the
/// loss's. The model's J is then at most the true one over the damping, so the least damping leaves the engine twelve
/// digits.
constexpr double least_newton_damping = 1e-4;
constexpr double least_excess = 0.01;  ///< of the mean deviance, in that formula, so that no weight grows without end
constexpr double damping_ratio =
    10;  ///< down after a full step, and its root up after a short one, so that it can settle
constexpr double model_forcing = 0.1;  ///< of the last model's own error; to solve the next more finely gains nothing
constexpr double last_model_share = 0.5;  ///< of the tolerance, which leaves the rest to the model's own error
constexpr double kinked_length = 0.1;     ///< a shorter step suggests a kink, which a quadratic model cannot see
constexpr int length_trials = 40;         ///< which find a step of 1e-10 and more
constexpr double bracket_margin = 0.2;    ///< of a bracket, so that it shrinks from both ends
constexpr double flat_slope = 0.3;        ///< of the first one on a line; a point with less is near the lowest
constexpr Index newton_patience = 30;     ///< steps without a gain; ρ reaches its top in fewer
constexpr Index path_newton_steps = 30;   ///< for a point that is only scored; a warm start takes two or three

constexpr Index unpenalised_steps = 100;  ///< take no product, and even a loss with kinks needs fewer
}  // namespace tuning

void prepare_for_models(const Context& context, const Formulation& formulation, double most_passes) {
  const LinearMap& B = *formulation.unweighted_maps().back();
  if (formulation.problem().v) prepare_covariance(context, B, most_passes * B.work());
}

void pass_on_checks(const Problem& terms, const DataTerm& term, const Reals& weights, const Problem& model) {
  const double gain = std::sqrt((term.weights * weights).sum() / term.weights.sum() / term.curvature);
  for (const auto map : {&Problem::A, &Problem::B}) {
    (model.*map)().seen_norm = gain * (terms.*map)().seen_norm;
    (model.*map)().adjoint_is_checked = (terms.*map)().adjoint_is_checked.load();
  }
}

ProximalNewton::ProximalNewton(Context context, const Formulation& formulation, Problem terms, const Effort& effort)
    : context_(std::move(context)),
      formulation_(&formulation),
      terms_(std::move(terms)),
      effort_(effort),
      envelope_(term()) {
  const Vector constant = Vector::Constant(term().whole_y.size(), term().centre);
  move_to(terms_.origin(), formulation.rows().explained(constant));
}

double ProximalNewton::misfit() const {
  const double floor = tuning::negligible * (term().null_excess + (term().weights * term().least.abs()).sum());
  return std::max(envelope_.total() - (term().weights * term().least).sum(), 0.0) + floor;
}

double ProximalNewton::size() const { return misfit() + (penalties_ < infinity ? std::abs(penalties_) : 0); }

/// After the envelope has moved.
void ProximalNewton::settle() {
  if (envelope_.is_plain() && !(envelope_.total() < infinity && (envelope_.at().curvature > 0).all()))
    envelope_.smooth();
  penalties_ = terms_.penalties(context_.unlimited(), point_);
  point_.objective = (term().weights * envelope_.deviances()).sum() + penalties_;
}

void ProximalNewton::move_to(Point point, Vector eta) {
  point_ = {std::move(point.u), std::move(point.v), {}, {}};
  eta_ = std::move(eta);
  envelope_.move_to(eta_(term().kept));
  settle();
  weigh();
  force_ = -envelope_.at().slope / 2;
  error_ = model_error_ = infinity;
}

void ProximalNewton::start_from(Start start) {
  workspace_.take_duals(std::move(start.duals));
  terms_.for_each_part(start.point, [](const Part& part, Vector& x) { part.box().clip(x); });
  Vector eta = formulation_->fitted(context_.unlimited(), start.point, eta_);
  move_to(std::move(start.point), std::move(eta));
  if (formulation_->rows().explains_any()) fit_unpenalised();
  if (!envelope_.is_plain()) envelope_.smooth();
}

void ProximalNewton::go_on_from(const ProximalNewton& other) {
  std::tie(point_, eta_, envelope_, workspace_, screening_, damping_) =
      std::tie(other.point_, other.eta_, other.envelope_, other.workspace_, other.screening_, other.damping_);
}

/// On a copy, since the multipliers of a point that stays impossible would mislead a solve.
void ProximalNewton::fit_unpenalised() {
  ProximalNewton held = *this;
  held.context_ = context_.unlimited().fork();
  held.holds_point_ = true;
  held.effort_.least_fall = 0;
  held.run(tuning::model_forcing * effort_.tol, tuning::unpenalised_steps);
  if (held.point_.objective < infinity) envelope_ = held.envelope_;
  move_to(point_, held.eta_);
}

void ProximalNewton::set(Weights weights) {
  terms_ = with_weights(std::move(terms_), weights);
  if (!envelope_.is_plain()) envelope_.smooth();
  settle();
  error_ = model_error_ = infinity;
  caution_ = inner_share_ = 1;
  if (!terms_.convex()) damping_ = 1;
  is_new_ = true;
}

void ProximalNewton::shift_by(Reals shift) {
  envelope_.set_shift(std::move(shift));
  move_to(point_, eta_);
}

void ProximalNewton::take_multipliers(const ProximalNewton& other) {
  envelope_ = other.envelope_;
  workspace_ = other.workspace_;
  // Forces must balance more exactly than an intercept can be found beside a wall at a point that is held.
  if (!terms_.has_duality_gap()) eta_ = formulation_->fitted(context_, point_, other.eta_);
  envelope_.move_keeping_slopes(eta_(term().kept));
  move_to(point_, eta_);
}

void ProximalNewton::weigh() {
  const auto& [value, slope, curvature] = envelope_.at();
  const double mean_excess = size() / term().weights.sum();
  const double mean_square = (term().weights * slope.square()).sum() / term().weights.sum();
  // A flat piece takes the means, or its row would drop out of the model.
  const Reals secants = (slope == 0 && curvature == 0)
                            .select(mean_square / mean_excess,
                                    slope.square() / (value - term().least).max(tuning::least_excess * mean_excess)) /
                        4;
  const double floor = square(tuning::noise_level) * term().curvature;
  weights_ = caution_ * curvature.max(damping_ * secants).max(floor);
}

ProximalNewton::Proposal ProximalNewton::propose(double tol) {
  // Where D is infinite at zero, its slopes there say little, and the model about the best constant serves better.
  const bool is_lost =
      point_.objective == infinity && point_.u.isZero(0) && point_.v.isZero(0) && is_new_ && !holds_point_;
  if (is_lost) weights_.setConstant(term().curvature);
  const Reals about = is_lost ? Reals::Constant(weights_.size(), term().centre) : Reals(eta_(term().kept));
  const Reals pull = -(is_lost ? term().expand(term().y, about).slope : envelope_.at().slope) / (2 * weights_);
  const Vector weights = term().spread(term().weights * weights_);

  Proposal next{point_};
  if (holds_point_) {
    next.eta = eta_ + formulation_->rows().with_data_weights(context_, weights).explained(term().spread(pull));
  } else {
    const Formulation model =
        formulation_->with_working_data(context_, weights, term().spread(about + pull), false, screening_.map());
    Problem problem = terms_.with_data(model.problem().y, model.problem().u.shared_map(),
                                       terms_.v ? model.problem().v->shared_map() : nullptr);
    problem.stand_in = {is_lost ? term().null_excess : size()};
    const bool has_gap = problem.has_duality_gap();
    pass_on_checks(terms_, term(), weights_, problem);
    const LinearMap& whole = *formulation_->unweighted_maps().back();
    if (problem.variance() > 0.0 && effort_.least_fall == 0 && (whole.offers().shifted || whole.band() != nullptr))
      find_structure(context_, problem.B());

    const double wanted =
        std::min(tuning::model_forcing * (has_moved_ || is_new_ ? model_error_ : 0) / size(), tuning::ranking_tol);
    const double least = tuning::last_model_share * inner_share_ * tol;
    const double inner_tol = effort_.least_fall > 0 ? tol : std::max(has_gap ? wanted : std::sqrt(wanted), least);
    Workspace workspace = workspace_.duals();
    SupportSearch method({context_, problem, workspace, inner_tol, true, false, swaps && is_new_}, effort_.methods);
    problem.evaluate(context_, next.point);
    double last = next.point.objective;
    const auto goes_on = [&](const Progress& now) {
      return method.is_exploring() ||
             std::abs(std::exchange(last, now.objective) - now.objective) >= effort_.least_fall * misfit();
    };
    Driver driver(context_, problem, workspace, effort_.iterations, false, goes_on);
    try {
      driver.run(method, next.point, inner_tol);
    } catch (const Stopped& stop) {
      next.stop = stop;
    }
    workspace_.take_duals(std::move(workspace));
    next.is_idle = driver.iterations() == 0;
    next.error = problem.stand_in->objective * (has_gap ? driver.error() : square(driver.error()));
    next.eta = model.fitted(context_.unlimited(), next.point);
  }
  force_ = weights_ * (pull + about - next.eta(term().kept).array());
  next.is_about_centre = is_lost;
  return next;
}

ProximalNewton::Trial ProximalNewton::trial_at(const Proposal& proposal, double length) const {
  const auto along = [&](const Vector& from, const Vector& to) -> Vector {
    return length == 1 ? to : from + length * (to - from);
  };
  Trial trial{length,
              {along(point_.u, proposal.point.u), along(point_.v, proposal.point.v), {}, {}},
              along(eta_, proposal.eta),
              envelope_};
  if (length < 1)
    terms_.for_each_part(trial.point, [](const Part& part, Vector& x) { part.box().clip(x); });  // against rounding
  trial.envelope.move_to(trial.eta(term().kept));
  trial.penalties = holds_point_ ? 0 : terms_.penalties(context_.unlimited(), trial.point);
  return trial;
}

/// The whole step if it lowers the merit, and otherwise about the lowest point on the line. Backtracking would stop
/// short of a kink, which the next model then would not see either.
std::optional<ProximalNewton::Trial> ProximalNewton::search_line(const Proposal& proposal, double slack) const {
  const double here = envelope_.total() + (holds_point_ ? 0 : penalties_);
  const bool keeps_support = is_convex() || terms_.u.groups().support_difference(point_.u, proposal.point.u) == 0;
  if (caution_ > 1 && keeps_support) {
    if (Trial longer = trial_at(proposal, caution_); longer.merit() < here) return longer;
  }
  Trial best = trial_at(proposal, 1);
  if (best.merit() < infinity && best.merit() <= here + slack) return best;

  const Reals move = term().weights * (proposal.eta - eta_)(term().kept).array();
  const double of_penalties = holds_point_ ? 0 : best.penalties - penalties_;
  const auto slope_of = [&](const Envelope& at) {
    return at.total() < infinity ? (move * at.at().slope).sum() + of_penalties : infinity;
  };
  const double first_slope = slope_of(envelope_);
  std::array ends{std::pair(0.0, first_slope), std::pair(1.0, slope_of(best.envelope))};
  for (int k = 0; k < tuning::length_trials && first_slope < 0 && ends[1].second > 0; ++k) {
    const double share = std::clamp(ends[0].second / (ends[0].second - ends[1].second), tuning::bracket_margin,
                                    1 - tuning::bracket_margin);
    Trial trial = trial_at(proposal, std::lerp(ends[0].first, ends[1].first, share));
    const double slope = slope_of(trial.envelope);
    ends.at(slope < 0 ? 0 : 1) = {trial.length, slope};
    const bool is_lowest = std::abs(slope) <= -tuning::flat_slope * first_slope;
    if (is_lowest || trial.merit() < best.merit()) best = std::move(trial);
    if (is_lowest) break;
  }
  // A penalty that is not convex rises steeply between two supports, where only a clear gain is worth having.
  const double bar = here + (keeps_support ? slack : -tuning::ranking_tol * size());
  return best.merit() < infinity && best.merit() <= bar ? std::optional(std::move(best)) : std::nullopt;
}

void ProximalNewton::step(double tol) {
  weigh();
  const Proposal proposal = propose(tol);
  is_new_ = has_moved_ = false;
  if (proposal.is_about_centre) {
    envelope_ = Envelope(term());
    move_to(proposal.point, proposal.eta);
    if (proposal.stop) throw Stopped(*proposal.stop);
    return;
  }
  const bool by_gap = terms_.has_duality_gap() && !holds_point_;
  const double goal = (by_gap ? tol : square(tol)) * size();
  const double before = merit();
  const double noise = tuning::noise_level * (size() + (term().weights * envelope_.at().value.abs()).sum());
  std::optional<Trial> found = search_line(proposal, std::max(tuning::model_forcing * goal, noise));
  const double length = found ? found->length : 0;
  has_moved_ = found.has_value();
  const bool is_settled = is_convex() || (found && terms_.u.groups().support_difference(point_.u, found->point.u) == 0);
  if (found)
    std::tie(point_, eta_, envelope_) =
        std::tuple(std::move(found->point), std::move(found->eta), std::move(found->envelope));
  settle();
  if (proposal.stop) throw Stopped(*proposal.stop);

  // The loss's share of the gap at the model's θ, to second order, and what a short step has left undone.
  const Reals miss = force_ + envelope_.at().slope / 2;
  const Reals rest = (proposal.eta - eta_)(term().kept);
  const double undone = length < 1 ? (term().weights * weights_ * rest.square()).sum() : 0;
  weigh();
  model_error_ = caution_ * (term().weights * miss.square() / weights_).sum() + undone;
  const double unsolved = model_error_ + proposal.error;
  const double misalignment = envelope_.misalignment();
  error_ = by_gap ? (unsolved + misalignment) / size() : std::max(std::sqrt(unsolved / size()), misalignment / size());
  if (length == 0 && !is_convex()) error_ = infinity;
  // Nothing is left to gain where the fit is perfect, as it becomes between classes that are separable.
  if (terms_.convex() && !holds_point_ && penalties_ >= 0)
    error_ = std::min(error_, (point_.objective - (term().weights * term().least).sum()) / size());

  // A model with little damping may find a support that suits it alone.
  const double least_damping = std::max(tuning::least_newton_damping, tuning::noise_level / effort_.tol);
  damping_ = std::min(std::max(length < 1 ? damping_ * std::sqrt(tuning::damping_ratio)
                                          : damping_ / (is_settled ? tuning::damping_ratio : 1),
                               least_damping),
                      1.0);
  if (length == 0 && !is_convex()) {
    caution_ *= 2;
  } else if (before - merit() > tuning::ranking_tol * size()) {
    caution_ = std::max(caution_ / 2, 1.0);
  }
  if (error_ <= tol) return;
  if (proposal.is_idle && unsolved < goal)
    inner_share_ = std::max(inner_share_ * tuning::model_forcing, tuning::trusted_square);
  if (envelope_.is_plain()) {
    if (length < tuning::kinked_length && caution_ == 1) envelope_.smooth();
  } else if (model_error_ <= std::max(envelope_.infeasibility(), goal)) {
    model_error_ += envelope_.infeasibility();
    envelope_.update(tuning::model_forcing * tol * size());
  }
}

/// Returns whether a column that the models lacked should move.
bool ProximalNewton::screen() {
  if (holds_point_) return false;
  const Reals force = is_new_ ? Reals(-envelope_.at().slope / 2) : force_;
  // Too few columns might not reach a wall, which would then be taken for an impossible mean.
  const bool has_grown = envelope_.is_plain() ? screening_.widen(context_, *formulation_, terms_, point_.u,
                                                                 term().spread(term().weights * force))
                                              : screening_.hold_all();
  if (!has_grown) return false;
  error_ = infinity;
  if (screening_.is_crowded()) model_error_ = infinity;
  return true;
}

Status ProximalNewton::run(double tol, Index most_steps, const Driver::Observer& observer) {
  std::pair best(point_, eta_);
  const auto end_with = [&](Status status) {
    if (best.first.objective < point_.objective) move_to(best.first, best.second);
    return status;
  };
  double merit_mark = merit();
  double error_mark = infinity;
  has_stalled_ = false;
  for (Index steps = 1, last_gain = 0; steps <= most_steps && !has_stalled_; ++steps) {
    const double before = merit();
    bool is_done = false;
    try {
      context_.poll();
      if (steps == 1) screen();
      step(tol);
      is_done = error_ <= tol || (has_moved_ && std::abs(before - merit()) < effort_.least_fall * misfit());
      const bool is_slow = steps > last_gain + 1;
      if ((is_done || is_slow || screening_.is_crowded() || !envelope_.is_plain()) && screen()) is_done = false;
    } catch (...) {
      end_with(Status::interrupted);
      throw;
    }
    context_.record({"proximal_newton", 1});
    if (point_.objective <= best.first.objective) best = {point_, eta_};
    if (observer && !observer({steps, point_.objective < infinity ? point_.objective : merit(), error_,
                               terms_.support_size(point_), context_.seconds()}))
      return end_with(Status::interrupted);
    if (is_done) return Status::converged;
    if (std::abs(merit() - merit_mark) > tuning::model_forcing * effort_.tol * size() || error_ < error_mark / 2)
      std::tie(merit_mark, error_mark, last_gain) = std::tuple(merit(), std::min(error_mark, error_), steps);
    has_stalled_ = steps - last_gain >= tuning::newton_patience;
    if (const std::optional<Index> row = envelope_.impossible(has_stalled_)) {
      if (holds_point_) break;
      throw InputError(
          fmt::format("the measurement at index [{}] has an impossible mean: y is {} there, and no u and v that the "
                      "model allows make the loss {} finite for it and the others{}",
                      *row, term().whole_y[*row], term().loss.name(),
                      term().loss.counts() ? "; a background or an intercept may help" : ""));
    }
  }
  return end_with(Status::iteration_limit);
}

void ProximalNewton::solve(Weights weights) {
  set(weights);
  run(effort_.tol, tuning::path_newton_steps);
}

}  // namespace unmix::internal
