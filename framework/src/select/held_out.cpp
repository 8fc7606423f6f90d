#include "select/held_out.hpp"

#include <fmt/format.h>

#include <set>

#include "core/random.hpp"
#include "select/folds.hpp"
#include "select/gram_spectrum.hpp"
#include "select/signal_model.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index held_out_parts = 10;            ///< a fold then leaves the sampling nearly as dense as it was
constexpr Index enough_held_out = 2000;         ///< rows; differences between errors are then good to about 1%
constexpr double dominant_power = 10;           ///< over the median, for a row never to be held out
constexpr double weight_ratio = 2;              ///< in a step of the search; half of one changes the error by about 1%
constexpr double quadratic_weight_ratio = 10;   ///< the same for a quadratic
constexpr int farthest_half_steps = 40;         ///< six decades of a cut, beyond which a solve is lost in its tolerance
constexpr double least_held_out_gain = 2e-3;    ///< in the error; less is the folds' own tolerance
constexpr double useful_error_share = 0.975;    ///< of the error of zero; a smaller gain is within the folds' own error
constexpr Index held_out_iterations = 20;       ///< for a warm start; its error settles long before its gap
constexpr double least_residual_share = 0.002;  ///< for v or for the residual, which keeps both weights finite
}  // namespace tuning

namespace {

/// Whether its penalty is on a shape, as one on differences is, and not on the sizes of entries.
bool is_structured(const Context& context, const Part& part) {
  if (part.separable() || part.analysis() != nullptr || part.is_form()) return !part.separable();
  return !part.makes_zeros(context) && !part.has_ties() &&
         (!part.penalty().symmetric() || part.has_null_space(context));
}

/// The weight at which the term is as large as the data term for white unknowns as rough as Aᵀy.
double first_weight(const Context& context, const Part& part, const Vector& y) {
  Vector x;
  part.map().adjoint(context, y, x);
  const Index lag = std::min(part.map().domain().size(), x.size() - 1);
  const double force = typical_magnitude(x.tail(x.size() - lag) - x.head(x.size() - lag));
  const double step = part.map().step(context);
  const Vector rough = step * force * Random(1).normal(x.size()).cwiseAbs();
  const double weight = rough.squaredNorm() / step / part.with_penalty(part.penalty(), 1).value(context, rough);
  return weight > 0 && weight < infinity ? weight : 1;
}

/// A few folds of a tenth each. Rows that smooth signals reach far more than most, such as the lowest frequencies,
/// always stay in: no user would go without them, and their errors would drown the rest. The others' errors count in
/// inverse proportion to that reach, since most of what was never measured is fine detail.
Folds partial_folds(const Context& context, const Formulation& formulation, std::uint64_t seed) {
  const Indices rows = nonzeros(formulation.data_weights());
  Vector power = power_of_smooth_signals(context, *formulation.signal_map());
  std::vector<Indices> lines = measured_together(context, *formulation.signal_map(), rows);
  const bool are_whole_lines = lines.size() < rows.size();
  for (const Indices& line : lines) power(line).setConstant(power(line).mean());
  power /= std::max(typical_magnitude(power(rows)), tiny);
  std::erase_if(lines, [&](const Indices& line) { return power[line[0]] > tuning::dominant_power; });
  const Index count = std::ssize(lines);
  const Index parts = std::min(count, tuning::held_out_parts);
  // Whole lines are too few for some of them to stand for the rest.
  const Index folds = are_whole_lines ? parts : std::clamp<Index>(tuning::enough_held_out * parts / count, 1, parts);
  std::vector<double> labels(power.size(), std::nan(""));
  for (Index dealt = 0; const Index k : Random(seed).subset(count, count * folds / parts)) {
    for (const Index row : lines[k]) labels[row] = static_cast<double>(dealt % folds);
    ++dealt;
  }
  return {context, formulation, labels, power.cwiseMax(1 / tuning::dominant_power).cwiseInverse()};
}

class HeldOutSearch {
 public:
  HeldOutSearch(const Context& context, const Formulation& formulation, const Selection& selection, Chosen& chosen)
      : context_(context),
        formulation_(formulation),
        model_(formulation.model()),
        problem_(formulation.problem()),
        chosen_(chosen),
        folds_(selection.fold_labels.size() > 0 ||
                       (selection.rule == Rule::cv && !is_picture(*formulation.signal_map()))
                   ? Folds(context, formulation, selection)
                   : partial_folds(context, formulation, selection.seed)),
        splits_residual_(!model_.beta && problem_.v && problem_.v->quadratic() && problem_.shares_operator() &&
                         (is_picture(*formulation.signal_map()) ||
                          GramSpectrum(context, problem_.B(), formulation.degrees(), formulation.pivots()).is_flat())),
        is_free_{!model_.alpha, problem_.v && !model_.beta && !splits_residual_} {
    problem_.for_each_part(chosen.start, [&](const Part& part, const Vector& /*x*/) {
      const int k = &part == &problem_.u ? 0 : 1;
      origin_[k] = is_free_[k] ? first_weight(context, part, problem_.y) : part.nominal_weight();
      // What a quadratic lets through changes far more slowly with its weight than a cut does.
      unit_[k] = std::log(part.is_form() || part.quadratic() ? tuning::quadratic_weight_ratio : tuning::weight_ratio);
    });
    for (const Folds::Fold& fold : folds_.each()) {
      Problem problem = fold.training.problem();
      if (splits_residual_) problem.v.reset();
      if (problem.v) problem.v = problem.v->with_penalty(problem.v->penalty(), 1, fold.share * problem.v->epsilon());
      best_.push_back({problem, problem.origin()});
    }
  }

