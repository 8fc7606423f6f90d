/// The shape of a peak: one profile for all, which each atom moves, scales and stretches.
#pragma once

#include <memory>

#include "mesh.hpp"

namespace unmix::peak_finding {

/// A spectrum uses the first four. `uneven` is half the logarithm of a ratio of widths: right to left in a spectrum,
/// and across to down in an image. `shear` tilts an ellipse.
enum Parameter : std::uint8_t { height, across, log_width, uneven, down, shear, parameter_count };
constexpr std::array shape_parameters{log_width, uneven, shear};
inline int parameters_in(const Mesh& mesh) { return mesh.rank() == 1 ? down : parameter_count; }

using Parameters = Eigen::Vector<double, parameter_count>;

/// One column of A, with its entry of u. A peak that differs from the profile takes several.
struct Atom {
  Parameters at = Parameters::Zero();
  int split_trials = 0;
  int join_trials = 0;

  Place centre() const { return {at[down], at[across]}; }
  void move_to(const Place& place) { at[down] = place[0], at[across] = place[1]; }
  /// The full width at half maximum.
  double width() const { return std::exp(at[log_width]); }
  double distance(const Atom& other) const { return (centre() - other.centre()).matrix().norm(); }
};
using Atoms = std::vector<Atom>;

/// An atom on the samples that it reaches, in C order: its derivatives by each parameter, and then by the tail.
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
  double value(const Atom& atom, const Place& place) const;
  double area(const Atom& atom) const;
  /// Where the atom is above `negligible`, short of its far wings, which hardly guide a fit.
  Box reach(const Mesh& mesh, const Atom& atom) const { return reach(mesh, atom, tuning::stamp_reach[rank_]); }
  /// The same with them.
  Box support(const Mesh& mesh, const Atom& atom) const { return reach(mesh, atom, tuning::wing_reach[rank_]); }
  Field on(const Mesh& mesh, const Atom& atom, const Box& box) const;
  Stamp stamp(const Mesh& mesh, const Atom& atom) const;
  Field sum(const Mesh& mesh, const Atoms& atoms) const;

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
  Box reach(const Mesh& mesh, const Atom& atom, double half_widths) const;
  double wing(double squared) const;

  int rank_;
  std::shared_ptr<const Field> kernel_;
  Place kernel_centre_ = Place::Zero();
  double kernel_width_ = 0;
};

}  // namespace unmix::peak_finding
