/// One instance of J(u, v) = ‖Au + Bv − y‖² + hᵤ(u) + hᵥ(v), and a point with its residual.
///
/// Au + Bv is written Tw. Where A = B, T is that map and w = u + v. Otherwise T = [A B], and w is u followed by v.
#pragma once

#include "problem/quadratic_form.hpp"

namespace unmix::internal {

struct Point {
  Vector u;
  Vector v;      ///< zero with one penalty
  Vector theta;  ///< y − Tw
  Vector z;      ///< Tᵀθ, the force that the penalties must balance
  double objective = 0;
};

/// Copies share the maps and what is known of them. Each thread needs its own copy.
class Problem {
 public:
  Problem(Vector data, Part sparse, std::optional<Part> dense)
      : y(std::move(data)), u(std::move(sparse)), v(std::move(dense)), T_(u.shared_map()) {
    if (!v || shares_operator()) return;
    T_ = side_by_side(u.shared_map(), v->shared_map());
    v->offset = A().cols();
  }

  const LinearMap& A() const { return u.map(); }
  const LinearMap& B() const { return v ? v->map() : A(); }
  const LinearMap& T() const { return *T_; }
  bool shares_operator() const { return &A() == &B(); }
  /// A, and B if it is another.
  std::vector<const LinearMap*> maps() const { return shares_operator() ? std::vector{&A()} : std::vector{&A(), &B()}; }
  bool may_store(Index rows, Index cols) const { return A().may_store(rows, cols) || B().may_store(rows, cols); }

  /// Calls body(part, its unknowns) for u, and for v if there is one. `point` is anything with a u and a v.
  template <class Unknowns, class Body>
  void for_each_part(Unknowns& point, const Body& body) const {
    body(u, point.u);
    if (v) body(*v, point.v);
  }
  template <class Body>
  double sum_over_parts(const Point& point, const Body& body) const {
    const double of_u = body(u, point.u);
    return v ? of_u + body(*v, point.v) : of_u;
  }

  bool convex() const { return u.convex() && (!v || v->convex()); }
  bool has_duality_gap() const { return u.has_conjugate() && (!v || v->has_conjugate()); }
  bool has_iterative_threshold() const { return u.has_iterative_threshold() || (v && v->has_iterative_threshold()); }
  /// As for spikes beside sinusoids.
  bool has_two_sparse_parts(const Context& context) const {
    return v && !shares_operator() && u.makes_zeros(context) && v->makes_zeros(context);
  }
  std::optional<double> beta() const { return v ? std::optional(v->weight()) : std::nullopt; }
  /// The groups of u, or its entries where the penalty takes complex ones apart.
  Groups counted() const { return u.groups().are_scalar() ? A().domain() : u.groups(); }
  Index support_size(const Point& point) const { return std::ssize(counted().support(point.u)); }

  /// 1/b where hᵥ(v) = b‖v‖² with b > 0, and 0 with one penalty. Then the best v is Bᵀθ times this.
  std::optional<double> variance() const {
    if (!v) return 0.0;
    const std::optional<double> b = v->quadratic();
    return b && *b > 0 ? std::optional(1 / *b) : std::nullopt;
  }

  /// Such a v has a map of its own.
  bool has_form_on_v() const { return v && v->is_form(); }
  std::shared_ptr<const FormCovariance> form(const Context& context) const {
    if (v && form_weight_ != v->weight()) {
      form_ = std::make_shared<FormCovariance>(context, *v);
      form_weight_ = v->weight();
    }
    return form_;
  }

