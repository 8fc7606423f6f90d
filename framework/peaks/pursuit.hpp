/// Builds the columns of A for one tile. Round after round it proposes atoms where the residual has a bump, slides
/// them all, and drops, joins or splits them. Between rounds it learns the noise, the shapes and the floor's width.
#pragma once

#include <functional>
#include <optional>

#include "sliding.hpp"

namespace unmix::peak_finding {

/// Widths are in the mesh's units.
struct Assumptions {
  Profile profile;
  double width;
  bool is_width_fixed;
  std::optional<double> floor_width;
  double least_noise;
  double ceiling;  ///< a value there is saturated, and says only that the truth is no less
};

struct Detection {
  Readings data;
  Estimate estimate;
  Population population;
  double floor_width;
  std::optional<Spline> spline{};
  Uncertainty uncertainty{};
  Field variance{};   ///< of white noise that would do as much harm as the true one, with no misfit
  double excess = 1;  ///< the factor on the noise from sample to sample that this takes
};

/// `seen` is 1 where a sample was measured, and otherwise 0. `poll` is called in each round, and may throw.
Detection pursue(const Mesh& mesh, const Field& values, const Field& seen, const Assumptions& assumptions,
                 const std::function<void()>& poll);

}  // namespace unmix::peak_finding
