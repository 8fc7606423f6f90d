/// One part of a problem: its linear map, and h(x) = weight·R(x) + ε‖x‖² on its unknowns.
///
/// As a rule R has a threshold, and the part is that one Term. Otherwise R is a list of terms that methods meet through
/// their duals: at most one own term on x itself, which holds the bounds if it can, and any number on Dx.
#pragma once

#include "problem/bounded.hpp"
#include "problem/dual_term.hpp"

namespace unmix::internal {

/// It has scratch space, so each thread needs its own copy.
class Part : private Term {
 public:
  Part(SharedMap map, Groups groups, Definition definition, const Context& context = Context(1));
  /// A sum of terms, at weight 1. The best suited of those on x itself becomes its own.
  Part(SharedMap map, std::vector<DualTerm> terms);

  /// The same with x held in a box, even at weight zero.
  Part within(const Context& context, Box box) const;
  Part without_bounds() const;
  const Box& box() const { return box_; }

  /// Another penalty, with no bounds.
  Part with_penalty(Penalty penalty, double weight, double epsilon = 0) const;
  /// The same penalty at other weights, and the same term on another map.
  Part with_weights(double weight, double epsilon = 0) const;
  Part with_map(SharedMap map) const;

  const LinearMap& map() const { return *map_; }
  const SharedMap& shared_map() const { return map_; }
  using Term::epsilon, Term::groups, Term::nominal_weight, Term::set_weight, Term::unpenalised, Term::weight;

  /// This part's share of a vector in the domain of the problem's T, such as the force z.
  template <class Whole>
  auto of(Whole& whole) const {
    return whole.segment(offset, groups().doubles());
  }
  /// About 1/‖map‖. An unknown over it, or a force times it, is in the units of y, where the parts can be compared.
  double scale(const Context& context) const { return std::sqrt(map_->checking_step(context)); }

  /// Such a threshold costs as much as a solve, so only the paper's iteration calls it.
  bool has_iterative_threshold() const { return is_split_ && weight() > 0; }
  /// Those of such a part. A sum of norms whose threshold is direct is listed too, for its dual.
  std::span<const DualTerm> terms() const { return weight() > 0 ? std::span(terms_) : std::span<const DualTerm>(); }
  /// Whether the first of those is its own. That one's threshold gives x, with its exact zeros.
  bool has_own_term() const { return has_own_; }
  /// With the weight and ε. Where the threshold is direct, it is all of h.
  const Term& own() const { return *this; }
  Duals zero_duals() const;

  bool separable() const { return !has_iterative_threshold() && Term::separable(); }
  std::optional<double> quadratic() const { return has_iterative_threshold() ? std::nullopt : Term::quadratic(); }
  bool makes_zeros() const { return kind_.makes_zeros && weight() > 0; }
  /// A nuclear norm also sends small arguments to zero, but only as a whole.
  bool is_sparse() const { return makes_zeros() && !is_on_shape(); }
  bool has_null_space() const { return kind_.has_null_space && weight() > 0 && epsilon() == 0; }
  bool is_on_shape() const { return kind_.is_on_shape && weight() > 0; }
  bool is_form() const { return !is_split_ && Term::is_form(); }
  bool has_conjugate() const;
  bool has_derivatives() const { return !has_iterative_threshold() && Term::has_derivatives(); }
  bool has_ties() const { return !has_iterative_threshold() && Term::has_ties(); }
  using Term::convex, Term::is_costly;

  double value(const Context& context, const Vector& x) const;
  /// t = argmin ‖t − x‖² + step·h(t). It resizes t, which must not be x itself. A threshold that iterates goes on from
  /// `duals`, or else from zero, and needs a convex h.
  void threshold(const Context& context, const Vector& x, double step, Vector& t, Duals* duals = nullptr) const;

  /// Bounds on what a full step of this part could take off J, as the duals show them.
  struct Shortfall {
    double misalignment;           ///< weight·Σ(R(Dx) + R*(p) − ⟨p, Dx⟩)
    double imbalance;              ///< step·‖z − ½·weight·ΣDᵀp − εx‖²
    double first_order_imbalance;  ///< that norm times ‖Dx‖/‖D‖, which is about what it costs a duality gap
    double sum() const { return misalignment + imbalance; }
  };
  Shortfall shortfall(const Context& context, const Vector& x, const View& z, const Duals& duals) const;
  /// Makes each dual a subgradient near Dx, with the own term's taking up all that it can of the force z.
  std::vector<DualTerm::Alignment> align(const Context& context, const Vector& x, const View& z, Duals& duals) const;
  /// z − ½·weight·ΣDᵀp, over the terms from `first` on.
  Vector unbalanced(const Context& context, const View& z, const Duals& duals, std::size_t first = 0) const;

  /// These are for a part whose threshold is direct.
  Indices free_groups(const View& z, const Vector* x) const;
  using Term::conjugate, Term::dual_factor, Term::half_slopes, Term::half_slopes_at, Term::least_nonzero, Term::penalty,
      Term::threshold_at, Term::ties, Term::value_at;

  Index offset = 0;  ///< of its unknowns in the domain of the problem's T

 private:
  void set_own(Term own) { static_cast<Term&>(*this) = std::move(own); }
  void iterate_threshold(const Context& context, const Vector& x, double step, Vector& t, Duals& duals) const;

  SharedMap map_;
  std::vector<DualTerm> terms_;
  bool is_split_ = false;
  bool has_own_ = false;
  PenaltyKind kind_;
  Box box_;
  std::shared_ptr<const Part> unbounded_;
};

}  // namespace unmix::internal
