/// The shape of a peak: one profile for all, which each component moves, scales and stretches.
#pragma once

#include <memory>

#include "grid.hpp"

namespace unmix::peak_finding {

/// A spectrum uses the first four. `uneven` is half the logarithm of a ratio of widths: right to left in a spectrum,
/// and across to down in an image. `shear` tilts an ellipse.
enum Parameter : std::uint8_t { height, across, log_width, uneven, down, shear, parameter_count };
constexpr std::array shape_parameters{log_width, uneven, shear};
inline int parameters_in(const Grid& grid) { return grid.rank() == 1 ? down : parameter_count; }

using Parameters = Eigen::Vector<double, parameter_count>;

/// One column of A, with its entry of u. A peak that differs from the profile takes several.
struct Component {
  Parameters at = Parameters::Zero();
  int split_trials = 0;
  int join_trials = 0;

  Place centre() const { return {at[down], at[across]}; }
  void move_to(const Place& place) { at[down] = place[0], at[across] = place[1]; }
  /// The full width at half maximum.
  double width() const { return std::exp(at[log_width]); }
  double distance(const Component& other) const { return (centre() - other.centre()).matrix().norm(); }
};
using Components = std::vector<Component>;

/// A component on the samples that it reaches, in C order: its derivatives by each parameter, and then by the tail.
struct Stamp {
  using Row = Eigen::RowVector<double, parameter_count + 2>;  // padded to whole vector registers
  Box box;
  Eigen::Matrix<double, Eigen::Dynamic, Row::SizeAtCompileTime, Eigen::RowMajor> slopes;

  Index offset(Index row, Index column) const { return (row - box.first[0]) * box.size(1) + column - box.first[1]; }
};

/// A Gaussian with a share `tail` of a Lorentzian, which is the pseudo-Voigt profile, or in an image of Moffat's with
/// exponent 2. Or else a user's kernel. Its height is 1.
class Profile {
 public:
  explicit Profile(int rank) : rank_(rank) {}
  /// Its centre is at its maximum, which must be positive.
  explicit Profile(const Field& kernel);

  /// Of a kernel, and otherwise 0.
  double kernel_width() const { return kernel_width_; }
  double value(const Component& component, const Place& place) const;
  double area(const Component& component) const;
  /// Where the component is above `negligible`, short of its far wings, which hardly guide a fit.
  Box reach(const Grid& grid, const Component& component) const {
    return reach(grid, component, tuning::stamp_reach[rank_]);
  }
  /// The same with them.
  Box support(const Grid& grid, const Component& component) const {
    return reach(grid, component, tuning::wing_reach[rank_]);
  }
  Field on(const Grid& grid, const Component& component, const Box& box) const;
  Stamp stamp(const Grid& grid, const Component& component) const;
  Field sum(const Grid& grid, const Components& components) const;

  double tail = 0;
  double negligible = 0;

 private:
  struct Local {
    double value;
    Place gradient;
    double by_tail;
  };
  /// z is in half widths at half maximum.
  Local at(const Place& z) const;
  Local interpolated(const Place& z) const;
  Box reach(const Grid& grid, const Component& component, double half_widths) const;
  double wing(double squared) const;

  int rank_;
  std::shared_ptr<const Field> kernel_;
  Place kernel_centre_ = Place::Zero();
  double kernel_width_ = 0;
};

}  // namespace unmix::peak_finding
