#include <unmix/plugin.hpp>

#include <numeric>

/// y[i] = x[0] + ... + x[i], so a sparse x is a signal with few steps.
struct RunningSum {
  static constexpr auto name = "running_sum";
  unmix::Index size = 1;
  static auto parameters() {
    return unmix::declare(unmix::positive("size", &RunningSum::size, "the length").required());
  }

  unmix::Layout layout() const { return {.rows = size, .cols = size, .thread_safe = true}; }
  void apply(unmix::Input x, unmix::Output y) const { std::partial_sum(x.begin(), x.end(), y.begin()); }
  void adjoint(unmix::Input y, unmix::Output x) const { std::partial_sum(y.rbegin(), y.rend(), x.rbegin()); }

  void columns(std::span<const unmix::Index> indices, unmix::Output out) const {
    auto entry = out.begin();
    for (const unmix::Index j : indices) {
      for (unmix::Index i = 0; i < size; ++i) *entry++ = i >= j ? 1 : 0;
    }
  }
};

UNMIX_EXPORT(RunningSum)
