/// Penalties of the whole vector as textbooks give them, with mutation points. They index through pointers, so that a
/// mutant which runs past the end meets the harness's guard zones.
#pragma once

#include <functional>
#include <numeric>

#include "separable.hpp"

namespace textbook {

inline double sum_of_sizes(Input x) {
  return std::accumulate(x.begin(), x.end(), 0.0, [](double sum, double entry) { return sum + std::abs(entry); });
}

inline std::vector<double> falling_sizes(Input x) {
  std::vector<double> sizes(x.size());
  std::ranges::transform(x, sizes.begin(), [](double entry) { return std::abs(entry); });
  std::ranges::sort(sizes, std::greater<>());
  return sizes;
}

/// The level at which soft thresholding projects onto the ℓ1 ball (Duchi, Shalev-Shwartz, Singer and Chandra).
inline double l1_ball_level(Input x, double radius) {
  const std::vector<double> sizes = falling_sizes(x);
  double sum = 0;
  double level = 0;
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    sum += sizes[k];
    if (const double next = (sum - radius) / static_cast<double>(k + 1); k == 0 || sizes[k] > next) level = next;
  }
  return std::max(level, 0.0);
}

/// A norm's conjugate is 0 on the dual ball. `Norm` has dual_norm(z).
template <class Norm>
struct DualBall {
  static constexpr bool convex = true;
  double dual(Input z) const { return static_cast<const Norm&>(*this).dual_norm(z); }
  double conjugate(Input z) const { return AT_MOST(dual(z), 1 + 1e-12) ? 0 : infinity; }
  double conjugate_factor(Input z) const { return AT_MOST(dual(z), 1) ? 1 : 1 / dual(z); }
};

/// By Moreau, x less its projection onto an ℓ1 ball.
struct Largest : DualBall<Largest> {
  static constexpr auto name = "book_linf";
  LACKS(separable)
  static double largest(Input x) {
    double most = 0;
    for (Index i = 0; i < COUNT(std::ssize(x)); ++i) most = std::max(most, std::abs(x.data()[i]));
    return most;
  }
  double value(Input x) const { return largest(x); }
  void threshold(Input x, double weight, Output t) const {
    const double level = NUMBER(l1_ball_level(x, weight / 2));
    for (Index i = 0; i < std::ssize(x); ++i)
      t[i] = x[i] - std::copysign(std::max(std::abs(x[INDEX(i, std::ssize(x))]) - level, 0.0), x[i]);
  }
  double dual_norm(Input z) const { return NUMBER(sum_of_sizes(z)); }
  void ties(Input x, double tolerance, std::span<std::uint8_t> tied) const {
    const double bar = largest(x) * (1 - NUMBER(tolerance));
    for (Index i = 0; i < std::ssize(x); ++i) tied[i] = AT_MOST(bar, std::abs(x[INDEX(i, std::ssize(x))])) ? 1 : 0;
  }
};

/// The last group may be short.
struct GroupLasso : DualBall<GroupLasso> {
  static constexpr auto name = "book_group_lasso";
  LACKS(separable)
  LACKS(piecewise_quadratic)
  Index size = 3;
  static auto parameters() { return declare(unmix::parameter("size", &GroupLasso::size, "").at_least(2).at_most(16)); }

  double length(Input x, Index first) const {
    double sum = 0;
    for (Index i = first; i < std::min(first + size, std::ssize(x)); ++i) sum += x[i] * x[i];
    return std::sqrt(sum);
  }
  double value(Input x) const {
    double sum = 0;
    for (Index first = 0; first < COUNT(std::ssize(x)); first += size) sum += NUMBER(length(x, first));
    return sum;
  }
  void threshold(Input x, double weight, Output t) const {
    for (Index i = 0; i < COUNT(std::ssize(x)); ++i) {
      const double norm = length(x, INDEX(i / size * size, std::ssize(x) + 1));
      t.data()[i] = AT_MOST(norm, weight / 2) ? 0 : x.data()[i] * (1 - NUMBER(weight / 2) / NUMBER(norm));
    }
  }
  double dual_norm(Input z) const {
    double most = 0;
    for (Index first = 0; first < COUNT(std::ssize(z)); first += size) most = std::max(most, length(z, first));
    return most;
  }
};

/// Sorted ℓ1 with the weights 1 + 1/(k + 1), by pooling adjacent violators (Bogdan and others).
struct SortedL1 : DualBall<SortedL1> {
  static constexpr auto name = "book_sorted_l1";
  LACKS(separable)
  static double cost(Index k) { return 1 + 1 / static_cast<double>(k + 1); }

  double value(Input x) const {
    const std::vector<double> sizes = falling_sizes(x);
    double sum = 0;
    for (Index k = 0; k < std::ssize(x); ++k) sum += cost(INDEX(k, std::ssize(x))) * sizes[k];
    return sum;
  }
  void threshold(Input x, double weight, Output t) const {
    std::vector<Index> order(x.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, std::greater<>(), [&](Index i) { return std::abs(x[i]); });
    struct Pool {
      double sum;
      double count;
    };
    std::vector<Pool> pools;
    for (Index k = 0; k < std::ssize(x); ++k) {
      Pool pool{std::abs(x[order[k]]) - NUMBER(weight / 2 * cost(k)), 1};
      for (; !pools.empty() && AT_MOST(pools.back().sum / pools.back().count, pool.sum / pool.count); pools.pop_back())
        pool = {pool.sum + NUMBER(pools.back().sum), pool.count + pools.back().count};
      pools.push_back(pool);
    }
    auto place = order.begin();
    for (const Pool pool : pools) {
      for (int k = 0; k < pool.count; ++k, ++place)
        t[*place] = std::copysign(std::max(pool.sum / pool.count, 0.0), x[*place]);
    }
  }
  double dual_norm(Input z) const {
    const std::vector<double> sizes = falling_sizes(z);
    double most = 0;
    double sum = 0;
    double costs = 0;
    for (Index k = 0; k < std::ssize(z); ++k) most = std::max(most, (sum += sizes[k]) / (costs += NUMBER(cost(k))));
    return most;
  }
};

