#include "report/demo.hpp"

#include <fmt/format.h>

namespace unmix::internal {

Demo::Demo(Index seed)
    : problem(make_synthetic(Context(), Recipe(), seed)),
      solution(solve(problem.T, problem.y, {})),
      labels{.title = "unmix demo", .penalties = "p = 0.5, q = 2", .data = problem.y} {}

std::string Demo::text() const {
  const Recipe recipe;
  std::string text = fmt::format("y = T(u + v) for a random {}x{} T, {} spikes in u, and a dense v of norm {}.\n\n",
                                 recipe.rows, recipe.cols, recipe.spikes, recipe.noise) +
                     fmt::format("  {:>5}  {:>9}  {:>9}\n", "index", "true u", "recovered");
  const Vector& truth = problem.u;
  const std::vector<double> u = solution.u.flattened();
  for (Index j = 0; j < truth.size(); ++j) {
    if (truth[j] == 0 && u[j] == 0) continue;
    text += fmt::format("  {:>5}  {:>9.4f}  {:>9.4f}{}\n", j, truth[j], u[j],
                        u[j] == 0       ? "  missed"
                        : truth[j] == 0 ? "  false"
                                        : "");
  }
  return text + "\n" + text_report(solution, labels);
}

}  // namespace unmix::internal
