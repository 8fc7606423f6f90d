#include "select/search.hpp"

#include <map>

namespace unmix::internal {
namespace {

/// The weight at which a part's rule cuts a typical column at a given force, in the units of y.
class Cut {
 public:
  Cut(const Context& context, const Part& part, const Vector& y) : context_(context), part_(part) {
    length_ = std::max(typical_magnitude(column_norms(context, part.map())), tiny);
    Vector z;
    part.map().adjoint(context, y, z);
    greatest_force = part.groups().norms(z).maxCoeff() / length_;
  }

  double weight(double force) const {
    Vector x = Vector::Zero(part_.groups().doubles());
    for (Index j = 0; j < part_.groups().count(); ++j) x[part_.groups().first(j)] = force / length_;
    return silencing_weight(context_, part_, x, 1 / square(length_)).value_or(1);
  }

  double greatest_force;

 private:
  const Context& context_;
  const Part& part_;
  double length_;
};

/// The vertex of the parabola, in log β, through the best score and those of the nearest β on either side. Empty at an
/// edge, or if it promises little.
std::optional<double> beta_between(const std::vector<Candidate>& tried) {
  std::map<double, double> scores;
  for (const Candidate& at : tried) {
    double& least = scores.try_emplace(std::log(at.beta.value_or(1)), infinity).first->second;
    least = std::min(least, at.score);
  }
  const auto best = std::ranges::min_element(scores, {}, [](const auto& entry) { return entry.second; });
  if (best == scores.begin() || std::next(best) == scores.end()) return std::nullopt;
  const auto [left, right] = std::pair(std::prev(best)->first - best->first, std::next(best)->first - best->first);
  const auto [falls, rises] =
      std::pair((std::prev(best)->second - best->second) / left, (std::next(best)->second - best->second) / right);
  const double bend = (rises - falls) / (right - left);
  double step = (right - rises / bend) / 2;
  // The score is no parabola over decades, so a vertex close to the best β says little. The wider side is split
  // instead.
  if (bend * square(step) < tuning::least_beta_gain) step = (right > -left ? right : left) / 4;
  const bool is_worthwhile =
      bend * square(step) >= tuning::least_beta_gain && std::abs(step) > std::log(tuning::least_beta_ratio);
  return is_worthwhile ? std::optional(std::exp(best->first + step)) : std::nullopt;
}

/// Whether K's factors would outweigh an operator that is packed. The paths then take turns, and keep none.
bool has_large_factor(const Problem& problem) {
  const LinearMap& B = problem.B();
  const auto rows = static_cast<double>(B.rows());
  return problem.v && square(rows) > tuning::always_storable && !B.may_store(B.rows(), B.cols()) &&
         !B.offers().shifted && problem.covariance_work() < infinity;
}

void pose_at_best(const Problem& problem, Found& found) {
  Problem& own = found.problem.emplace(problem);
  own.u.set_weight(found.at.alpha);
  if (own.v && found.at.beta) own.v->set_weight(*found.at.beta);
}

/// Runs a walk, which keeps what it has found if a limit stops it.
template <class Walk>
void walk_until_stopped(const Path& path, Found& found, const Walk& walk) {
  try {
    walk();
  } catch (const Stopped&) {
    if (found.tried.empty()) throw;
  }
  pose_at_best(path.problem(), found);
}

}  // namespace

Search::Search(const Context& context, const Formulation& formulation, const Selection& selection)
    : context_(context),
      formulation_(formulation),
      wanted_size_(selection.support_size),
      spectrum_(context, formulation.problem().B(), formulation.degrees(), formulation.pivots()) {
  if (const std::optional<Part>& v = formulation.problem().v; v && v->is_form())
    form_.emplace(context, *v, formulation.degrees());
  const bool can_fold = (formulation.data_weights().array() > 0).count() >= selection.folds;
  if (selection.rule == Rule::cv || (can_fold && !wanted_size_ && !formulation.problem().u.makes_zeros(context)))
    folds_.emplace(context, formulation, selection);
}

std::optional<double> Search::climb(Path& path) const {
  Indices ignored = formulation_.problem().nearly_free;
  std::copy_n(formulation_.dominant_columns().begin(), spectrum_.outliers(), std::back_inserter(ignored));
  return path.climb(ignored, spectrum_.outliers());
}

Problem Search::quadratic_stand_in() const {
  Problem problem = formulation_.problem();
  if (problem.v) problem.v = problem.v->with_penalty(v_penalty({.q = 2}), 1);
  return problem;
}

std::vector<double> Search::ridge_weights(bool alpha_is_given) const {
  if (spectrum_.is_flat()) return {spectrum_.mean()};
  const auto [decades_below, decades_above, per_decade] = folds_ ? tuning::fold_grid : tuning::evidence_grid;
  double least = spectrum_.median() / std::pow(10, decades_below);
  // Where u cannot stand in for v, a feature in small units is fitted only if b gets down to it.
  if (!formulation_.problem().shares_operator()) least = std::min(least, spectrum_.least() / tuning::held_back_span);
  const double most = std::max(spectrum_.median(), spectrum_.mean()) * std::pow(10, decades_above);
  const double steps = (alpha_is_given ? tuning::lone_betas_per_decade : per_decade) * std::log10(most / least);
  return log_spaced(least, most, 1 + std::llround(steps));
}

std::vector<double> Search::quadratic_betas(bool alpha_is_given) const {
  const std::optional<Part>& v = formulation_.problem().v;
  const double coefficient = v && v->quadratic() ? v->quadratic().value_or(0) - v->epsilon() : 0;
  std::vector<double> betas = ridge_weights(alpha_is_given);
  for (double& beta : betas) beta /= coefficient > 0 ? coefficient : 1;
  return betas;
}

std::optional<double> Search::matching_beta(const Found& guide) const {
  const std::optional<Part>& part = formulation_.problem().v;
  if (!guide.problem || !part) return std::nullopt;
  Path path(context_, *guide.problem, guide.at.beta.value_or(1), tuning::score_tol);
  if (guide.point.u.size() > 0) path.start_from(guide.point);
  path.solve(guide.at.alpha);
  const Vector& v = path.point().v;
  const Part bare = part->with_penalty(part->penalty(), 1);
  constexpr double h = tuning::short_step;
  const double slope = (bare.value(context_, (1 + h) * v) - bare.value(context_, (1 - h) * v)) / (2 * h);
  const double push = 2 * part->of(path.point().z).dot(v);
  const double beta = std::max(push - 2 * part->epsilon() * v.squaredNorm(), tuning::least_push_share * push) / slope;
  return beta > 0 && beta < infinity ? std::optional(beta) : std::nullopt;
}

std::vector<double> Search::sparse_betas() const {
  const Problem& problem = formulation_.problem();
  const Cut cut(context_, problem.v ? *problem.v : problem.u, problem.y);
  const double top = cut.weight(cut.greatest_force);
  return log_spaced(top * tuning::sweep_depth, top, tuning::sweep_betas);
}

void Search::prepare() const {
  prepare_for_paths(context_, formulation_.problem());
  if (folds_) folds_->prepare(context_);
}

Evidence Search::evidence_for(const Context& context, const Problem& problem, std::optional<double> variance) const {
  if (form_ && problem.has_form_on_v()) {
    return {context, problem, std::nullopt, form_->log_determinant(problem.beta().value_or(0)),
            formulation_.degrees() - form_->nullity()};
  }
  const double used = variance.value_or(problem.variance().value_or(1 / spectrum_.median()));
  return {context, problem, used, spectrum_.log_determinant(used), formulation_.degrees()};
}

Found Search::walk(const Context& context, const Problem& problem, double beta, std::optional<double> alpha,
                   std::optional<double> variance) const {
  Found found;
  Path path(context, problem, beta, tuning::ranking_tol);
  const std::optional<double> top = alpha ? alpha : climb(path);
  found.alpha_is_idle = !top;
  const bool single = alpha || !top;
  walk_until_stopped(path, found, [&] {
    if (folds_) {
      return walk_by_folds(context, *folds_, path.problem(), formulation_.degrees(),
                           top.value_or(1) * (single ? 1 : tuning::fold_top_margin), single ? 1 : tuning::fold_alphas,
                           found);
    }
    Evidence evidence = evidence_for(context, path.problem(), variance);
    EvidenceWalk walk{path, evidence, [&](double at) { path.solve(at); }, formulation_.degrees(), wanted_size_, found};
    single ? void(walk.visit(top.value_or(1))) : walk.walk_down_from(*top);
  });
  return found;
}

void Search::refine(Found& found, std::optional<double> variance) const {
  if (!found.problem || found.near_best.empty()) return;
  Path path(context_, *found.problem, found.at.beta.value_or(1), tuning::ranking_tol);
  walk_until_stopped(path, found, [&] {
    Evidence evidence = evidence_for(context_, path.problem(), variance);
    EvidenceWalk{path, evidence, [&](double at) { path.solve(at); }, formulation_.degrees(), wanted_size_, found}.refine();
  });
}

Found Search::explore(const Problem& problem, const std::vector<double>& betas, std::optional<double> alpha,
                      std::optional<double> variance) {
  prepare();
  Found best;
  std::vector<Candidate> tried;
  const bool holds_one_factor = has_large_factor(problem);
  Layout sharing = problem.T().layout();
  sharing.thread_safe = sharing.thread_safe && !holds_one_factor;
  const auto try_each = [&](std::span<const double> some) {
    std::vector<Found> paths(some.size());
    stopped_ = for_each_path(context_, sharing, std::ssize(some), [&](const Context& own, Index k) {
                 paths[k] = walk(own, problem, some[k], alpha, variance);
                 if (holds_one_factor) pose_at_best(problem, paths[k]);
                 own.poll();
               }).has_value();
    std::ranges::reverse(paths);  // of equal scores, the lowest β wins
    for (Found& path : paths) {
      tried.insert(tried.begin(), path.tried.begin(), path.tried.end());
      if (path.problem && (!best.problem || is_better(path.at, best.at, wanted_size_))) best = std::move(path);
    }
  };
  // A small β is the dearest to solve at, so the lowest decade is tried only if the one above it scores best.
  auto rest = std::ranges::lower_bound(betas, tuning::held_back_span * betas[0]);
  if (rest - betas.begin() > betas.end() - rest) rest = betas.begin();
  try_each({rest, betas.end()});
  double score_before = best.at.score;
  if (!stopped_ && best.at.beta < tuning::held_back_span * *rest) try_each({betas.begin(), rest});
  const auto pays = [&] {
    return folds_ ? tuning::fold_rise * best.at.score < score_before
                  : best.at.score + tuning::further_gain < score_before;
  };
  for (int k = 1; problem.variance() && k <= tuning::further_decades && !stopped_ && pays(); ++k) {
    score_before = best.at.score;
    try_each(std::array{betas[0] / std::pow(10, k)});
  }
  for (int k = 0; !folds_ && !wanted_size_ && problem.variance() && k < tuning::beta_refinements && !stopped_; ++k) {
    const std::optional<double> between = beta_between(tried);
    if (!between) break;
    try_each(std::array{*between});
  }
  best.tried = std::move(tried);
  if (!stopped_) refine(best, variance);
  if (folds_ && !stopped_) best.point = {};
  return best;
}

Found Search::explore_both_parts() {
  const Problem& problem = formulation_.problem();
  const Model& model = formulation_.model();
  const Cut on_u(context_, problem.u, problem.y);
  const Cut on_v(context_, problem.v ? *problem.v : problem.u, problem.y);
  Found found;
  Path path(context_, problem, 1, tuning::ranking_tol);
  Evidence evidence = evidence_for(context_, path.problem(), 0);
  const auto solve_at = [&](double force) {
    path.solve(model.alpha ? *model.alpha : on_u.weight(force), model.beta ? *model.beta : on_v.weight(force));
  };
  EvidenceWalk walk{path, evidence, solve_at, formulation_.degrees(), wanted_size_, found};
  const double top = tuning::silence_margin * std::max(on_u.greatest_force, on_v.greatest_force);
  walk_until_stopped(path, found, [&] { walk.walk_down_from(top), walk.refine(); });
  return found;
}

}  // namespace unmix::internal
