/// One instance of J(u, v) = ‖Au + Bv − y‖² + hᵤ(u) + hᵥ(v), and a point with its residual.
///
/// Au + Bv is written Tw. Where A = B, T is that map and w = u + v. Otherwise T = [A B], and w is u followed by v.
#pragma once

#include <functional>

#include "operators/combined.hpp"
#include "problem/part.hpp"

namespace unmix::internal {

struct Point {
  Vector u;
  Vector v;      ///< zero with one penalty
  Vector theta;  ///< y − Tw
  Vector z;      ///< Tᵀθ, the force that the penalties must balance
  double objective = 0;
};

/// What differs where the squares are only a model of another data term.
struct StandIn {
  double objective;  ///< the size of the true J, to which tolerances then refer
  /// The duality gap at a dual θ, given the penalties' share of it. Null to keep that of the squares.
  std::function<double(const Vector& dual, double of_penalties)> gap = nullptr;
};

/// A solve does not change it; what a method learns goes in a Workspace. Copies share the maps and what is known of
/// them. Each thread needs its own copy.
class Problem {
 public:
  Problem(Vector data, Part sparse, std::optional<Part> dense)
      : y(std::move(data)), u(std::move(sparse)), v(std::move(dense)), T_(u.shared_map()) {
    if (!v || shares_operator()) return;
    T_ = side_by_side(u.shared_map(), v->shared_map());
    v->offset = A().cols();
  }

  /// The same terms with other data, and on other maps unless those are null.
  Problem with_data(Vector data, const SharedMap& A = nullptr, const SharedMap& B = nullptr) const {
    Problem other(std::move(data), A ? u.with_map(A) : u, v && B ? v->with_map(B) : v);
    if (!A && !B) other.T_ = T_;
    other.nearly_free = nearly_free;
    other.plugins = plugins;
    return other;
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
  bool has_costly_threshold() const { return u.is_costly() || (v && v->is_costly()); }
  /// As for spikes beside sinusoids.
  bool has_two_sparse_parts() const { return v && !shares_operator() && u.makes_zeros() && v->makes_zeros(); }
  std::optional<double> beta() const { return v ? std::optional(v->nominal_weight()) : std::nullopt; }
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
  /// Whether hᵥ is b‖v‖², another quadratic form, or absent.
  bool eliminates_v() const { return variance() || has_form_on_v(); }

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
  double objective_floor() const { return stand_in && stand_in->gap ? 0 : chain_rounding * y.squaredNorm(); }

  /// What a tolerance on J is relative to.
  double objective_size(const Point& point) const { return stand_in ? stand_in->objective : std::abs(point.objective); }

  /// The duality gap at the dual point c·dual, given the penalties' share of it.
  double gap_at(const Point& point, const Vector& dual, double c, double of_penalties) const {
    if (stand_in && stand_in->gap) return stand_in->gap(c * dual, of_penalties);
    return (point.theta - c * dual).squaredNorm() + of_penalties;
  }

  Point origin() const { return {Vector::Zero(A().cols()), Vector::Zero(B().cols()), {}, {}}; }

  Vector y;
  Part u;
  std::optional<Part> v;
  Indices nearly_free{};  ///< places of w whose penalty is so slight that rounding in their force may exceed it
  std::vector<Penalty> plugins{};  ///< each part's penalty as the user gave it, before weights or constraints
  std::optional<StandIn> stand_in{};

 private:
  SharedMap T_;
};

}  // namespace unmix::internal
