/// The default solver: the Policy, with a search for a good support before it where its methods have none of their own,
/// and with swaps after it where columns are alike.
///
/// With a quadratic penalty on v, a step of u can let v follow, and so is long enough to change the support. With any
/// other it cannot. The search therefore takes a quadratic model with the same slope at the current v, lets that
/// problem propose a support, solves the true problem from there, and keeps the result if J is lower.
#pragma once

#include "solvers/policy.hpp"

namespace unmix::internal {

class SupportSearch : public NamedSolver {
 public:
  explicit SupportSearch(const Task& task, std::span<const Algorithm* const> table = algorithms());

  void step(Point& point) override;
  bool gave_forces() const override { return !searched_last_ && policy_.gave_forces(); }
  bool settles_support() const override { return policy_.settles_support(); }
  void restart() override { policy_.restart(); }
  void release_memory() override { policy_.release_memory(); }
  bool is_exploring() const override { return is_searching() || wants_swaps_ || policy_.is_exploring(); }
  const char* name() const override { return searched_last_ ? "support_search" : policy_.name(); }

 private:
  bool is_searching() const { return applies_ && (proposals_left_ > 0 || searched_weight_ != problem_.u.weight()); }
  void settle(Point& point);
  bool improve(Point& point, bool from_zero);

  bool try_swaps(Point& point);

  bool applies_;
  bool has_swaps_;
  bool wants_swaps_ = has_swaps_;
  Policy policy_;
  double searched_weight_ = -1;
  int proposals_left_ = 0;
  bool searched_last_ = false;
};

}  // namespace unmix::internal
