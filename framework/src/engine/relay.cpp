#include "engine/relay.hpp"

#include <utility>

namespace unmix::internal {

Stepper& Relay::choose() {
  if (current_ != nullptr && !is_renting() && !current_->spent()) return *current_;
  if (newton_ && current_ == &*newton_) {
    newton_patience_ *= 2;
    rent_paid_ = 0;
  }
  const Forward& T = problem_.T();
  const double setup = working_set_.is_worn_out() ? infinity : WorkingSet::setup_work(problem_);
  if (!sparse_set_.spent() && SparseSet::serves(problem_)) {
    // The dense working set would also need the Gram matrix of its columns, which are about a tenth of the rows.
    const double gram = blocked_cost * std::pow(static_cast<double>(T.rows()), 3) / 100;
    return setup + gram <= std::max(rent_paid_, 100 * T.work()) ? static_cast<Stepper&>(working_set_) : sparse_set_;
  }
  // Few problems take FISTA less than this, so a set-up that costs no more is bought at once.
  const double least_rent = 10 * Accelerated::step_work(T);
  if (setup < infinity && (working_set_.can_guess() || setup <= std::max(rent_paid_, least_rent))) return working_set_;
  if (current_ != &accelerated_ || accelerated_.exploring()) return accelerated_;
  if (rent_paid_ < newton_patience_ * Newton::solve_work(problem_)) return accelerated_;
  return newton_.emplace(problem_);
}

void Relay::step(Point& point) {
  // Along a path of weights each solve pays its own rent.
  if (std::exchange(weight_, problem_.u_term.weight()) != problem_.u_term.weight() && is_renting()) {
    rent_paid_ /= 2;
  }
  Stepper& chosen = choose();
  if (&chosen != current_ || chosen.spent()) chosen.restart();
  current_ = &chosen;
  const Index products = Run::products();
  chosen.step(point);
  if (current_ == &accelerated_) rent_paid_ += Accelerated::step_work(problem_.T());
  if (current_ == &sparse_set_) rent_paid_ += 2 * static_cast<double>(Run::products() - products) * problem_.T().work();
}

void Relay::restart() {
  if (current_ != nullptr) current_->restart();
}

}  // namespace unmix::internal
