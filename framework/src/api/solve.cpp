#include <unmix/solve.hpp>

#include "api/setup.hpp"
#include "engine/minimise.hpp"

namespace unmix {

Solution solve(const Operator& T, const Array& y, const Model& model, const Options& options) {
  using namespace internal;
  const Run run(options.threads, options.time_limit, options.interrupt);
  check_options(options);
  const Problem problem = make_problem(T, y, model);
  Point point = make_point(problem, options.start_u, options.start_v);
  if (!problem.v_term) point.v.setZero();
  Solution solution{minimise(problem, *make_method(problem, options), point, options, run)};
  solution.u = domain_array(problem.T().map(), std::move(point.u));
  solution.v = domain_array(problem.T().map(), std::move(point.v));
  solution.seconds = run.seconds();
  return solution;
}

}  // namespace unmix