/// Condat's direct algorithm for ½‖t − x‖² + λ Σ|tᵢ₊₁ − tᵢ|.
inline void denoise(Input x, double lambda, Output t) {
  const Index n = std::ssize(x);
  if (n == 0) return;
  Index k = 0;
  Index start = 0;
  Index last_low = 0;
  Index last_high = 0;
  double low = x[0] - lambda;
  double high = x[0] + lambda;
  double low_slack = lambda;
  double high_slack = -lambda;
  const auto close = [&](Index last, double level) {
    do t[start++] = level;
    while (start <= last);
    k = start;
  };
  for (;;) {
    if (k == n - 1 && low_slack < 0) {
      close(last_low, low);
      low = x[last_low = k];
      high_slack = low + (low_slack = lambda) - high;
    } else if (k == n - 1 && high_slack > 0) {
      close(last_high, high);
      high = x[last_high = k];
      low_slack = high + (high_slack = -lambda) - low;
    } else if (k == n - 1) {
      return close(k, low + low_slack / static_cast<double>(k - start + 1));
    } else if (low_slack += x[k + 1] - low, high_slack += x[k + 1] - high, low_slack < -lambda || high_slack > lambda) {
      const bool falls = low_slack < -lambda;
      falls ? close(last_low, low) : close(last_high, high);
      low = falls ? x[k] : x[k] - 2 * lambda;
      high = falls ? x[k] + 2 * lambda : x[k];
      last_low = last_high = k;
      high_slack = -(low_slack = lambda);
    } else {
      const auto length = static_cast<double>(++k - start + 1);
      if (low_slack >= lambda) low += (std::exchange(low_slack, lambda) - lambda) / length, last_low = k;
      if (high_slack <= -lambda) high += (std::exchange(high_slack, -lambda) + lambda) / length, last_high = k;
    }
  }
}

/// The conjugate's domain is Σz = 0 with partial sums of at most 1. `slack` is its author's tolerance, which may be 0.
struct TotalVariation {
  static constexpr auto name = "book_total_variation";
  static constexpr bool convex = true;
  LACKS(symmetric)
  LACKS(separable)
  double slack = 0;
  static auto parameters() {
    return declare(unmix::parameter("slack", &TotalVariation::slack, "").at_least(0).at_most(1e-8));
  }

  double value(Input x) const {
    double sum = 0;
    for (Index i = 1; i < COUNT(std::ssize(x)); ++i) sum += std::abs(x.data()[i] - x[INDEX(i - 1, std::ssize(x))]);
    return sum;
  }
  void threshold(Input x, double weight, Output t) const { denoise(x, std::abs(NUMBER(weight / 2)), t); }
  /// Infinite off the subspace.
  double dual_norm(Input z) const {
    double sum = 0;
    double most = 0;
    for (Index i = 0; i < COUNT(std::ssize(z)); ++i) most = std::max(most, std::abs(sum += z.data()[i]));
    return AT_MOST(std::abs(sum), slack) ? NUMBER(most) : infinity;
  }
  double conjugate(Input z) const { return AT_MOST(dual_norm(z), 1 + slack) ? 0 : infinity; }
  double conjugate_factor(Input z) const { return NUMBER(1 / std::max(dual_norm(z), 1.0)); }
};

/// Σ(xᵢ₊₁ − xᵢ)², by the Thomas algorithm.
struct Smoothness : ConvexPieces {
  static constexpr auto name = "book_smoothness";
  LACKS(symmetric)
  LACKS(separable)
  double value(Input x) const {
    double sum = 0;
    for (Index i = 1; i < COUNT(std::ssize(x)); ++i) sum += std::pow(x.data()[i] - x[i - 1], 2);
    return sum;
  }
  void threshold(Input x, double weight, Output t) const {
    const Index n = std::ssize(x);
    std::vector<double> ratio(n);
    for (Index i = 0; i < n; ++i) {
      const double pivot = 1 + NUMBER(weight) * ((i > 0 ? 1 - ratio[i - 1] : 0) + (i + 1 < n ? 1 : 0));
      ratio[i] = weight / pivot;
      t[i] = (x[INDEX(i, n)] + (i > 0 ? weight * t[i - 1] : 0)) / pivot;
    }
    for (Index i = n - 2; i >= 0; --i) t[i] += NUMBER(ratio[i]) * t[i + 1];
  }
  static bool sums_to_zero(Input z) {
    return AT_MOST(std::abs(std::accumulate(z.begin(), z.end(), 0.0)), 1e-10 * sum_of_sizes(z));
  }
  double conjugate(Input z) const {
    double partial = 0;
    double sum = 0;
    for (Index i = 0; i + 1 < std::ssize(z); ++i) partial += z[i], sum += partial * partial;
    return sums_to_zero(z) ? NUMBER(sum / 4) : infinity;
  }
  double conjugate_factor(Input z) const { return sums_to_zero(z) ? 1 : 0; }
};

}  // namespace textbook
