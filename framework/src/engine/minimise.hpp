/// A whole solve: run a method, certify where it ends, and go on if the certificate asks for more.
#pragma once

#include "engine/driver.hpp"

namespace unmix::internal {

/// Takes the starting u and v in `point`, and leaves the answer there. `run` holds the limits on time and threads.
/// If it `goes_on` from a solve at another α, the point is evaluated, and a quadratic rule on v is not checked again.
Summary minimise(const Problem& problem, Stepper& method, Point& point, const Options& options, const Run& run,
                 bool goes_on = false);

/// The method that the options name.
std::unique_ptr<Stepper> make_method(const Problem& problem, const Options& options);

/// Everything in an Evaluation but the certificate and the time.
void describe(const Problem& problem, const Point& point, Evaluation& evaluation);

}  // namespace unmix::internal
