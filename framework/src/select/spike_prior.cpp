#include "select/spike_prior.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double least_spike_cost = 1.4;  ///< in score: each further spike is half as likely beforehand
constexpr double cheap_spikes = 4;        ///< spike i costs 2·log(i/4), which holds the false ones steady
constexpr double class_cost = 12;         ///< odds of e⁶, so that one lucky column gets no class of its own
constexpr double least_class_strength =
    300;                         ///< g at the least; with a narrower prior, the tail of v would make a class
constexpr double class_gap = 2;  ///< between neighbouring strengths; a class seldom ends at a narrower one
}  // namespace tuning

double support_cost(Index size, Index groups) {
  double cost = 0;
  for (double i = 1; i <= static_cast<double>(size); ++i) {
    cost += 2 * std::log((static_cast<double>(groups) - i + 1) / i) +
            std::max(tuning::least_spike_cost, 2 * std::log(i / tuning::cheap_spikes));
  }
  return cost;
}

/// The best classes are runs of the sorted strengths, found by dynamic programming. Saying which unknowns go in which
/// class costs twice the logarithm of a multinomial coefficient.
SizeCost size_cost(double g, Vector strengths) {
  const Index count = strengths.size();
  const SizeCost shared{static_cast<double>(count) * std::log1p(g), std::log1p(g)};
  std::ranges::sort(strengths, std::greater());
  Indices ends{0};
  std::vector<double> sums;  // of each run between two of those
  std::vector<double> log_factorials{0};
  for (Index i = 0; i < count; ++i) {
    if (ends.back() == i) sums.push_back(0);
    sums.back() += strengths[i];
    log_factorials.push_back(log_factorials.back() + std::log(i + 1));
    if (i + 1 == count || strengths[i] > tuning::class_gap * std::max(strengths[i + 1], 1.0)) ends.push_back(i + 1);
  }
  std::vector<SizeCost> best{{2 * log_factorials[count] - tuning::class_cost, 0}};
  for (std::size_t last = 1; last < ends.size(); ++last) {
    best.push_back({infinity, 0});
    double sum = 0;
    for (std::size_t first = last; first-- > 0 && (first > 0 || ends[last] < count);) {
      const Index size = ends[last] - ends[first];
      const double each =
          std::log(std::max((sum += sums[first]) / static_cast<double>(size), tuning::least_class_strength));
      const double total =
          best[first].total + static_cast<double>(size) * each + tuning::class_cost - 2 * log_factorials[size];
      if (total < best[last].total) best[last] = {total, each};
    }
  }
  return count > 0 && best.back().total < shared.total ? best.back() : shared;
}

}  // namespace unmix::internal
