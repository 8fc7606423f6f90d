/// The θ of a dual point, with its force z. It moves only as a quadratic form, null spaces and unpenalised entries
/// allow.
#pragma once

#include "certify/term_duals.hpp"
#include "problem/problem.hpp"
#include "problem/quadratic_form.hpp"

namespace unmix::internal {

class DualResidual {
 public:
  DualResidual(Context context, const Problem& problem, const Point& point)
      : theta(point.theta), z(point.z), context_(std::move(context)), problem_(problem) {}

  /// The residual of the best x for a form has just the force that the form balances there. Returns whether it is
  /// exact.
  bool balance_form(const Part& part, const Vector& x);
  bool has_form() const { return form_.has_value(); }
  /// A bound on h*(2cz) of that part.
  double conjugate_of_form(const Part& part, double c) const;

  /// θ must be at right angles to the image of whatever costs nothing, unless other terms exert a force there.
  void add_null_space(const TermDuals& duals);
  void add_free_entries(const Part& part, const Vector& x);
  void balance_null_spaces();

  /// Takes from a move of θ all that would undo those. With `is_taken`, θ then falls by it.
  void restrict(Vector& move, bool is_taken = false);
  void find_force();

  Vector theta;
  Vector z;

 private:
  /// The image of something that costs nothing, less its parts along the earlier ones.
  struct NullImage {
    Vector unit;
    std::vector<double> coefficients;  ///< of the whole image, along each earlier unit and then its own
    const TermDuals* duals;            ///< with the next, the null vector, unless it is an unpenalised entry
    Index index;
  };

  void add_null_image(const Part& part, const Vector& x, const TermDuals* duals = nullptr, Index index = 0);
  void project(Vector& vector) const;

  Context context_;
  const Problem& problem_;
  std::optional<FormCovariance> form_;
  Vector best_x_;
  std::vector<NullImage> null_images_;
  Indices free_;  // places in the domain of T
};

}  // namespace unmix::internal
