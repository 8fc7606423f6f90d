#include <fmt/format.h>

#include "report/chart.hpp"
#include "report/html.hpp"
#include "report/posterior_report.hpp"

namespace unmix::internal {

std::string posterior_section(const Solution& solution, const Labels& labels) {
  constexpr std::size_t sets_coloured = 5;
  if (!solution.posterior) return "";
  const Posterior& posterior = *solution.posterior;
  const std::vector<double> probability = posterior.probability.flattened();
  Chart chart{"The probability that each entry of u is not zero", "index", "probability", {{Series::Mark::dots}}};
  for (std::size_t j = 0; j < probability.size(); ++j) chart.series[0].add(static_cast<double>(j), probability[j]);
  for (std::size_t k = 0; k < posterior.sets.size(); ++k) {
    if (k <= sets_coloured)
      chart.series.push_back({Series::Mark::ring, k < sets_coloured ? fmt::format("set {}", k + 1) : "others"});
    for (const Index j : posterior.sets[k].members) chart.series.back().add(static_cast<double>(j), probability[j]);
  }
  return section("Probabilities",
                 "Rings mark the credible sets. Each holds a spike with probability 0.95 or more, though the data may "
                 "not say in which member. Its purity is the least correlation between two members.",
                 figure(chart) + preformatted(posterior_text(solution, labels)));
}

}  // namespace unmix::internal