  bool run() {
    chosen_.choice.rule = Rule::cv;
    visit({0, 0});
    for (const int stride : {2, 1}) {
      while (score_ * folds_.held_out_weight() > problem_.objective_floor() && improves(stride)) continue;
    }
    if (splits_residual_ && is_free_[0] && !is_structured(context_, problem_.u)) hold_back_if_useless();
    if (splits_residual_) split_residual();
    return is_free_[1];
  }

 private:
  /// In half steps from the first weights.
  using Position = std::array<int, 2>;
  struct Fit {
    Problem problem;  // which holds the dual of a sum of norms
    Point point;
  };

  double weight(Position at, int k) const { return origin_[k] * std::exp(unit_[k] * at[k] / 2); }

  /// Larger weights solve sooner, so a smaller one must gain something.
  bool improves(int stride) {
    constexpr std::array<Position, 8> moves{{{-1, -1}, {1, 1}, {-1, 0}, {1, 0}, {0, -1}, {0, 1}, {-1, 1}, {1, -1}}};
    const auto goes = [&](Position move) {
      const Position to{at_[0] + stride * move[0], at_[1] + stride * move[1]};
      const bool is_allowed = (is_free_[0] || move[0] == 0) && (is_free_[1] || move[1] == 0) &&
                              std::max(std::abs(to[0]), std::abs(to[1])) <= tuning::farthest_half_steps;
      return is_allowed && !visited_.contains(to) && visit(to);
    };
    if (goes(last_move_)) return true;
    const auto found = std::ranges::find_if(moves, goes);
    return found != moves.end() && (last_move_ = *found, true);
  }

  /// A u that predicts hardly better than zero does may be worse on what was never measured, as for a fine texture. It
  /// is then shrunk until it makes no difference.
  void hold_back_if_useless() {
    double of_zero = 0;
    for (const Folds::Fold& fold : folds_.each())
      of_zero += fold.error(context_, problem_.origin()) / folds_.held_out_weight();
    if (score_ < tuning::useful_error_share * of_zero) return;
    while (std::abs(score_ - of_zero) > tuning::least_held_out_gain * of_zero && at_[0] < tuning::farthest_half_steps)
      visit({at_[0] + 2, at_[1]}, true);
  }

  /// Returns whether it moved there, which it does to the best so far.
  bool visit(Position at, bool must_move = false) {
    visited_.insert(at);
    std::vector<Fit> fits = best_;
    Vector errors(std::ssize(fits));
    const auto solve = [&](const Context& own, Index k) {
      const Folds::Fold& fold = folds_.each()[k];
      auto& [problem, point] = fits[k];
      problem.u.set_weight(fold.share * weight(at, 0));
      if (problem.v) problem.v->set_weight(fold.share * weight(at, 1));
      problem.evaluate(own, point);
      Policy policy({own, problem, tuning::ranking_tol}, first_order_algorithms());
      Driver(own, problem, tuning::held_out_iterations).run(policy, point, tuning::ranking_tol);
      errors[k] = fold.error(own, point);
    };
    if (const auto stop = for_each_path(context_, problem_.T().layout(), errors.size(), solve)) {
      if (visited_.size() == 1) best_ = std::move(fits), keep(weight(at, 0), weight(at, 1));  // better than nothing
      throw Stopped(*stop);
    }
    const bool has_beta = fits[0].problem.v.has_value();
    const Candidate& tried = chosen_.choice.candidates.emplace_back(
        Candidate{weight(at, 0), has_beta ? std::optional(weight(at, 1)) : std::nullopt,
                  problem_.support_size(fits[0].point), errors.sum() / folds_.held_out_weight()});
    if (visited_.size() > 1 && !must_move && !(tried.score < score_ * (1 - tuning::least_held_out_gain))) return false;
    std::tie(at_, score_, best_) = std::tuple(at, tried.score, std::move(fits));
    keep(weight(at, 0), weight(at, 1));
    return true;
  }

