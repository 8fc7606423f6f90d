#include <unmix/certificate.hpp>

#include "checks/certify.hpp"
#include "checks/duality_gap.hpp"
#include "engine/automatic.hpp"
#include "engine/minimise.hpp"
#include "tuning/choose.hpp"

namespace unmix {
namespace {

using namespace internal;

/// A point's own residual bounds its error only to first order, so another solver's good answer would fail. The
/// residual of a more exact point bounds min J sharply.
double sharper_lower_bound(const Problem& problem, Point point, double tol, double budget) {
  const Index start = Run::products();
  Automatic method(problem, tol / 10);
  const auto affordable = [&](const Progress&) { return static_cast<double>(Run::products() - start) < budget; };
  Driver(problem, 1000, false, affordable).run(method, point, tol / 10);
  return point.objective - duality_gap(problem, point, tol / 10, true);
}

Finding examine(const Problem& problem, const Point& point, double tol) {
  const double budget = std::max(2e10 / problem.T().work(), 2000.0);
  check_adjoint(problem.T());
  problem.T().norm();
  check_rules(problem, point);
  Finding finding = certify(problem, point, tol, budget);
  const Certificate& found = finding.certificate;
  // Past a null space there is no bound at all until the point is nearly exact, so a short step must also do.
  const bool may_be_near = found.duality_gap < point.objective || found.fixed_point_residual < std::sqrt(tol);
  if (found.verdict == Verdict::not_stationary && found.duality_gap && may_be_near) {
    finding = certify(problem, point, tol, budget, sharper_lower_bound(problem, point, tol, budget));
  }
  add_fbi(problem, point, budget, finding.certificate);
  return finding;
}

}  // namespace

Verification verify(const Operator& T, const Array& y, const Array& u, const Array& v, const Model& model,
                    const VerifyOptions& options) {
  const Run run(options.threads, infinity, Run::interrupt());
  check_tolerance(options.tol);
  if (lacks_weights(model))
    throw InputError(std::string(model.alpha ? "beta" : "alpha") +
                     " is missing, and verify needs the weights that the point was found with");
  const Formulation formulation(T, y, model);
  const Problem& problem = formulation.problem();
  Point point = formulation.point_from(u, v);
  if (!problem.v_term && !point.v.isZero(0)) throw InputError("v is not zero, but the model has no penalty on v");
  problem.evaluate(point);

  Verification result;
  describe(problem, point, result);
  result.left_out = formulation.missing();
  try {
    Finding finding = examine(problem, point, options.tol);
    result.certificate = std::move(finding.certificate);
    if (finding.lower) {
      result.lower_u = formulation.to_array(finding.lower->u);
      result.lower_v = formulation.to_array(finding.lower->v);
      result.lower_objective = finding.lower->objective;
    }
  } catch (const BrokenPromise& broken) {
    result.certificate = nothing_proved(broken);
  }
  result.seconds = run.seconds();
  return result;
}

}  // namespace unmix
