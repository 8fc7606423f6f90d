#include "solvers/driver.hpp"

#include "certify/claims.hpp"
#include "certify/duality_gap.hpp"

namespace unmix {
namespace internal {

namespace tuning {
constexpr Index patience = 60;        ///< iterations without a gain; restarts and retreats take fewer
constexpr double least_gain = 0.999;  ///< of the error; rounding alone moves it by less
}  // namespace tuning

double Driver::measure(const NamedSolver& method, const Point& point, double tol) {
  if (problem_.has_duality_gap())
    return relative_gap(problem_, point, duality_gap(context_, problem_, workspace_, point, tol));
  if (method.is_exploring() || point.objective == infinity) return infinity;
  // While J is falling fast, such a test is not worth its decompositions.
  const bool is_falling =
      history_.size() > 1 && history_.rbegin()[1] - point.objective > tol * std::abs(point.objective);
  if (is_falling && problem_.has_costly_threshold()) return infinity;
  return fixed_point_(context_, problem_, workspace_, point).error();
}

Index Driver::note_support(const Point& point) {
  problem_.counted().find_support(point.u, next_support_);
  if (next_support_ != support_) support_settled_ = iterations_;
  support_.swap(next_support_);
  return std::ssize(support_);
}

void Driver::keep(const Point& point) {
  for (const auto part : {&Point::u, &Point::v, &Point::theta, &Point::z}) assign(context_, best_.*part, point.*part);
  best_.objective = point.objective;
}

void Driver::advance(NamedSolver& method, Point& point) {
  const Work before = context_.unrecorded();
  method.step(point);
  if (method.gave_forces()) {
    problem_.add_up(context_, point);
  } else {
    problem_.evaluate(context_, point);
  }
  const Work work = context_.unrecorded() - before;
  context_.record({method.name(), 1, work.products, work.gram});
  if (!(point.objective < infinity)) {
    check_shortcuts(context_, problem_);  // which names the cause, if it is among them
    throw BrokenPromise(
        "J is no longer finite. Unless the constraints contradict each other, try unmix check on the plugins");
  }
  ++iterations_;
  history_.push_back(point.objective);
  if (point.objective <= best_.objective + problem_.objective_noise(point)) keep(point);
}

Status Driver::iterate(NamedSolver& method, Point& point, double tol) {
  double objective_mark = point.objective;
  double error_mark = error_ = measure(method, point, tol);
  Index last_gain = iterations_;
  Index extra_steps = 0;
  while (true) {
    if (error_ <= tol) {
      const bool wants_more = to_fixed_point_ && problem_.has_duality_gap() && !problem_.has_iterative_threshold() &&
                              ++extra_steps < tuning::patience && iterations_ < max_iter_ &&
                              fixed_point_(context_, problem_, workspace_, point).residual > tol;
      if (!wants_more) return Status::converged;
    } else if (stalled_ = iterations_ - last_gain >= tuning::patience; stalled_ || iterations_ >= max_iter_) {
      return Status::iteration_limit;
    }

    advance(method, point);
    error_ = measure(method, point, tol);
    if (method.is_exploring() || point.objective < objective_mark - problem_.objective_noise(point) ||
        error_ < tuning::least_gain * error_mark) {
      objective_mark = std::min(objective_mark, point.objective);
      error_mark = std::min(error_mark, error_);
      last_gain = iterations_;
    }
    const Index support_size = note_support(point);
    if (observer_ && !observer_({iterations_, point.objective, error_, support_size, context_.seconds()}))
      return Status::interrupted;
  }
}

Status Driver::run(NamedSolver& method, Point& point, double tol) {
  if (history_.empty()) {
    history_.reserve(tuning::patience);
    history_.push_back(point.objective);
    for (Indices* list : {&support_, &next_support_}) list->reserve(problem_.u.groups().count());
    note_support(point);
  }
  keep(point);
  stalled_ = false;
  try {
    const Status status = iterate(method, point, tol);
    if (status != Status::converged) {
      std::swap(point, best_);
      method.restart();
    }
    best_ = {};  // the certificate needs the room
    fixed_point_ = {};
    return status;
  } catch (...) {
    point = std::move(best_);
    throw;
  }
}

}  // namespace internal

std::string_view to_string(Status status) {
  constexpr std::array names{"converged", "iteration_limit", "time_limit", "interrupted", "diverged"};
  return names.at(static_cast<std::size_t>(status));
}

}  // namespace unmix