  /// The start is a fold's point, if that is in the same units.
  void keep(double alpha, double beta) {
    Problem& problem = chosen_.problem;
    problem.u.set_weight(alpha);
    if (problem.v) problem.v->set_weight(beta);
    if (!model_.standardize) chosen_.start = best_[0].point;
    problem.u.dual() = best_[0].problem.u.dual();
    if (problem.v && best_[0].problem.v) problem.v->dual() = best_[0].problem.v->dual();
    chosen_.choice.explanation = fmt::format(
        "{} There is no support to count, so the weights are those, of {} tried, that best predict measurements that "
        "were held out in {} fold{}.",
        is_structured(context_, problem_.u) || (problem_.v && is_structured(context_, *problem_.v))
            ? "A penalty is on the signal's shape."
            : "The signal is a picture, which is compressible and not sparse.",
        visited_.size(), best_.size(), best_.size() > 1 ? "s" : "");
  }

  /// Here v tells nothing of what is held out: it only takes back a share f of the residual r that u leaves. Stein's
  /// unbiased risk is least at 1 − f = σ²(1 − h)/r², where h is the mean leverage, and 1 − h is r over the held-out
  /// error. The σ at hand is only a bound, so 1 − f is taken as the square of that, which errs towards the data.
  /// With TTᵀ = cI, the weights b = c(1 − f)/f and α(1 − f) leave u as it was.
  void split_residual() {
    const Fit& fit = best_[0];
    const double residual = fit.point.theta.norm() / std::sqrt(static_cast<double>(fit.point.theta.size()));
    const Vector& weights = formulation_.data_weights();
    const double held_out = std::sqrt(score_ * weights.sum() / static_cast<double>(formulation_.degrees()));
    const double noise = noise_from_detail(context_, formulation_.measured_signal());
    const double ratio = square(square(noise) / (residual * std::max(held_out, residual)));
    const double kept = ratio > 0 ? std::clamp(ratio, tuning::least_residual_share, 1 - tuning::least_residual_share)
                                  : tuning::least_residual_share;
    const Part bare = problem_.v ? problem_.v->with_penalty(problem_.v->penalty(), 1) : problem_.u;
    const double b = square(problem_.B().norm(context_)) * kept / (1 - kept);
    keep(weight(at_, 0) * (is_free_[0] ? kept : 1), (b > 0 ? b : 1) / bare.quadratic().value_or(1));
    chosen_.choice.explanation +=
        fmt::format(" The finest detail puts the noise at {:.2g} or less, so v takes back {:.0f}% of what u leaves.",
                    noise * std::sqrt(problem_.B().range().size()), 100 * (1 - kept));
  }

  const Context& context_;
  const Formulation& formulation_;
  const Model& model_;
  const Problem& problem_;
  Chosen& chosen_;
  Folds folds_;
  bool splits_residual_;
  std::array<bool, 2> is_free_;
  std::array<double, 2> origin_{};
  std::array<double, 2> unit_{};  // the logarithm of a whole step
  std::set<Position> visited_;
  Position at_{};
  Position last_move_{-1, 0};
  double score_ = infinity;
  std::vector<Fit> best_;  // for each fold
};

/// Whether u holds the coefficients of a picture that is not sparse in their basis.
bool is_compressible(const Context& context, const Formulation& formulation) {
  const Problem& problem = formulation.problem();
  return formulation.u_has_basis() && is_picture(*formulation.signal_map()) && !problem.has_two_sparse_parts(context) &&
         has_smooth_signal(context, formulation.measured_signal());
}

}  // namespace

bool goes_by_held_out_search(const Context& context, const Formulation& formulation, const Selection& selection) {
  const Problem& problem = formulation.problem();
  if (selection.support_size || (formulation.data_weights().array() > 0).count() < selection.folds) return false;
  if (is_structured(context, problem.u)) return true;
  // The evidence takes a form on v for the prior that it is.
  if (problem.has_form_on_v()) return selection.rule == Rule::cv || !problem.u.makes_zeros(context);
  if (problem.v && is_structured(context, *problem.v)) return true;
  return selection.rule != Rule::evidence && is_compressible(context, formulation);
}

bool search_by_held_out(const Context& context, const Formulation& formulation, const Selection& selection,
                        Chosen& chosen) {
  if (selection.rule == Rule::evidence)
    chosen.choice.warnings.emplace_back(
        "The evidence does not hold for these penalties; held-out measurements stand in.");
  return HeldOutSearch(context, formulation, selection, chosen).run();
}

}  // namespace unmix::internal
