/// One instance of J(u, v) = ‖T(u + v) − y‖² + hᵤ(u) + hᵥ(v), and a point with its residual.
#pragma once

#include "core/parallel.hpp"
#include "core/term.hpp"
#include "linalg/metric.hpp"

namespace unmix::internal {

struct Point {
  Vector u;
  Vector v;      ///< zero with one penalty
  Vector theta;  ///< y − T(u + v)
  Vector z;      ///< Tᵀθ, the force that the penalties must balance
  double objective = 0;
};

/// Copies share T and what is known of it. Each thread needs its own copy.
class Problem {
 public:
  Problem(std::shared_ptr<const Forward> map, Vector data, Term on_u, std::optional<Term> on_v)
      : y(std::move(data)), u_term(std::move(on_u)), v_term(std::move(on_v)), map_(std::move(map)) {}

  const Forward& T() const { return *map_; }
  const std::shared_ptr<const Forward>& shared_T() const { return map_; }
  bool convex() const { return u_term.convex() && (!v_term || v_term->convex()); }
  bool has_duality_gap() const { return u_term.has_conjugate() && (!v_term || v_term->has_conjugate()); }

  /// 1/b where hᵥ(v) = b‖v‖² with b > 0, and 0 with one penalty. Then the best v is Tᵀθ times this.
  std::optional<double> compliance() const {
    if (!v_term) return 0.0;
    const std::optional<double> b = v_term->quadratic();
    return b && *b > 0 ? std::optional(1 / *b) : std::nullopt;
  }

  /// K = I + compliance·TTᵀ, which is kept for the next caller.
  const Metric& metric(double compliance) const { return *shared_metric(compliance); }
  const std::shared_ptr<const Metric>& shared_metric(double compliance) const {
    if (!has_metric(compliance))
      metric_ = std::make_shared<Metric>(T(), EntryMatrix(T().entries(), T().width(), compliance));
    return metric_;
  }
  bool has_metric(double compliance) const { return metric_ && metric_->compliance().diagonal[0] == compliance; }

  double penalties(const Vector& u, const Vector& v) const { return u_term.value(u) + (v_term ? v_term->value(v) : 0); }

  /// Works out θ and J from u and v. It leaves z undefined.
  void evaluate_objective(Point& point) const {
    assign(point.z, point.u + point.v);
    T().apply(point.z, point.theta);
    assign(point.theta, y - point.theta);
    point.objective = point.theta.squaredNorm() + penalties(point.u, point.v);
  }

  /// Works out θ, z and J from u and v.
  void evaluate(Point& point) const {
    evaluate_objective(point);
    T().adjoint(point.theta, point.z);
  }

  /// How far rounding alone may move J at this point.
  double objective_noise(const Point& point) const {
    return 8 * rounding * (std::abs(point.objective) + point.theta.norm() * y.norm());
  }

  Point origin() const { return {Vector::Zero(T().cols()), Vector::Zero(T().cols()), {}, {}}; }

  Vector y;
  Term u_term;
  std::optional<Term> v_term;
  Indices nearly_free{};  ///< doubles of u whose penalty is so slight that rounding in their force may exceed it
  std::vector<Penalty> plugins{};  ///< the penalties as the user gave them, before weights or constraints were added

 private:
  std::shared_ptr<const Forward> map_;
  mutable std::shared_ptr<const Metric> metric_;
};

}  // namespace unmix::internal
