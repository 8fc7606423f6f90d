/// Σ weightᵢ·D(yᵢ, ηᵢ) for a loss D. Its arrays hold only the measurements whose weight is above 0.
#pragma once

#include <unmix/handles.hpp>

#include "core/context.hpp"
#include "core/vector.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double wall_rounding =
    1e-11;  ///< of the largest η; a product may leave one that belongs on a wall so far past it
}  // namespace tuning

using Reals = Eigen::ArrayXd;

/// D at some η, its slope, and half of its second derivative. The last two mean nothing where the first is infinite.
struct Expansion {
  Reals value;
  Reals slope;
  Reals curvature;
};

template <class Condition>
Indices places_where(const Eigen::ArrayBase<Condition>& holds) {
  Indices places;
  for (Index i = 0; i < holds.size(); ++i) {
    if (holds[i]) places.push_back(i);
  }
  return places;
}

/// The mean of y at each η, or NaN where that is impossible by more than rounding.
Vector means(const Loss& loss, const Vector& eta);

class DataTerm {
 public:
  /// The vectors are of all the measurements. It numbers classes, and throws on data that the loss cannot take.
  DataTerm(const Context& context, Loss given, const Vector& data, const Vector& data_weights);

  /// The same loss and scales on some of the data, whose classes are already numbered.
  DataTerm with_data(const Context& context, Vector data, const Vector& data_weights) const;

  bool has_derivatives() const { return derivatives_ != nullptr; }
  bool has_conjugate() const { return conjugate_ != nullptr; }

  /// These are for any pairs. A value that is NaN counts as infinite.
  Reals values(const Reals& at_y, const Reals& eta) const;
  Reals conjugates(const Reals& at_y, const Reals& slopes) const;
  Expansion expand(const Reals& at_y, const Reals& eta) const;
  /// The same from values alone.
  Expansion differences(const Reals& at_y, const Reals& eta, Reals value) const;

  /// The step of a first difference at η, and how finely `expand` can place a kink there.
  double reach(double eta) const;
  double resolution(double eta) const;

  /// Of the slopes at the centre.
  double typical_slope() const { return 2 * curvature * length; }

  /// Each of these values less its least. For a function of y − η, an outlier counts as a residual of about 3σ.
  Reals trimmed_excess(const Reals& value) const;

  /// On all the measurements, with zeros for those that are not kept.
  Vector spread(const Reals& own) const;

  Loss loss;
  Vector whole_y;
  std::vector<double> classes;  ///< the user's values for 0 and 1
  Indices kept;
  Reals y;
  Reals weights;
  Reals least;  ///< of each D

  /// The best η that is the same for all. The sum exceeds its least by `null_excess` there, and by about as much again
  /// at the distance `length`, over which half of its second derivative is `curvature` for each unit of weight.
  double centre = 0;
  double null_excess = 0;
  double length = 1;
  double curvature = 1;
  bool is_location = false;  ///< whether D is a function of y − η

 private:
  /// Equal measurements share the work of a survey.
  struct Distinct {
    Reals y;
    Reals weights;
    Reals least;
  };

  Distinct take(const Context& context, const Vector& data_weights);
  void number_classes(const Vector& data_weights);
  void survey(const Context& context, const Distinct& distinct);
  Reals call(unmix_loss_function function, const Reals& at_y, const Reals& at, Index each = 1) const;

  const unmix_loss_derivatives* derivatives_;
  const unmix_loss_conjugate* conjugate_;
  Context threads_;  // with no limits
};

}  // namespace unmix::internal
