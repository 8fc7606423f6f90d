/// Li, Sun and Toh's semismooth Newton augmented Lagrangian, which ill conditioning does not slow.
///
/// A step minimises J + ‖(u, v) − (u₀, v₀)‖²/σ. With u(θ) the threshold of u₀ + σTᵀθ at step σ, and v(θ) alike, that
/// means solving F(θ) = θ − y + T(u(θ) + v(θ)) = 0. F is the gradient of a strongly convex function, and its Jacobian
/// is a Metric. A concave penalty on u is replaced by its tangent on the support, which lies above it.
#pragma once

#include "checks/promises.hpp"
#include "checks/tangent.hpp"
#include "engine/stepper.hpp"

namespace unmix::internal {

class Newton : public Stepper {
 public:
  explicit Newton(const Problem& problem);

  /// The multiply-adds in a typical solve; infinite if it does not serve this problem.
  static double solve_work(const Problem& problem);

  void step(Point& point) override;
  void restart() override { sigma_ = 0; }
  bool spent() const override { return setbacks_ > 8; }

 private:
  struct Part {
    const Term* term;
    Vector centre{};
    Vector target{};
    Vector value{};
  };

  void take_tangent(Point& point);
  bool tangent_held() const;
  void place(const Vector& z);
  void solve_metric(EntryMatrix compliance, Vector& x);
  double find_length(const Vector& direction, const Vector& pulled, double slope);
  int solve_for_theta();

  const Problem& problem_;
  std::shared_ptr<SideSlopes> tangent_slopes_;
  std::optional<Term> tangent_;
  SurrogateStep surrogate_;
  std::vector<Part> parts_;
  std::optional<Metric> factored_;  // at some earlier step
  Vector theta_;
  Vector z_;
  Vector sum_;  // u(θ) + v(θ)
  double sigma_ = 0;
  double last_objective_ = infinity;
  double last_weight_ = 0;
  int setbacks_ = 0;
  int outer_steps_ = 0;
};

}  // namespace unmix::internal
