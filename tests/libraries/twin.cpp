/// Built twice, so that two libraries hold different structs of one name.
#include <unmix/plugin.hpp>

struct Twin {
  static constexpr auto name = TWIN_NAME;
  double value(double t) const { return TWIN_SLOPE * t; }
  double threshold(double x, double weight) const { return std::max(x - TWIN_SLOPE * weight / 2, 0.0); }
};

UNMIX_EXPORT(Twin)
