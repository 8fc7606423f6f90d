#include <unmix/solve.hpp>

#include "engine/minimise.hpp"
#include "tuning/choose.hpp"

namespace unmix {
namespace {

using namespace internal;

/// The certificate stays that of the penalised point.
void refit(const Formulation& formulation, const Problem& problem, Point& point, const Options& options, const Run& run,
           Solution& solution) {
  solution.u_penalized = formulation.to_array(point.u);
  solution.v_penalized = formulation.to_array(point.v);
  const Problem restricted = formulation.restricted(problem, point);
  const Options plain{
      .tol = options.tol, .max_iter = options.max_iter, .time_limit = options.time_limit, .threads = options.threads};
  const Summary summary = minimise(restricted, *make_method(restricted, plain), point, plain, run);
  point.objective = point.theta.squaredNorm() + problem.penalties(point.u, point.v);
  describe(problem, point, solution);
  solution.products += summary.products;
  if (solution.status != Status::converged || summary.status == Status::converged) return;
  solution.status = summary.status;
  solution.message = "the refit " + summary.message;
}

}  // namespace

Solution solve(const Operator& T, const Array& y, const Model& model, const Options& options) {
  const Run run(options.threads, options.time_limit, options.interrupt);
  const Index products_before = Run::products();
  check_options(options);
  const Formulation formulation = without_limits([&] { return Formulation(T, y, model); });
  check_selection(options.selection, formulation);
  Point point = formulation.point_from(options.start_u, options.start_v);
  std::optional<Chosen> chosen;
  if (lacks_weights(model)) chosen = choose_weights(formulation, options.selection);
  if (chosen && options.start_u.size() == 0) point = std::move(chosen->start);
  const Problem& problem = chosen ? chosen->problem : formulation.problem();
  if (!problem.v_term) point.v.setZero();
  if (model.nonnegative) point.u = point.u.cwiseMax(0);

  Solution solution{minimise(problem, *make_method(problem, options), point, options, run)};
  solution.products = Run::products() - products_before;
  if (chosen) solution.choice = std::move(chosen->choice);
  if (model.refit) refit(formulation, problem, point, options, run, solution);
  without_limits([&] { formulation.deliver(point, solution); });
  solution.left_out = formulation.missing();
  solution.seconds = run.seconds();
  return solution;
}

}  // namespace unmix
