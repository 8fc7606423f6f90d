#include <unmix/plugin.hpp>

/// Geman and McClure's penalty. t is a magnitude; the thresholding rule is derived from `value`.
struct Example {
  static constexpr auto name = "example";
  double scale = 1.0;
  static auto parameters() { return unmix::declare(unmix::positive("scale", &Example::scale, "where it levels off")); }

  double value(double t) const { return t / (t + scale); }
};

UNMIX_EXPORT(Example)
