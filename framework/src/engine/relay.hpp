/// Hands a problem from method to method. One with a set-up cost is bought once FISTA has cost as much, so the total is
/// never far above that of the better choice.
#pragma once

#include "engine/accelerated.hpp"
#include "engine/newton.hpp"
#include "engine/sparse_set.hpp"
#include "engine/working_set.hpp"

namespace unmix::internal {

class Relay : public Stepper {
 public:
  Relay(const Problem& problem, double tol, bool continuation)
      : problem_(problem),
        sparse_set_(problem, tol),
        working_set_(problem, tol),
        accelerated_(problem, tol, continuation) {}

  void step(Point& point) override;
  void restart() override;
  void rest() override { accelerated_.rest(); }
  bool exploring() const override {
    return current_ == nullptr || weight_ != problem_.u_term.weight() || current_->exploring();
  }

 private:
  Stepper& choose();
  bool is_renting() const { return current_ == &accelerated_ || current_ == &sparse_set_; }

  const Problem& problem_;
  SparseSet sparse_set_;
  WorkingSet working_set_;
  Accelerated accelerated_;
  std::optional<Newton> newton_;
  Stepper* current_ = nullptr;
  double rent_paid_ = 0;
  double newton_patience_ = 1;
  double weight_ = 0;
};

}  // namespace unmix::internal
