/// From the checks to one verdict.
#pragma once

#include <unmix/certificate.hpp>

#include "problem/workspace.hpp"

namespace unmix::internal {

struct Finding {
  Certificate certificate{};
  std::optional<Point> lower{};  ///< for a saddle
  bool too_coarse = false;       ///< a more exact point might earn a better verdict
};

/// Everything but FBI. An iterative estimate may take about `budget` products; with none, nothing is estimated.
/// `lower_bound` is one on min J that is known from elsewhere. Throws BrokenPromise if a plugin's claim fails its test.
Finding certify(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
                double budget, double lower_bound = -infinity);

inline Certificate nothing_proved(const PluginError& cause) {
  return {.explanation = std::string("Nothing is proved. ") + cause.what() + "."};
}

/// Adds FBI on the support of u.
void add_fbi(const Context& context, const Problem& problem, const Point& point, double budget,
             Certificate& certificate);

}  // namespace unmix::internal
