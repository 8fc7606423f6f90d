/// z = Tᵀθ, as θ moves. It changes by increments, which may come from a rounded copy of T. Their errors add up, until
/// one exact pass over their sum takes them all out.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

class RunningForce {
 public:
  /// A copy is used only if it is as accurate as this, as a rule; 0 allows none.
  RunningForce(const Context& context, const LinearMap& T, double accuracy)
      : context_(context), T_(T), accuracy_(accuracy) {}

  const Vector& theta() const { return theta_; }
  const Vector& z() const { return z_; }
  /// A bound on the error in z, and the norm of its last increment.
  double drift() const { return drift_; }
  double last_change() const { return change_.norm(); }

  void reset(Vector theta, Vector z) {
    std::tie(theta_, z_) = std::tuple(std::move(theta), std::move(z));
    drift_ = 0;
  }

  /// Unless `image` is null, it gets TTᵀ·move.
  void add(const Vector& move, Vector* image = nullptr) {
    Rounding rounded{accuracy_};
    multiply(context_.allowing(rounded), move, image);
    if (drift_ == 0 && rounded.error > 0) exact_ = {theta_, z_, Vector::Zero(move.size())};
    theta_ += move;
    z_ += change_;
    if (rounded.error > 0) drift_ += rounded.error * change_.norm() + tiny;
    if (drift_ > 0 && image != nullptr) exact_.images_since += *image;
  }

  /// Takes the drift out. Unless `missed` is null, it gets what the images have lacked.
  void catch_up(Vector* missed = nullptr) {
    multiply(context_, theta_ - exact_.theta, missed);
    z_ = exact_.z + change_;
    if (missed != nullptr) *missed -= exact_.images_since;
    drift_ = 0;
  }

  void stop_rounding() { accuracy_ = 0; }

 private:
  void multiply(const Context& context, const Vector& move, Vector* image) {
    image != nullptr ? T_.fused(context, move, change_, *image) : T_.adjoint(context, move, change_);
  }

  const Context& context_;
  const LinearMap& T_;
  double accuracy_;
  Vector theta_;
  Vector z_;
  Vector change_;
  double drift_ = 0;
  struct {
    Vector theta;
    Vector z;
    Vector images_since;
  } exact_;  // the last point with no drift
};

}  // namespace unmix::internal
