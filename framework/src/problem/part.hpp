/// One part of a problem: its linear map, and the term h(x) = weight·R(x) + ε‖x‖² on the groups of its unknowns. R is
/// shown scalars as they are, and larger groups by their norms.
#pragma once

#include "core/instance.hpp"
#include "operators/linear_map.hpp"
#include "problem/analysis.hpp"

namespace unmix::internal {

/// What no plugin declares, and tests of its rule show. It is found once, when a part is made.
struct PenaltyKind {
  bool is_form = false;         ///< R(x) = xᵀQx for a Q that couples entries
  bool makes_zeros = false;     ///< the rule sends a whole interval to zero, as p ≤ 1 does and p > 1 does not
  bool is_on_shape = false;     ///< it couples entries and depends on their order, as tv and a nuclear norm do
  bool has_null_space = false;  ///< no weight brings every vector to zero; total variation leaves a constant
};

/// It has scratch space, so each thread needs its own copy.
class Part {
 public:
  struct Term {
    Penalty penalty;
    double weight = 1;
    double epsilon = 0;
    bool is_form = false;        ///< as is_quadratic_form has found
    bool is_constraint = false;  ///< it then holds even at weight zero
  };
  Part(SharedMap map, Groups groups, Term term, const Context& context = Context(1));
  Part with_penalty(Penalty penalty, double weight, double epsilon = 0) const;
  /// The same penalty at other weights, and the same term on another map.
  Part with_weights(double weight, double epsilon = 0) const;
  Part with_map(SharedMap map) const;

  const LinearMap& map() const { return *map_; }
  const SharedMap& shared_map() const { return map_; }
  const Groups& groups() const { return groups_; }
  const Penalty& penalty() const { return penalty_; }
  double weight() const { return constraint_ ? 1 : nominal_weight_; }
  /// The user's weight, which for a constraint is not the one in use.
  double nominal_weight() const { return nominal_weight_; }
  void set_weight(double weight) { nominal_weight_ = weight; }
  double epsilon() const { return epsilon_; }

  /// This part's share of a vector in the domain of the problem's T, such as the force z.
  template <class Whole>
  auto of(Whole& whole) const {
    return whole.segment(offset, groups_.doubles());
  }
  /// About 1/‖map‖. An unknown over it, or a force times it, is in the units of y, where the parts can be compared.
  double scale(const Context& context) const { return std::sqrt(map_->checking_step(context)); }

  bool convex() const { return weight() == 0 || penalty_.convex(); }
  bool separable() const { return weight() == 0 || penalty_.separable(); }
  bool unpenalised() const { return weight() == 0 && epsilon_ == 0; }
  /// b, if h(x) = b‖x‖².
  std::optional<double> quadratic() const;
  bool makes_zeros() const { return kind_.makes_zeros && weight() > 0; }
  /// A nuclear norm also sends small arguments to zero, but only as a whole.
  bool is_sparse() const { return makes_zeros() && !is_on_shape(); }
  bool has_null_space() const { return kind_.has_null_space && weight() > 0 && epsilon_ == 0; }
  bool is_on_shape() const { return kind_.is_on_shape && weight() > 0; }
  bool is_form() const { return kind_.is_form && weight() > 0; }

  /// Null unless R(x) = Σ‖(Dx)_g‖.
  const AnalysisOperator* analysis() const { return analysis_ && weight() > 0 ? &*analysis_ : nullptr; }
  /// Such a threshold costs as much as a solve, so only the paper's iteration calls it.
  bool has_iterative_threshold() const {
    return analysis() != nullptr && analysis()->sizes().has_direct_threshold == 0;
  }
  /// Bounds on what a full step of this part could take off J, as a dual p shows them.
  struct Shortfall {
    double misalignment;           ///< weight·(R(x) − ⟨p, Dx⟩)
    double imbalance;              ///< step·‖z − ½·weight·Dᵀp − εx‖²
    double first_order_imbalance;  ///< that norm times ‖Dx‖/‖D‖, which is about what it costs a duality gap
    double sum() const { return misalignment + imbalance; }
  };
  Shortfall shortfall(const Context& context, const Vector& x, const View& z, const Vector& p) const;

  double value(const Context& context, const Vector& x) const;
  /// t = argmin ‖t − x‖² + step·h(t). It resizes t, which must not be x itself. A threshold that iterates goes on from
  /// `dual`, or else from zero.
  void threshold(const Context& context, const Vector& x, double step, Vector& t, Vector* dual = nullptr) const;
  /// The same two for group j of a separable term.
  double value_at(Index j, const double* x) const;
  void threshold_at(Index j, const double* x, double step, double* t) const;
  /// The paper's γ at this step, or 0 if the rule gives none.
  double least_nonzero(double step) const;

  bool has_conjugate() const {
    return convex() && (conjugate_ != nullptr || epsilon_ > 0 || weight() == 0 || analysis_ || kind_.is_form);
  }
  /// The largest c in [0, 1] for which h*(2cz) is finite.
  double dual_factor(const Context& context, const View& z) const;
  /// The groups that allow no force of z's sign, or of either sign where `x` is not zero.
  Indices free_groups(const View& z, const Vector* x) const;
  /// h*(2cz), for a c of at most dual_factor(z).
  double conjugate(const Context& context, const View& z, double c) const;

  bool has_derivatives() const { return weight() == 0 || (derivatives_ != nullptr && separable()); }
  /// Of h/2, in what the penalty is shown of each group.
  std::vector<Slopes> half_slopes(const Vector& x) const;
  /// The same for group j alone, where the penalty is shown t.
  Slopes half_slopes_at(Index j, double t) const;
  bool has_ties() const { return weight() > 0 && ties_ != nullptr; }
  std::vector<std::uint8_t> ties(const Vector& x) const;

  Index offset = 0;  ///< of its unknowns in the domain of the problem's T

 private:
  /// `count` groups from `first` on, with scratch for what is shown of them and for its threshold.
  struct Range {
    Index first;
    Index count;
    double* room;
    int threads = 1;
  };

  PenaltyKind classify(const Context& context, bool is_form) const;
  Slopes halved(Slopes of_penalty, double t) const;
  Index doubles_in(Range range) const { return groups_.first(range.first + range.count) - groups_.first(range.first); }
  Range whole(int threads = 1) const;
  template <class Body>
  double sum_ranges(const Context& context, const Body& body) const;
  /// What the plugin is shown of scale·x. In these three, `x` points at the range's first group.
  unmix_entries shown(const double* x, Range range, double scale = 1) const;
  double range_value(const double* x, Range range) const;
  void range_threshold(const double* x, Range range, double step, double* t) const;

  SharedMap map_;
  Groups groups_;
  Penalty penalty_;
  bool constraint_;
  double nominal_weight_;
  double epsilon_;
  const detail::Instance* instance_ = &penalty_.instance();
  const unmix_penalty* table_ = instance_->plugin().as_penalty;
  const unmix_conjugate* conjugate_ = instance_->capability<unmix_conjugate>(UNMIX_CONJUGATE);
  const unmix_derivatives* derivatives_ = instance_->capability<unmix_derivatives>(UNMIX_DERIVATIVES);
  const unmix_ties* ties_ = instance_->capability<unmix_ties>(UNMIX_TIES);
  std::optional<AnalysisOperator> analysis_ = AnalysisOperator::of(penalty_);
  PenaltyKind kind_;
  mutable Vector room_;
  mutable Vector target_;
  mutable Vector maximiser_;
};

}  // namespace unmix::internal
