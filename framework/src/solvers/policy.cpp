#include "solvers/policy.hpp"

#include <utility>

namespace unmix::internal {

namespace tuning {
constexpr double least_wait_passes = 200;  ///< before a stalled method is tried again: as long as a quick solve
}  // namespace tuning

// Declares the Algorithm that a method's file defines, so that a method needs no header.
#define UNMIX_METHOD(name)       \
  [] {                           \
    extern const Algorithm name; \
    return &(name);              \
  }()

std::span<const Algorithm* const> algorithms() {
  static const std::array table{
      UNMIX_METHOD(primal_dual),               // a sum of norms of Dx on either part
      UNMIX_METHOD(working_set),               // v quadratic or absent, u separable; factors K
      UNMIX_METHOD(sparse_working_set),        // the same for a convex J and one large sparse T; K is not factored
      UNMIX_METHOD(quasi_newton_working_set),  // the same for a convex J and one wide dense T; K is learnt
      UNMIX_METHOD(newton),                    // separable penalties or ℓ∞, with a convex one on v
      UNMIX_METHOD(accelerated_alternating),   // a costly threshold beside a separable one on orthogonal columns
      UNMIX_METHOD(reduced_fista),             // v quadratic, and K solved directly
      UNMIX_METHOD(fista),                     // any plugins
      UNMIX_METHOD(alternating),               // any plugins
  };
  return table;
}

std::span<const Algorithm* const> first_order_algorithms() {
  static const std::array table{UNMIX_METHOD(primal_dual), UNMIX_METHOD(accelerated_alternating),
                                UNMIX_METHOD(reduced_fista), UNMIX_METHOD(fista), UNMIX_METHOD(alternating)};
  return table;
}

#undef UNMIX_METHOD

Policy::Policy(const Task& task, std::span<const Algorithm* const> table) : NamedSolver(task), task_(task) {
  for (const Algorithm* each : table) rows_.push_back({each});
}

void Policy::pass_over_current() {
  Row& row = rows_[current_];
  const double wait = std::max(cost_.setup, tuning::least_wait_passes * pass_work(problem_));
  row.not_before = work_done_ + std::ldexp(wait, ++row.stalls);
  solver_.reset();
}

/// From the current method, or else from the last, up the table.
std::size_t Policy::choose() {
  const bool is_warm = solver_ && !solver_->is_exploring();
  std::size_t chosen = solver_ ? current_ : rows_.size() - 1;
  if (!solver_) cost_ = rows_.back().algorithm->cost(task_);
  for (std::size_t k = chosen; k-- > 0;) {
    if (work_done_ < rows_[k].not_before) continue;
    const Cost cost = rows_[k].algorithm->cost(task_);
    if (cost.needs_warm_start ? is_warm && cost.setup <= work_done_ : cost.setup <= std::max(work_done_, cost_.least)) {
      chosen = k;
      cost_ = cost;
    }
  }
  return chosen;
}

void Policy::step(Point& point) {
  // Along a path of weights, the work of earlier solves counts for less and less.
  if (std::exchange(weight_, problem_.u.weight()) != problem_.u.weight()) {
    work_done_ /= 2;
    for (Row& row : rows_) row.not_before /= 2;
    // A method that needs a warm start keeps its support, where the others would let v give up entries to u.
    if (cost_.needs_warm_start && !problem_.convex() && problem_.variance()) solver_.reset();
  }
  if (solver_ && solver_->has_stalled()) pass_over_current();
  if (const std::size_t chosen = choose(); !solver_ || chosen != current_) {
    current_ = chosen;
    context_.announce(name(), problem_.u.nominal_weight(), problem_.beta());
    solver_ = rows_[current_].algorithm->start(task_);
  }
  const Index before = context_.work().products;
  solver_->step(point);
  work_done_ += static_cast<double>(context_.work().products - before) * pass_work(problem_);
}

void Policy::restart() {
  if (solver_) solver_->restart();
}

void Policy::release_memory() {
  if (solver_) solver_->release_memory();
}

}  // namespace unmix::internal
