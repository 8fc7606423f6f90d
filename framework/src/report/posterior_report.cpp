#include "report/posterior_report.hpp"

#include <fmt/format.h>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

constexpr std::size_t sets_listed = 15;

std::string entry_name(Index entry, const Labels& labels) {
  return labels.names.empty() ? fmt::format("u[{}]", entry) : excerpt(labels.names.at(entry));
}

std::string share_text(const Share& share) {
  return fmt::format("{:.1f}% of the variance (95% interval: {:.1f} to {:.1f})", 100 * share.mean, 100 * share.low,
                     100 * share.high);
}

}  // namespace

std::string alternatives_text(const Summary& summary, const Labels& labels) {
  const std::vector<Alternative>& all = summary.alternatives;
  if (all.empty()) return "";
  std::string text = "Other supports fit almost as well\n";
  std::size_t shown = 0;
  for (auto first = all.begin(), end = first; first != all.end(); first = end) {
    Names others;
    for (; end != all.end() && end->entry == first->entry; ++end)
      others.push_back(fmt::format("{} ({})", entry_name(end->other, labels),
                                   std::abs(end->correlation) > 1 - 1e-12
                                       ? "a duplicate"
                                       : fmt::format("correlation {:.3f}", end->correlation)));
    if (++shown <= sets_listed)
      text += paragraph(fmt::format("{} could give way to {}.", entry_name(first->entry, labels), listed(others)));
  }
  return text +
         (shown > sets_listed ? fmt::format("  So could {} more, which --json lists.\n", shown - sets_listed) : "");
}

std::string posterior_text(const Solution& solution, const Labels& labels) {
  if (!solution.posterior)
    return solution.alternatives.empty() ? "" : "  --probabilities weighs them against each other.\n";
  const Posterior& posterior = *solution.posterior;
  std::string text = fmt::format("Probabilities, from {} draws\n", posterior.draws) +
                     row("u explains", share_text(posterior.u_share)) +
                     row("v explains", share_text(posterior.v_share)) + row("noise", share_text(posterior.noise_share));
  for (std::size_t k = 0; k < std::min(posterior.sets.size(), sets_listed); ++k) {
    const CredibleSet& set = posterior.sets[k];
    Names members;
    for (const Index j : set.members)
      members.push_back(fmt::format("{} ({:.2f})", entry_name(j, labels), posterior.probability.data().values[j]));
    text += paragraph(fmt::format(
        "Set {}, with probability {:.3f}{}: {}", k + 1, set.probability,
        members.size() > 1 ? fmt::format(" and purity {:.2f}, is one of {}", set.purity, members.size()) : "",
        listed(members)));
  }
  if (posterior.sets.size() > sets_listed) text += fmt::format("  --json lists all {} sets.\n", posterior.sets.size());
  if (posterior.sets.empty()) text += "  No set of correlated columns holds a spike with probability 0.95.\n";
  for (const std::string& warning : posterior.warnings) text += paragraph("Warning: " + warning);
  return text;
}

}  // namespace unmix::internal
