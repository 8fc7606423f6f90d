/// Beck and Teboulle's FISTA with restarts and an adaptive step. It needs only products and thresholds.
#pragma once

#include "engine/stepper.hpp"

namespace unmix::internal {

class Accelerated : public Stepper {
 public:
  Accelerated(const Problem& problem, double tol, bool continuation);

  /// The multiply-adds in one step(), which takes several of FISTA's.
  static double step_work(const Forward& T);

  void step(Point& point) override;
  void restart() override { started_ = false; }
  void rest() override;
  bool exploring() const override { return continuation_ && (!started_ || level_ > 1); }

 private:
  enum class Form {
    alone,       ///< u, with one penalty
    eliminated,  ///< u, with v = b⁻¹Tᵀ(I + TTᵀ/b)⁻¹(y − Tu) from the operator's shifted solve
    joint,       ///< u + v, split by the joint threshold of hᵤ and b‖v‖²
    pair         ///< u and v side by side
  };
  struct State {
    Vector u;
    Vector v;  // only in the forms joint and pair
    Vector z;
    double u_value = 0;  // the terms, which only a non-convex problem keeps
    double v_value = 0;
  };
  /// Of a step from an extrapolated point.
  struct Move {
    double length = 0;     ///< squared
    double curvature = 0;  ///< the data term's along it, times `length`
    double turn = 0;       ///< positive if it opposes the momentum
    double data_rise = 0;  ///< in the data term, from the current point
    double size = 0;       ///< of the new point, squared
  };

  void start(const Point& point);
  double safe_step() const;
  double u_step() const;
  double level_fall() const { return problem_.convex() ? 0.5 : 0.8; }
  void find_force(State& state);
  void propose(double momentum);
  Move measure(double momentum) const;
  bool rose(const Move& move);
  /// Returns whether the step was so short that the point may pass the stopping test.
  bool iterate();

  const Problem& problem_;
  double tol_;
  bool continuation_;
  Form form_;
  double b_ = 0;
  Vector free_v_;  // the v that goes with u = 0, in the form eliminated
  State previous_;
  State current_;
  State next_;
  Vector residual_;
  double step_ = 0;
  double short_move_ = 0;  // relative to the point
  double t_ = 1;
  double level_ = 1;
  int steps_at_level_ = 0;
  int stiff_moves_ = 0;  // in a row
  bool started_ = false;
};

}  // namespace unmix::internal
