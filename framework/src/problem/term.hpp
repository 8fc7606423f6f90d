/// h(x) = weight·R(x) + ε‖x‖², for a penalty R with a threshold of its own. R is shown scalars as they are, and larger
/// groups by their norms.
#pragma once

#include "core/groups.hpp"
#include "core/instance.hpp"

namespace unmix::internal {

/// What no plugin declares, and tests of its rule show.
struct PenaltyKind {
  bool makes_zeros = false;     ///< the rule sends a whole interval to zero, as p ≤ 1 does and p > 1 does not
  bool is_on_shape = false;     ///< it couples entries and depends on their order, as tv and a nuclear norm do
  bool has_null_space = false;  ///< no weight brings every vector to zero; total variation leaves a constant
};

/// It has scratch space, so each thread needs its own copy.
class Term {
 public:
  struct Definition {
    Penalty penalty;
    double weight = 1;
    double epsilon = 0;
    bool is_form = false;        ///< as is_quadratic_form has found
    bool is_constraint = false;  ///< it then holds even at weight zero
  };

  Term(Groups groups, Definition definition);

  /// By tests of its rule, at weight 1.
  PenaltyKind classify(const Context& context) const;

  const Groups& groups() const { return groups_; }
  const Penalty& penalty() const { return penalty_; }
  double weight() const { return constraint_ ? 1 : nominal_weight_; }
  /// The user's weight, which for a constraint is not the one in use.
  double nominal_weight() const { return nominal_weight_; }
  void set_weight(double weight) { nominal_weight_ = weight; }
  double epsilon() const { return epsilon_; }

  void set_epsilon(double epsilon) { epsilon_ = epsilon; }

  bool convex() const { return weight() == 0 || penalty_.convex(); }
  bool separable() const { return weight() == 0 || penalty_.separable(); }
  bool unpenalised() const { return weight() == 0 && epsilon_ == 0; }
  /// b, if h(x) = b‖x‖².
  std::optional<double> quadratic() const;
  /// Whether R(x) = xᵀQx for a Q that couples entries.
  bool is_form() const { return is_form_ && weight() > 0; }

  /// A rule that goes by the shape of the whole vector may cost a decomposition. So its last results are kept, which
  /// the stopping test and the certificate ask for again.
  bool is_costly() const { return is_costly_ && weight() > 0; }
  void set_costly() { is_costly_ = true; }

  double value(const Context& context, const Vector& x) const;
  /// t = argmin ‖t − x‖² + step·h(t). It resizes t, which must not be x itself.
  void threshold(const Context& context, const Vector& x, double step, Vector& t) const;
  /// The same two for group j of a separable term.
  double value_at(Index j, const double* x) const;
  void threshold_at(Index j, const double* x, double step, double* t) const;
  /// The paper's γ at this step, or 0 if the rule gives none.
  double least_nonzero(double step) const;

  bool has_conjugate() const { return convex() && (conjugate_ != nullptr || epsilon_ > 0 || weight() == 0); }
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

 private:
  /// `count` groups from `first` on, with scratch for what is shown of them and for its threshold.
  struct Range {
    Index first;
    Index count;
    double* room;
    int threads = 1;
  };

  Slopes halved(Slopes of_penalty, double t) const;
  Index doubles_in(Range range) const { return groups_.first(range.first + range.count) - groups_.first(range.first); }
  Range whole(int threads = 1) const;
  template <class Body>
  double sum_ranges(const Context& context, const Body& body) const;
  /// What the plugin is shown of scale·x. In these three, `x` points at the range's first group.
  unmix_entries shown(const double* x, Range range, double scale = 1) const;
  double range_value(const double* x, Range range) const;
  void range_threshold(const double* x, Range range, double step, double* t) const;

  Groups groups_;
  Penalty penalty_;
  bool is_form_;
  bool is_costly_ = false;
  bool constraint_;
  double nominal_weight_;
  double epsilon_;
  const detail::Instance* instance_ = &penalty_.instance();
  const unmix_penalty* table_ = instance_->plugin().as_penalty;
  const unmix_conjugate* conjugate_ = instance_->capability<unmix_conjugate>(UNMIX_CONJUGATE);
  const unmix_derivatives* derivatives_ = instance_->capability<unmix_derivatives>(UNMIX_DERIVATIVES);
  const unmix_ties* ties_ = instance_->capability<unmix_ties>(UNMIX_TIES);

  struct Kept {
    std::size_t key = 0;
    double value = 0;
  };
  mutable std::array<Kept, 3> kept_values_{};  // of R: the point's, its threshold's, and one more
  mutable std::size_t kept_key_ = 0;
  mutable Vector kept_threshold_;
  mutable Vector room_;
  mutable Vector target_;
  mutable Vector maximiser_;
};

}  // namespace unmix::internal
