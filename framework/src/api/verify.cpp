#include <fmt/format.h>

#include "api/columns.hpp"
#include "api/engine.hpp"
#include "api/losses.hpp"
#include "certify/certify.hpp"
#include "certify/duality_gap.hpp"
#include "core/arrays.hpp"
#include "solvers/minimise.hpp"
#include "solvers/support_search.hpp"

namespace unmix {
namespace internal {

namespace tuning {
constexpr double verify_work = 2e10;       ///< some seconds, since the user has asked for a proof
constexpr double verify_budget = 2000;     ///< products, at the least
constexpr double verify_sharpening = 10;   ///< of a bound under the tolerance, so that it uses little of it
constexpr Index verify_iterations = 1000;  ///< for that bound; the budget as a rule ends it first
constexpr double verify_dual_budget = 20;  ///< times as many, where the dual of a sum of norms must be found
}  // namespace tuning

namespace {

/// A point's own residual bounds its error only to first order, so another solver's good answer would fail. The
/// residual of a more exact point bounds min J sharply.
double sharper_lower_bound(const Context& context, const Problem& problem, Workspace& workspace, Point point,
                           double tol, double budget) {
  const double sharper = tol / tuning::verify_sharpening;
  const Index start = context.work().products;
  SupportSearch method({context, problem, workspace, sharper});
  const auto affordable = [&](const Progress&) {
    return static_cast<double>(context.work().products - start) < budget;
  };
  Driver(context, problem, workspace, tuning::verify_iterations, false, affordable).run(method, point, sharper);
  if (!problem.has_duality_gap()) return -infinity;
  return point.objective - duality_gap(context, problem, workspace, point, sharper, true);
}

double verifying_budget(const Problem& problem) {
  return std::max(tuning::verify_work / problem.T().work(), tuning::verify_budget) *
         (problem.has_iterative_threshold() ? tuning::verify_dual_budget : 1);
}

Finding examine(const Context& context, const Problem& problem, const Point& point, double tol) {
  const double budget = verifying_budget(problem);
  Workspace workspace;
  check_adjoints(context, problem);
  for (const LinearMap* map : problem.maps()) map->norm(context);
  check_rules(context, problem, point);
  if (problem.has_iterative_threshold()) {
    // A point comes without its dual, which a solve from there finds.
    const double bound = sharper_lower_bound(context, problem, workspace, point, tol, budget);
    return certify(context, problem, workspace, point, tol, budget, bound);
  }
  Finding finding = certify(context, problem, workspace, point, tol, budget);
  const Certificate& found = finding.certificate;
  // Past a null space there is no bound at all until the point is nearly exact, so a short step must also do.
  const bool may_be_near = found.duality_gap < point.objective || found.fixed_point_residual < std::sqrt(tol);
  if (found.verdict == Verdict::not_stationary && found.duality_gap && may_be_near) {
    finding = certify(context, problem, workspace, point, tol, budget,
                      sharper_lower_bound(context, problem, workspace, point, tol, budget));
  }
  add_fbi(context, problem, point, budget, finding.certificate);
  return finding;
}

}  // namespace

Verification verify_in(const Context& context, const Operator& T, const Array& y, const Array& u, const Array& v,
                       const Model& model, double tol) {
  check_tolerance(tol);
  if (lacks_weights(model))
    throw InputError(std::string(model.alpha ? "beta" : "alpha") +
                     " is missing, and verify needs the weights that the point was found with");
  if (const Index count = separate_columns(T, y, model); count > 1)
    return verify_columns(context, T, y, u, v, std::vector(count, model), tol);
  const Formulation formulation(context, T, y, model);
  const Problem& problem = formulation.problem();
  Point point = formulation.point_from(u, v);
  if (!problem.v && !point.v.isZero(0)) throw InputError("v is not zero, but the model has no penalty on v");
  Verification result;
  try {
    Finding finding;
    if (formulation.data_term() != nullptr) {
      finding = verify_with_loss(context, formulation, point, tol, verifying_budget(problem), result);
    } else {
      problem.evaluate(context, point);
      describe(problem, point, result);
      finding = examine(context, problem, point, tol);
    }
    result.certificate = std::move(finding.certificate);
    formulation.name_columns(result.certificate.fbi);
    if (finding.lower) {
      std::tie(result.lower_u, result.lower_v) = formulation.unknowns_of(*finding.lower);
      result.lower_objective = finding.lower->objective;
    }
  } catch (const BrokenPromise& broken) {
    result.certificate = nothing_proved(broken);
  }
  result.left_out = formulation.rows().missing();
  result.seconds = context.seconds();
  return result;
}

Verification verify_columns(const Context& context, const Operator& T, const Array& y, const Array& u, const Array& v,
                            const std::vector<Model>& models, double tol) {
  const Index count = std::ssize(models);
  if (column_count(y, T.layout().rows) != count)
    throw InputError(fmt::format("the result has {} columns, but y has the shape {}", count, describe(y.shape())));
  require_columns(u, count, "u");
  require_columns(v, count, "v");
  const std::array given{columns_of(y, count), columns_of(u, count), columns_of(v, count)};
  std::vector<Evaluation> columns;
  for (Index k = 0; k < count; ++k)
    columns.push_back(verify_in(context, T, given[0][k], given[1][k], given[2][k], models[k], tol));
  Verification whole{summed_up(columns)};
  whole.seconds = context.seconds();
  return whole;
}

}  // namespace internal

Verification verify(const Operator& T, const Array& y, const Array& u, const Array& v, const Model& model,
                    const VerifyOptions& options) {
  return internal::whole_or_thrown(options, [&](const internal::Context& context) {
    Verification result = internal::verify_in(context, T, y, u, v, model, options.tol);
    context.poll();  // a step that was cut short may have weakened it
    return result;
  });
}

}  // namespace unmix
