/// Builds the columns of A for one tile. Round after round it proposes atoms where the residual has a bump, slides
/// them all, and drops or splits them. Between rounds it learns the noise, the shapes and the floor's width.
#pragma once

#include <functional>
#include <optional>

#include "sliding.hpp"

namespace unmix::peak_finding {

/// Widths are in the mesh's units.
struct Assumptions {
  Profile profile;
  double width;
  double broadest;  ///< a band up to this width is a peak, however well the floor could take it
  double least_noise;
  double ceiling;  ///< a value there is saturated, and is left out
  bool is_width_fixed = false;
  std::optional<double> floor_width{};
  Field variance{};  ///< of each sample, if it is known
};

struct Detection {
  Readings data;
  Estimate estimate;
  Population population;
  double ceiling;
  Field floor_widths{};  ///< around each sample
  std::optional<Spline> spline{};
  std::optional<Uncertainty> uncertainty{};
  Field variance{};   ///< of white noise that would do as much harm as the true one, with no misfit
  double excess = 1;  ///< the factor on the noise from sample to sample that this takes
};

/// `seen` is 1 where a sample was measured, and otherwise 0. `poll` is called in each round, and may throw.
Detection pursue(const Mesh& mesh, const Field& values, const Field& seen, Assumptions assumptions,
                 const std::function<void()>& poll);

}  // namespace unmix::peak_finding
