#include "tuning/search.hpp"

#include "engine/continuation.hpp"

namespace unmix::internal {
namespace {

/// Enough to settle a support.
constexpr double path_tol = 1e-3;

std::optional<double> beta_of(const Problem& problem) {
  return problem.v_term ? std::optional(problem.v_term->weight()) : std::nullopt;
}

}  // namespace

Search::Search(const Formulation& formulation, const Selection& selection)
    : formulation_(formulation),
      wanted_size_(selection.support_size),
      spectrum_(formulation.problem().T(), formulation.degrees(), formulation.pivots()) {
  const bool can_fold = std::ssize(support_of(formulation.data_weights(), 1)) >= selection.folds;
  if (selection.rule == Rule::cv || (can_fold && !wanted_size_ && !makes_zeros(formulation.problem().u_term)))
    folds_.emplace(formulation, selection);
}

std::optional<double> Search::climb(Path& path) const {
  Indices ignored = formulation_.problem().nearly_free;
  std::copy_n(formulation_.dominant_columns().begin(), spectrum_.outliers(), std::back_inserter(ignored));
  return path.climb(ignored, spectrum_.outliers());
}

Problem Search::quadratic_stand_in() const {
  Problem problem = formulation_.problem();
  problem.v_term.emplace(v_penalty({.q = 2}), 1, 0, problem.T().entries(), problem.T().width());
  return problem;
}

std::vector<double> Search::stiffnesses(bool alpha_is_given) const {
  if (spectrum_.is_flat()) return {spectrum_.mean()};
  const Forward& T = formulation_.problem().T();
  const bool is_factored = Metric::factor_work(T, T.cols(), true) < infinity && !T.has_shifted();
  // Without a factor, each decade down triples the iterations.
  const double least = spectrum_.median() * (is_factored ? (folds_ ? 1e-4 : 1e-3) : 1e-2);
  const double most = std::max(spectrum_.median(), spectrum_.mean()) * (folds_ ? 1e3 : 1e2);
  const double to_a_decade = alpha_is_given ? 4 : folds_ && is_factored ? 2 : T.work() < 1e6 ? 1 : 0.75;
  return log_spaced(least, most, 1 + std::llround(std::ceil(to_a_decade * std::log10(most / least) - 0.25)));
}

std::vector<double> Search::quadratic_betas(bool alpha_is_given) const {
  const std::optional<Term>& v_term = formulation_.problem().v_term;
  const double coefficient = v_term && v_term->quadratic() ? v_term->quadratic().value_or(0) - v_term->epsilon() : 0;
  std::vector<double> betas = stiffnesses(alpha_is_given);
  for (double& beta : betas) beta /= coefficient > 0 ? coefficient : 1;
  return betas;
}

void Search::prepare() const {
  prepare_for_paths(formulation_.problem());
  if (folds_) folds_->prepare();
}

Evidence Search::evidence_for(const Problem& problem, std::optional<double> compliance) const {
  return {problem, compliance.value_or(problem.compliance().value_or(1 / spectrum_.median())), spectrum_,
          formulation_.degrees()};
}

/// The score depends on the support alone, so several α tie. The least of them shrinks u least.
bool Search::is_better(const Candidate& a, const Candidate& b) const {
  const auto miss = [&](const Candidate& at) {
    return !wanted_size_ ? 0 : at.support_size <= *wanted_size_ ? *wanted_size_ - at.support_size : at.support_size;
  };
  return std::pair(miss(a), a.score) <= std::pair(miss(b), b.score);
}

Index Search::try_by_evidence(Path& path, Evidence& evidence, double alpha, Found& found) const {
  path.solve(alpha);
  const Candidate& at = found.tried.emplace_back(
      Candidate{alpha, beta_of(path.problem()), path.support_size(), evidence.score(path.point())});
  // An empty support has nothing to shrink, and is the safer for a larger α.
  if (found.tried.size() == 1 || (is_better(at, found.at) && at.support_size + found.at.support_size > 0)) {
    found.at = at;
    found.point = path.point();
  }
  return at.support_size;
}

void Search::walk_by_evidence(Path& path, Evidence& evidence, double top, Found& found) const {
  const Forward& T = path.problem().T();
  const bool is_cheap = T.work() < 1e5 && path.problem().compliance();
  const double ratio = is_cheap ? 0.9 : 8 * T.column_work() <= T.work() ? 0.77 : 0.7;
  const Index most =
      wanted_size_ ? *wanted_size_ * 5 / 4 + 3 : std::max<Index>(formulation_.degrees() / T.width() / 2, 1);
  const Index unpenalised = path.support_size();
  for (int doubling = 0; try_by_evidence(path, evidence, top, found) > unpenalised && doubling < 8; ++doubling)
    top *= 2;
  const double bottom = top * (path.problem().compliance() ? 1e-8 : 1e-16);
  int unchanged = 0;
  for (double alpha = top * ratio; alpha > bottom; alpha *= std::pow(ratio, 1 + unchanged / 6)) {
    const Candidate before = found.tried.back();
    const std::optional<Point> earlier = wanted_size_ ? std::optional(path.point()) : std::nullopt;
    Index size = try_by_evidence(path, evidence, alpha, found);
    if (earlier && before.support_size < wanted_size_ && size > wanted_size_) {
      // The step has passed over the size that is wanted.
      double high = before.alpha;
      for (int halving = 0; halving < 12 && size != wanted_size_; ++halving) {
        const double middle = std::sqrt(alpha * high);
        if (size > wanted_size_) path.start_from(*earlier);
        size = try_by_evidence(path, evidence, middle, found);
        (size > wanted_size_ ? alpha : high) = middle;
      }
    }
    unchanged = size == before.support_size ? unchanged + 1 : 0;
    // Many spikes of one size score badly until most are in, so a path goes some way before it is given up.
    const bool is_hopeless =
        !wanted_size_ &&
        size > std::max(found.at.support_size * 3 / 2 + 4, std::min<Index>(most * (is_cheap ? 6 : 3) / 10, 500)) &&
        found.tried.back().score > found.at.score + (is_cheap ? 10 : 40);
    if (size > most || is_hopeless) return;
  }
}

void Search::walk_by_folds(const Path& path, double top, Index steps, Found& found) const {
  const Problem& problem = path.problem();
  Folds::Paths paths(*folds_, problem.v_term, beta_of(problem).value_or(0));
  const bool is_sparse = makes_zeros(problem.u_term);
  int rises = 0;
  for (const double alpha : log_spaced(top, top * (is_sparse && problem.convex() ? 1e-4 : 1e-7), steps)) {
    const double error = paths.error(alpha);
    const Candidate& at = found.tried.emplace_back(Candidate{alpha, beta_of(problem), paths.support_size(), error});
    if (error < found.at.score * (1 - 1e-5)) {
      found.at = at;
      found.point = paths.point();
    }
    rises = error > 1.05 * found.at.score ? rises + 1 : 0;
    if (rises >= (steps + 4) / 8 ||
        (is_sparse && at.support_size * problem.T().width() > formulation_.degrees() * 3 / 4))
      return;
  }
  found.is_last_alpha = steps > 1 && found.at.alpha == found.tried.back().alpha;
}

Found Search::walk(const Problem& problem, double beta, std::optional<double> alpha,
                   std::optional<double> compliance) const {
  Found found;
  Path path(problem, beta, path_tol);
  const std::optional<double> top = alpha ? alpha : climb(path);
  found.alpha_is_idle = !top;
  const bool single = alpha || !top;
  try {
    if (folds_) {
      walk_by_folds(path, single ? top.value_or(1) : 1.3 * *top, single ? 1 : folds_->repeats() > 1 ? 30 : 50, found);
    } else {
      Evidence evidence = evidence_for(path.problem(), compliance);
      single ? void(try_by_evidence(path, evidence, top.value_or(1), found))
             : walk_by_evidence(path, evidence, *top, found);
    }
  } catch (const Stopped&) {
    if (found.tried.empty()) throw;
  }
  found.problem = path.problem();
  found.problem->u_term.set_weight(found.at.alpha);
  return found;
}

Found Search::explore(const Problem& problem, const std::vector<double>& betas, std::optional<double> alpha,
                      std::optional<double> compliance) {
  prepare();
  std::vector<Found> paths(betas.size());
  for_each_path(problem.T(), std::ssize(betas),
                [&](Index k) { paths[k] = walk(problem, betas[k], alpha, compliance); });
  try {
    Run::poll();
  } catch (const Stopped&) {
    stopped_ = true;
  }
  Found best;
  std::vector<Candidate> tried;
  for (Found& path : paths) {
    std::ranges::copy(path.tried, std::back_inserter(tried));
    if (path.problem && (!best.problem || !is_better(best.at, path.at))) best = std::move(path);
  }
  best.tried = std::move(tried);
  if (folds_ && !stopped_) best.point = {};
  return best;
}

std::optional<double> matching_beta(const Term& v_term, const Found& guide) {
  if (!guide.problem) return std::nullopt;
  Path path(*guide.problem, guide.at.beta.value_or(1), 1e-4);
  if (guide.point.u.size() > 0) path.start_from(guide.point);
  path.solve(guide.at.alpha);
  const Point& point = path.point();
  const auto value = [&](double scale) {
    const Vector sizes = scale * point.v.reshaped(v_term.width(), v_term.entries()).colwise().norm().transpose();
    const Vector shown = v_term.width() == 1 ? Vector(scale * point.v) : sizes;
    return v_term.penalty().value(Input(shown.data(), shown.size()));
  };
  const double push = 2 * point.z.dot(point.v);
  const double beta = std::max(push - 2 * v_term.epsilon() * point.v.squaredNorm(), 1e-3 * push) /
                      ((value(1.001) - value(0.999)) / 0.002);
  return beta > 0 && beta < infinity ? std::optional(beta) : std::nullopt;
}

}  // namespace unmix::internal
