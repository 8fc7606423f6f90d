#include "engine/relay.hpp"

#include <utility>

namespace unmix::internal {

Stepper& Relay::choose() {
  if (current_ != nullptr && current_ != &accelerated_ && !current_->spent()) return *current_;
  if (newton_ && current_ == &*newton_) {
    newton_patience_ *= 2;
    rent_paid_ = 0;
  }
  if (!sparse_set_.spent() && SparseSet::serves(problem_)) return sparse_set_;
  // Few problems take FISTA less than this, so a set-up that costs no more is bought at once.
  const double least_rent = 10 * Accelerated::step_work(problem_.T());
  if (!working_set_.is_worn_out() &&
      (working_set_.can_guess() || WorkingSet::setup_work(problem_) <= std::max(rent_paid_, least_rent)))
    return working_set_;
  if (current_ != &accelerated_ || accelerated_.exploring()) return accelerated_;
  if (rent_paid_ < newton_patience_ * Newton::solve_work(problem_)) return accelerated_;
  return newton_.emplace(problem_);
}

void Relay::step(Point& point) {
  // Along a path of weights each solve pays its own rent.
  if (std::exchange(weight_, problem_.u_term.weight()) != problem_.u_term.weight() && current_ == &accelerated_) {
    rent_paid_ /= 2;
  }
  Stepper& chosen = choose();
  if (&chosen != current_ || chosen.spent()) chosen.restart();
  current_ = &chosen;
  chosen.step(point);
  if (current_ == &accelerated_) rent_paid_ += Accelerated::step_work(problem_.T());
}

void Relay::restart() {
  if (current_ != nullptr) current_->restart();
}

}  // namespace unmix::internal
