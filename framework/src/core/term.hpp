/// One penalised part of J: h(x) = weight·R(x) + ε‖x‖², on real entries or, through their magnitudes, complex ones.
#pragma once

#include "core/instance.hpp"
#include "core/vector.hpp"

namespace unmix::internal {

/// It has scratch space, so each thread needs its own copy.
class Term {
 public:
  /// `width` is 2 for complex entries. A `constraint` holds even at weight zero.
  Term(Penalty penalty, double weight, double epsilon, Index entries, Index width, bool constraint = false);

  const Penalty& penalty() const { return penalty_; }
  double weight() const { return weight_; }
  /// The user's weight, which for a constraint is not the one in use.
  double nominal_weight() const { return nominal_weight_; }
  void set_weight(double weight) {
    nominal_weight_ = weight;
    weight_ = constraint_ ? 1 : weight;
  }
  double epsilon() const { return epsilon_; }
  Index entries() const { return entries_; }
  Index width() const { return width_; }

  bool convex() const { return weight_ == 0 || penalty_.convex(); }
  bool separable() const { return weight_ == 0 || penalty_.separable(); }
  bool unpenalised() const { return weight_ == 0 && epsilon_ == 0; }
  /// b, if h(x) = b‖x‖².
  std::optional<double> quadratic() const;

  double value(const Vector& x) const;
  /// t = argmin ‖t − x‖² + step·h(t).
  void threshold(const Vector& x, double step, Vector& t) const;
  /// The same two for entry j of a separable term.
  double value_at(Index j, const double* x) const;
  void threshold_at(Index j, const double* x, double step, double* t) const;
  /// The paper's γ at this step, or 0 if the rule gives none.
  double least_nonzero(double step) const;

  bool has_conjugate() const { return convex() && (conjugate_ != nullptr || epsilon_ > 0 || weight_ == 0); }
  /// Whether it is not separable, and no weight brings every vector to zero. Total variation leaves a constant.
  bool has_null_space() const;
  /// The largest c in [0, 1] for which h*(2cz) is finite.
  double dual_factor(const Vector& z) const;
  /// Sets `free` to 1 for the entries that allow no force of z's sign, or of either sign where `x` is not zero.
  void mark_free(const Vector& z, const Vector* x, Vector& free) const;
  /// h*(2cz), for a c of at most dual_factor(z).
  double conjugate(const Vector& z, double c) const;

  bool has_derivatives() const { return weight_ == 0 || (derivatives_ != nullptr && separable()); }
  /// Of h/2 in each entry, or in each magnitude if entries are complex.
  std::vector<Slopes> half_slopes(const Vector& x) const;
  /// The same for entry j alone, at a real value or a magnitude.
  Slopes half_slopes_at(Index j, double t) const;
  bool has_ties() const { return weight_ > 0 && ties_ != nullptr; }
  std::vector<std::uint8_t> ties(const Vector& x, double tolerance) const;

 private:
  /// `count` entries from `first` on, with scratch for what is shown of them and, if they are complex, for its
  /// threshold.
  struct Range {
    Index first;
    Index count;
    double* room;
  };

  Slopes halved(Slopes of_penalty, double t) const;
  Range whole() const { return {0, entries_, room_.data()}; }
  template <class Body>
  double sum_ranges(const Body& body) const;
  /// What the plugin is shown of scale·x. In these three, `x` points at the range's first entry.
  unmix_entries shown(const double* x, Range range, double scale = 1) const;
  double range_value(const double* x, Range range) const;
  void range_threshold(const double* x, Range range, double step, double* t) const;

  Penalty penalty_;
  bool constraint_;
  double nominal_weight_;
  double weight_;
  double epsilon_;
  Index entries_;
  Index width_;
  const detail::Instance* instance_;
  const unmix_penalty* table_;
  const unmix_conjugate* conjugate_;
  const unmix_derivatives* derivatives_;
  const unmix_ties* ties_;
  mutable std::optional<bool> has_null_space_;
  mutable Vector room_;
  mutable Vector target_;
  mutable Vector maximiser_;
};

}  // namespace unmix::internal
