/// A whole solve: run a method, certify where it ends, and go on if the certificate asks for more.
#pragma once

#include "solvers/driver.hpp"

namespace unmix::internal {

/// Takes the starting u and v in `point`, and leaves the answer there.
/// If it `goes_on` from a solve at another α, the point is evaluated, and a quadratic rule on v is not checked again.
Summary minimise(const Context& context, const Problem& problem, Workspace& workspace, NamedSolver& method,
                 Point& point, const Options& options, bool goes_on = false);

/// The method that the options name. With `swaps`, the default one looks for a lower J among columns that are alike.
std::unique_ptr<NamedSolver> make_method(const Context& context, const Problem& problem, Workspace& workspace,
                                         const Options& options, bool swaps = false);

/// The products that a certificate may take: half as many as were spent, or what is quick in any case.
double certificate_budget(const Problem& problem, Index spent);

/// Why a run ended short of convergence, with the error that it had reached.
std::string shortfall(Status status, bool has_stalled, const Problem& problem, double error, const Options& options);

/// Everything in an Evaluation but the certificate and the time.
void describe(const Problem& problem, const Point& point, Evaluation& evaluation);

}  // namespace unmix::internal
