/// R(x) = max|xᵢ|.
#include "loops.hpp"

#include <numeric>

namespace {

using namespace rules;

/// The level μ ≥ 0 at which Σ max(sizeᵢ − μ, 0) = excess, in expected linear time. It reorders `sizes`.
double level(Output sizes, double excess) {
  auto first = sizes.begin();
  auto last = sizes.end();

  // Michelot's filter: cutting every entry gives a level that is too low, so the entries under it are out.
  for (int round = 0; round < 6; ++round) {
    const double low = (std::accumulate(first, last, 0.0) - excess) / static_cast<double>(last - first);
    if (low <= 0) return 0;
    auto kept = first;
    for (auto size = first; size != last; ++size) {
      const double value = *size;
      *kept = value;
      kept += value > low ? 1 : 0;
    }
    if (kept == last || kept == first) return low;
    last = kept;
  }

  // The filter can be slow to finish, so halve the undecided entries about their median.
  double cut_sum = 0;
  double cut_count = 0;
  while (first != last) {
    const auto middle = first + (last - first) / 2;
    std::nth_element(first, middle, last, std::greater<>());
    const double sum = std::accumulate(first, middle + 1, cut_sum);
    const double count = cut_count + static_cast<double>(middle + 1 - first);
    if (count == 1 || sum - count * *middle < excess) {
      cut_sum = sum;
      cut_count = count;
      first = middle + 1;
    } else {
      last = middle;
    }
  }
  return (cut_sum - excess) / cut_count;
}

double total(Input x) {
  return sum_over(x, [](double size) { return size; });
}

struct Linf {
  static constexpr auto name = "linf";
  static constexpr auto help = "the largest |t|";
  static constexpr bool convex = true;

  double value(Input x) const { return largest(x); }

  /// Clips at the level that takes weight/2 off the magnitudes in all.
  void threshold(Input x, double weight, Output t) const {
    if (x.empty()) return;
    std::ranges::transform(x, t.begin(), [](double entry) { return std::abs(entry); });
    shrink(x, t, [clip = level(t, weight / 2)](double size) { return std::min(size, clip); });
  }

  double conjugate(Input z) const { return total(z) <= 1 ? 0 : unmix::infinity; }
  double conjugate_factor(Input z) const { return 1 / std::max(total(z), 1.0); }

  void ties(Input x, double tolerance, std::span<std::uint8_t> tied) const {
    const double bar = largest(x) * (1 - tolerance);
    for (std::size_t i = 0; i < x.size(); ++i) tied[i] = std::abs(x[i]) >= bar ? 1 : 0;
  }
};

}  // namespace

UNMIX_EXPORT(Linf)