  /// K = I + variance·BBᵀ, which is kept for the next caller.
  const SharedCovariance& covariance(const Context& context, double variance) const {
    if (variance != kept_variance_) {
      kept_.reset();  // or two factors would be held at once
      kept_variance_ = -1;
      kept_ = make_covariance(context, {{&B(), BlockDiagonal(B().domain(), variance)}}, true,
                              {.in_range_of_B = shares_operator()});
    }
    kept_variance_ = variance;
    return kept_;
  }
  /// Takes over the K that another problem on the same operators has kept, if its solves are direct.
  void share_covariance(const Problem& other) {
    if (other.kept_ && other.kept_->is_direct())
      std::tie(kept_, kept_variance_) = std::tie(other.kept_, other.kept_variance_);
  }
  /// The multiply-adds to make it direct; infinite if it cannot be.
  double covariance_work(double variance) const {
    if (variance == kept_variance_) return kept_->is_direct() ? 0 : infinity;
    return variance == 0 || B().offers().shifted ? 0 : factor_work(B(), true);
  }

  /// Whether hᵥ is b‖v‖², another quadratic form, or absent. The next three are then for the problem's own K.
  bool eliminates_v() const { return variance() || has_form_on_v(); }
  SharedCovariance covariance(const Context& context) const {
    return has_form_on_v() ? form(context) : covariance(context, variance().value_or(0));
  }
  double covariance_work() const { return has_form_on_v() ? 0 : covariance_work(variance().value_or(0)); }
  Vector best_v(const Context& context, const Vector& of_u) const {
    Vector residual;
    A().apply(context, of_u, residual);
    residual = y - residual;
    if (has_form_on_v()) return form(context)->fit(context, residual);
    const double variance = this->variance().value_or(0);
    const Covariance& K = *covariance(context, variance);
    if (const std::optional<Vector> x = K.coefficients(context, residual)) return std::sqrt(variance) * *x;
    K.solve(context, residual);
    Vector best;
    B().adjoint(context, variance * residual, best);
    return best;
  }

  void combine(const Context& context, const Vector& of_u, const Vector& of_v, Vector& w) const {
    if (shares_operator()) return assign(context, w, of_u + of_v);
    make_room(w, T().cols());
    w << of_u, of_v;
  }

  double penalties(const Context& context, const Point& point) const {
    return sum_over_parts(point, [&](const Part& part, const Vector& x) { return part.value(context, x); });
  }

  double size_in_units_of_y(const Context& context, const Point& point) const {
    return sum_over_parts(point, [&](const Part& part, const Vector& x) {
      return std::sqrt(squared_norm(context, x)) / part.scale(context);
    });
  }

  /// Works out J from u, v and θ.
  void add_up(const Context& context, Point& point) const {
    point.objective = point.theta.squaredNorm() + penalties(context, point);
  }

  /// Works out θ and J from u and v. It leaves z undefined.
  void evaluate_objective(const Context& context, Point& point) const {
    combine(context, point.u, point.v, point.z);
    T().apply(context, point.z, point.theta);
    assign(context, point.theta, y - point.theta);
    add_up(context, point);
  }

  /// Works out θ, z and J from u and v.
  void evaluate(const Context& context, Point& point) const {
    evaluate_objective(context, point);
    T().adjoint(context, point.theta, point.z);
  }

  /// How far rounding alone may move J at this point, and the J that rounding in y alone amounts to.
  double objective_noise(const Point& point) const {
    return sum_rounding * (std::abs(point.objective) + point.theta.norm() * y.norm());
  }
  double objective_floor() const { return chain_rounding * y.squaredNorm(); }

  Point origin() const { return {Vector::Zero(A().cols()), Vector::Zero(B().cols()), {}, {}}; }

  Vector y;
  Part u;
  std::optional<Part> v;
  Indices nearly_free{};  ///< places of w whose penalty is so slight that rounding in their force may exceed it
  std::vector<Penalty> plugins{};        ///< each part's penalty as the user gave it, before weights or constraints
  mutable double gap_over_estimate = 1;  ///< as last seen beside a threshold that iterates; it says when to try again

 private:
  SharedMap T_;
  mutable SharedCovariance kept_;
  mutable double kept_variance_ = -1;
  mutable std::shared_ptr<const FormCovariance> form_;
  mutable double form_weight_ = -1;
};

}  // namespace unmix::internal
