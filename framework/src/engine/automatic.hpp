/// The default method: the Relay, and before it a search for a good support where the Relay has none of its own.
///
/// With a quadratic penalty on v, a step of u can let v follow, and so is long enough to change the support. With any
/// other it cannot. The search therefore stands in a quadratic with the same slope at the current v, lets that problem
/// propose a support, solves the true problem from there, and keeps the result if J is lower.
#pragma once

#include "engine/relay.hpp"

namespace unmix::internal {

class Automatic : public Stepper {
 public:
  Automatic(const Problem& problem, double tol);

  void step(Point& point) override;
  void restart() override { relay_.restart(); }
  void rest() override { relay_.rest(); }
  bool exploring() const override { return searching() || relay_.exploring(); }

 private:
  bool searching() const {
    return wants_search_ && (proposals_left_ > 0 || searched_weight_ != problem_.u_term.weight());
  }
  void settle(Point& point);
  bool improve(Point& point, bool from_zero);

  const Problem& problem_;
  bool wants_search_;
  Relay relay_;
  double searched_weight_ = -1;
  int proposals_left_ = 0;
};

}  // namespace unmix::internal
