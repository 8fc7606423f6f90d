#include "engine/driver.hpp"

#include "checks/claims.hpp"
#include "checks/duality_gap.hpp"

namespace unmix {
namespace internal {

double Driver::measure(const Stepper& method, const Point& point, double tol) {
  if (problem_.has_duality_gap()) return relative_gap(problem_, point, duality_gap(problem_, point, tol));
  if (method.exploring() || point.objective == infinity) return infinity;
  return fixed_point_(problem_, point).error();
}

Index Driver::note_support(const Point& point) {
  find_support(point.u, problem_.T().width(), next_support_);
  if (next_support_ != support_) support_settled_ = iterations_;
  support_.swap(next_support_);
  return std::ssize(support_);
}

void Driver::keep(const Point& point) {
  for (const auto part : {&Point::u, &Point::v, &Point::theta, &Point::z}) assign(best_.*part, point.*part);
  best_.objective = point.objective;
}

Status Driver::iterate(Stepper& method, Point& point, double tol) {
  constexpr Index patience = 60;
  double objective_mark = point.objective;
  double error_mark = error_ = measure(method, point, tol);
  Index last_gain = iterations_;
  Index encores = 0;
  while (true) {
    if (error_ <= tol) {
      const bool wants_more = to_fixed_point_ && problem_.has_duality_gap() && ++encores < patience &&
                              iterations_ < max_iter_ && fixed_point_(problem_, point).residual > tol;
      if (!wants_more) return Status::converged;
    } else if (stalled_ = iterations_ - last_gain >= patience; stalled_ || iterations_ >= max_iter_) {
      return Status::iteration_limit;
    }

    method.step(point);
    problem_.evaluate(point);
    if (!(point.objective < infinity)) {
      check_shortcuts(problem_.T(), problem_.compliance().value_or(0));  // which names the cause, if it is among them
      throw BrokenPromise("J is no longer finite. Try unmix check on the plugins");
    }
    ++iterations_;
    history_.push_back(point.objective);
    if (point.objective <= best_.objective + problem_.objective_noise(point)) keep(point);
    error_ = measure(method, point, tol);
    if (method.exploring() || point.objective < objective_mark - problem_.objective_noise(point) ||
        error_ < 0.999 * error_mark) {
      objective_mark = std::min(objective_mark, point.objective);
      error_mark = std::min(error_mark, error_);
      last_gain = iterations_;
    }
    const Index support_size = note_support(point);
    if (observer_ && !observer_({iterations_, point.objective, error_, support_size})) return Status::interrupted;
  }
}

Status Driver::run(Stepper& method, Point& point, double tol) {
  if (history_.empty()) {
    history_.reserve(std::min<Index>(max_iter_, observer_ ? 10000 : 15) + 1);
    history_.push_back(point.objective);
    for (Indices* list : {&support_, &next_support_}) list->reserve(problem_.T().entries());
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
