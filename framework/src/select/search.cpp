#include "select/search.hpp"

#include "select/beta_search.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double lone_betas_per_decade = 4;  ///< with α given, a β costs one solve
constexpr double least_push_share = 1e-3;    ///< of the force on v that is left to β, where ε would bear it all
constexpr Index fold_alphas = 36;            ///< the held-out error is flat over several
constexpr double fold_top_margin = 1.3;      ///< since a fold's top differs from the whole's
constexpr Index sweep_betas = 7;             ///< and up it
/// Rows whose weights are off by this spread lose 8% of a spike's score, which is a third of a step in α. A wider
/// spectrum comes of correlated columns, whose paths turn on less, so the spread that is allowed falls in proportion.
constexpr double alike_spread = 0.4;
}  // namespace tuning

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

/// The paths then take turns, and keep none.
bool has_large_factor(const Problem& problem) {
  const LinearMap& B = problem.B();
  const auto side = static_cast<double>(std::min(B.rows(), B.cols()));
  return problem.v && square(side) > tuning::always_storable && !B.offers().shifted && B.diagonal_gram() == nullptr &&
         problem.covariance_work() < infinity;
}

double variance_at(const Problem& problem, double beta) { return with_beta(problem, beta).variance().value_or(0); }

/// Data without noise score ever better as β falls, but the residual falls with it, and would be lost in rounding.
double least_useful_beta(const Problem& problem, const Found& found) {
  return found.at.beta.value_or(0) * tuning::negligible * problem.y.norm() / (found.point.theta.norm() + tiny);
}

void pose_at_best(const Problem& problem, Found& found) {
  Problem& own = found.problem.emplace(problem);
  own.u.set_weight(found.at.alpha);
  if (own.v && found.at.beta) own.v->set_weight(*found.at.beta);
}

/// BBᵀ comes first, since a product with it is cheaper than two with B.
GramSpectrum spectrum_of_B(const Context& context, const Formulation& formulation) {
  prepare_for_paths(context, formulation.problem());
  return {context, formulation.problem().B(), formulation.degrees(), formulation.pivots()};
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
      spectrum_(spectrum_of_B(context, formulation)) {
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

void Search::walk_each(const Problem& problem, std::span<const double> betas, std::optional<double> alpha,
                       std::optional<double> variance, Trials& trials, Found& best) {
  std::vector<Found> paths(betas.size());
  Layout sharing = problem.T().layout();
  sharing.thread_safe = sharing.thread_safe && !has_large_factor(problem);
  stopped_ = for_each_path(context_, sharing, std::ssize(betas), [&](const Context& own, Index k) {
               paths[k] = walk(own, problem, betas[k], alpha, variance);
               if (has_large_factor(problem)) pose_at_best(problem, paths[k]);
               own.poll();
             }).has_value();
  std::ranges::reverse(paths);  // of equal scores, the lowest β wins
  for (Found& path : paths) {
    trials.all.insert(trials.all.begin(), path.tried.begin(), path.tried.end());
    if (path.problem && (!best.problem || is_better(path.at, best.at, wanted_size_))) best = std::move(path);
  }
  trials.best = best.at;
}

Trials Search::rescore(const Problem& problem, const std::vector<double>& betas, const Found& found) {
  Trials trials{found.at, {found.at}};
  try {
    descend_in_beta(betas, least_useful_beta(problem, found), trials, [&](double beta) {
      const Problem posed = with_beta(problem, beta);
      return evidence_for(context_, posed, std::nullopt).score(found.point);
    });
  } catch (const Stopped&) {
    stopped_ = true;
  }
  return trials;
}

Trials Search::walk_where_paths_differ(const Problem& problem, const std::vector<double>& betas, Trials& walked,
                                       Found& best) {
  const auto spread = [&](double beta, double other) {
    return spectrum_.log_ratio_spread(variance_at(problem, beta), variance_at(problem, other));
  };
  const double width = spread(betas.front(), betas.back());
  // Without a factor of K a small β is slow to solve at, and log det K is only an estimate, so it takes a clear gain.
  const bool has_factor = problem.covariance_work() < infinity;
  const auto lowest = [&] {
    return has_factor ? std::min(betas[0], least_useful_beta(problem, best)) : tuning::held_back_span * betas[0];
  };
  std::vector<double> taken;
  const auto search = [&](double allowed) {
    search_betas(
        betas, {.by_folds = false, .goes_below = true, .refines = true}, walked, [&](std::span<const double> some) {
          const std::size_t known = taken.size();
          for (const double beta : some) {
            const auto is_alike = [&](double other) { return beta == other || width * spread(beta, other) < allowed; };
            if (std::ranges::none_of(taken, is_alike) && beta >= lowest()) taken.push_back(beta);
          }
          walk_each(problem, std::span(taken).subspan(known), std::nullopt, std::nullopt, walked, best);
          return !stopped_;
        });
  };
  search(square(tuning::alike_spread));
  // Where no support stands out, one may be just out of reach, and each further path is another chance of it.
  const auto rivals_best = [&](const Candidate& at) {
    return at.support_size == 0 && at.score < best.at.score + tuning::hopeless_score;
  };
  if (!stopped_ && std::ranges::any_of(walked.all, rivals_best)) search(0);

  Trials rescored;
  const auto beats = [&](const Trials& a, const Trials& b) {
    return a.best.score + (has_factor ? tuning::least_beta_gain : tuning::hopeless_score) < b.best.score;
  };
  for (int turn = 0; turn < tuning::beta_refinements && !stopped_ && beats(walked, rescored); ++turn) {
    rescored = rescore(problem, betas, best);
    if (stopped_ || !beats(rescored, walked)) break;
    walk_each(problem, std::array{rescored.best.beta.value_or(1)}, std::nullopt, std::nullopt, walked, best);
  }
  return rescored;
}

Found Search::explore(const Problem& problem, const std::vector<double>& betas, std::optional<double> alpha,
                      std::optional<double> variance) {
  prepare();
  Found best;
  Trials walked;
  Trials rescored;
  const bool is_quadratic = problem.variance().has_value();
  const bool by_evidence = !folds_ && !wanted_size_ && is_quadratic;
  if (by_evidence && !alpha && betas.size() > 1) {
    rescored = walk_where_paths_differ(problem, betas, walked, best);
  } else {
    search_betas(betas, {folds_.has_value(), is_quadratic, by_evidence}, walked, [&](std::span<const double> some) {
      walk_each(problem, some, alpha, variance, walked, best);
      return !stopped_;
    });
  }
  const auto is_lower = [&](const Candidate& at) { return at.beta < best.at.beta; };
  best.is_least_beta = std::ranges::none_of(walked.all, is_lower) && std::ranges::none_of(rescored.all, is_lower);
  best.tried = std::move(walked.all);
  if (!stopped_) refine(best, variance);
  // The certificate needs K, and would not factor a large one for itself.
  if (best.problem && is_quadratic && !stopped_ && has_large_factor(problem))
    best.problem->covariance(context_.unlimited());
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
