#include "select/beta_search.hpp"

#include <map>

#include "core/vector.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int further_decades = 30;       ///< under a grid of b, which features in any units need
constexpr double further_gain = 2;        ///< in the evidence over a decade, to go on: odds of e
constexpr double least_beta_ratio = 1.1;  ///< to a β that was tried
}  // namespace tuning

namespace {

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

}  // namespace

void search_betas(std::span<const double> betas, BetaPlan plan, const Trials& trials,
                  const std::function<bool(std::span<const double>)>& score) {
  // A small β is the dearest to solve at, so the lowest decade is tried only if the one above it scores best.
  auto rest = std::ranges::lower_bound(betas, tuning::held_back_span * betas[0]);
  if (rest - betas.begin() > betas.end() - rest) rest = betas.begin();
  if (!score({rest, betas.end()})) return;
  double before = trials.best.score;
  if (trials.best.beta < tuning::held_back_span * *rest && !score({betas.begin(), rest})) return;
  const auto pays = [&] {
    return plan.by_folds ? tuning::fold_rise * trials.best.score < before
                         : trials.best.score + tuning::further_gain < before;
  };
  for (int k = 1; plan.goes_below && k <= tuning::further_decades && pays(); ++k) {
    before = trials.best.score;
    if (!score(std::array{betas[0] / std::pow(10, k)})) return;
  }
  for (int k = 0; plan.refines && k < tuning::beta_refinements; ++k) {
    const std::optional<double> between = beta_between(trials.all);
    if (!between || !score(std::array{*between})) return;
  }
}

void descend_in_beta(std::span<const double> betas, double lowest, Trials& trials,
                     const std::function<double(double)>& score) {
  // Returns the gain.
  const auto try_at = [&](double beta) {
    const double before = trials.best.score;
    trials.all.push_back({.beta = beta, .score = score(beta)});
    if (trials.all.back().score < before) trials.best = trials.all.back();
    return before - trials.best.score;
  };
  const auto best = [&] { return trials.best.beta.value_or(1); };
  const double ratio = betas[1] / betas[0];
  const double start = best();
  while (best() < betas.back() && try_at(std::min(ratio * best(), betas.back())) > 0) continue;
  lowest = std::max(lowest, betas[0] / std::pow(10, tuning::further_decades));
  for (bool goes_down = best() == start; goes_down && best() > ratio * lowest;) {
    const double beta = best() / ratio;
    goes_down = try_at(beta) > (beta < std::sqrt(ratio) * betas[0] ? tuning::further_gain : 0);
  }
  for (int k = 0; k < tuning::beta_refinements; ++k) {
    const std::optional<double> between = beta_between(trials.all);
    if (!between) return;
    try_at(*between);
  }
}

}  // namespace unmix::internal
