#include <unmix/plugin.hpp>

/// Total variation round a ring: the last entry is a neighbour of the first.
struct Ring {
  static constexpr auto name = "ring";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;
  unmix::Index size = 0;
  static auto parameters() {
    return unmix::declare(unmix::parameter("size", &Ring::size, "the number of entries").at_least(2).required());
  }

  unmix::Analysis analysis() const {
    return {.entries = size, .groups = size, .group_size = 1, .nullity = 1, .norm = 2, .has_direct_threshold = 0};
  }
  void apply(unmix::Input x, unmix::Output d) const {
    for (unmix::Index i = 0; i < size; ++i) d[i] = x[(i + 1) % size] - x[i];
  }
  void adjoint(unmix::Input d, unmix::Output x) const {
    for (unmix::Index i = 0; i < size; ++i) x[i] = d[(i + size - 1) % size] - d[i];
  }
  static void null_vector(unmix::Index /*k*/, unmix::Output x) { std::ranges::fill(x, 1.0); }

  double value(unmix::Input x) const { return unmix::analysis_value(*this, x); }
  void threshold(unmix::Input x, double weight, unmix::Output t) const {
    unmix::analysis_threshold(*this, x, weight, t);
  }
};

UNMIX_EXPORT(Ring)
