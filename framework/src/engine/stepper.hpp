/// A method is a state and a step. Limits, stopping and reports belong to the driver.
#pragma once

#include "checks/problem.hpp"

namespace unmix::internal {

class Stepper {
 public:
  Stepper() = default;
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  virtual ~Stepper() = default;

  /// Moves u and v. It is given an evaluated point, the one it left unless restart() was called, and may leave θ, z and
  /// J undefined. The weight on u may have changed in between.
  virtual void step(Point& point) = 0;
  /// Says that the next point will come from elsewhere.
  virtual void restart() {}
  /// Frees what it can build again, to make room for the certificate.
  virtual void rest() {}
  /// Whether it is still looking for a better support, so that a fixed point is no reason to stop.
  virtual bool exploring() const { return false; }
  /// Whether another method would now do better.
  virtual bool spent() const { return false; }
};

}  // namespace unmix::internal
