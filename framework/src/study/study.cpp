#include "study/study.hpp"

#include <fmt/format.h>

#include "linalg/decompositions.hpp"
#include "model/formulation.hpp"
#include "solvers/path.hpp"

namespace unmix::internal {
namespace {

/// One problem under one pair of penalties.
struct ProblemScores {
  std::vector<Trial> trials;
  std::vector<Trial> feasible;
  std::vector<Point> feasible_points;
};

void transfer(Archive& archive, ProblemScores& outcome) {
  auto count = outcome.feasible_points.size();
  archive(outcome.trials, outcome.feasible, count);
  outcome.feasible_points.resize(count);
  for (Point& point : outcome.feasible_points) archive(point.u, point.v);
}

/// The paper's grid: 31 values in the ratio 1.25.
std::vector<double> weights_from(double least, Index count) {
  return log_spaced(least * std::pow(1.25, 30), least, count);
}

ProblemScores solve_grid(const Context& context, const Synthetic& truth, const Comparison& pair, const StudyPlan& plan,
                         bool keep_feasible) {
  const Formulation formulation(context, truth.T, truth.y,
                                {.p = pair.p, .q = pair.q.value_or(2), .one_penalty = !pair.q});
  prepare_for_paths(context, formulation.problem());
  const Index spikes = std::ssize(nonzeros(truth.u));
  ProblemScores outcome;
  for (const double beta : weights_from(0.0005, pair.q ? plan.grid : 1)) {
    Path path(context, with_weights(formulation.problem(), {.beta = beta}));
    for (const double alpha : weights_from(0.0009, plan.grid)) {
      plan.method == Method::automatic ? path.solve({alpha, beta}) : path.solve_as_the_paper_does({alpha, beta});
      const Point& point = path.point();
      outcome.trials.push_back(
          {alpha, beta, (point.u - truth.u).norm(), path.problem().u.groups().support_difference(point.u, truth.u)});
      if (!keep_feasible || path.support_size() > spikes || point.theta.norm() >= 0.1) continue;
      outcome.feasible.push_back(outcome.trials.back());
      outcome.feasible_points.push_back(point);
    }
  }
  return outcome;
}

Matrix principal_components(const Context& context, const std::vector<Point>& points, Vector Point::*part,
                            const Vector& truth) {
  Matrix cloud(truth.size(), points.size() + 1);
  for (Index k = 0; k < cloud.cols(); ++k) cloud.col(k) = k < std::ssize(points) ? points[k].*part : truth;
  cloud.colwise() -= Vector(cloud.rowwise().mean());
  const bool wide = cloud.rows() <= cloud.cols();
  const Eigensystem axes = eigensystem(context, wide ? gram(context, cloud.transpose()) : gram(context, cloud));
  Matrix components = Matrix::Zero(2, cloud.cols());
  for (Index k = 0; k < std::min<Index>(2, axes.values.size()); ++k) {
    const Index place = axes.values.size() - 1 - k;
    const Vector axis = axes.vectors.col(place);
    components.row(k) =
        (wide ? inner_product(context, cloud, axis) : Matrix(axis * std::sqrt(std::max(axes.values[place], 0.0))))
            .transpose();
  }
  return components;
}

template <class Key>
Trial keep_best(std::vector<Trial> trials, Key key, std::vector<Trial>& kept) {
  std::ranges::stable_sort(trials, {}, key);
  kept.insert(kept.end(), trials.begin(), trials.begin() + std::min<Index>(20, std::ssize(trials)));
  return trials.front();
}

/// `alone` holds the same problems under one penalty.
void summarise(const Context& context, std::span<const ProblemScores> outcomes, std::span<const ProblemScores> alone,
               const Synthetic& first, Comparison& pair) {
  const auto count = static_cast<double>(outcomes.size());
  for (std::size_t k = 0; k < outcomes.size(); ++k) {
    const double ae = keep_best(outcomes[k].trials, &Trial::ae, pair.best_by_ae).ae;
    const Index sd =
        keep_best(
            outcomes[k].trials, [](const Trial& trial) { return std::pair(trial.sd, trial.ae); }, pair.best_by_sd)
            .sd;
    pair.mean_ae += ae;
    pair.mean_sd += static_cast<double>(sd);
    pair.ae_wins += ae <= std::ranges::min(alone[k].trials, {}, &Trial::ae).ae ? 1 : 0;
    pair.sd_wins += sd <= std::ranges::min(alone[k].trials, {}, &Trial::sd).sd ? 1 : 0;
  }
  for (double* sum : {&pair.mean_ae, &pair.mean_sd, &pair.ae_wins, &pair.sd_wins}) *sum /= count;
  pair.feasible = outcomes[0].feasible;
  pair.u_components = principal_components(context, outcomes[0].feasible_points, &Point::u, first.u);
  pair.v_components = principal_components(context, outcomes[0].feasible_points, &Point::v, first.v);
}

}  // namespace

Study run_study(const Context& context, const std::vector<Synthetic>& problems, const StudyPlan& plan) {
  if (plan.grid < 2 || plan.grid > 1000)
    throw InputError(fmt::format("the grid is {}, but must be from 2 to 1000", plan.grid));
  Study study{std::ssize(problems)};
  for (const double p : plan.ps) {
    study.comparisons.push_back({p});
    for (const double q : plan.qs) study.comparisons.push_back({p, q});
  }
  const Index total = std::ssize(study.comparisons) * study.problems;
  std::vector<ProblemScores> outcomes(total);
  std::mutex mutex;
  Index done = 0;
  const std::optional<Stopped> stop =
      share_paths(context, plan.cluster, problems.at(0).T.layout(), outcomes,
                  [&](const Context& own, Index k, ProblemScores& outcome) {
                    outcome = solve_grid(own, problems[k % study.problems], study.comparisons[k / study.problems], plan,
                                         k % study.problems == 0);
                    const std::lock_guard lock(mutex);
                    if (plan.progress) plan.progress(done = std::min(done + plan.cluster.size, total), total);
                  });
  if (stop) throw Stopped(*stop);
  if (plan.cluster.rank > 0) return study;
  const auto of = [&](Index pair) { return std::span(outcomes).subspan(pair * study.problems, study.problems); };
  for (Index k = 0; k < std::ssize(study.comparisons); ++k) {
    summarise(context, of(k), of(k - k % (std::ssize(plan.qs) + 1)), problems[0], study.comparisons[k]);
  }
  study.seconds = context.seconds();
  return study;
}

}  // namespace unmix::internal
