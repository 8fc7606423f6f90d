#include "select/rescoring.hpp"

namespace unmix::internal {

bool Rescoring::applies() const {
  return scoring.is_evidence() && !scoring.has_loss() && !scoring.selection.support_size && axes.problem.variance() &&
         axes.start && axes.first.size() > 1;
}

double Rescoring::least_gain() const {
  return Workspace().covariance_work(axes.problem) < infinity ? tuning::least_score_gain : tuning::hopeless_score;
}

Profile Rescoring::scores(const Point& point, double beta, double score, double least) const {
  Profile found{{beta, score}};
  Line line = axes.across;
  line.low = std::max(line.low, least);
  search_line(std::array{beta}, line, found, [&](std::span<const double> betas) {
    if (found.contains(betas[0])) return;
    Workspace workspace;
    const Problem problem = axes.problem_at(betas[0]);
    found[betas[0]] = scoring.evidence(context, problem, workspace, {}).score(point);
  });
  return found;
}

}  // namespace unmix::internal
