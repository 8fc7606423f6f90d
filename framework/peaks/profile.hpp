/// The shape of a peak: one profile for all, which each atom moves, scales and stretches.
#pragma once

#include <memory>

#include "mesh.hpp"

namespace unmix::peak_finding {

/// A spectrum uses the first six. `uneven` is half the logarithm of a ratio of widths: right to left in a spectrum,
/// and across to down in an image. `shear` tilts an ellipse. `tail` and `flank` are the shares of the profile that have
/// long and short wings.
enum Parameter : std::uint8_t { height, across, log_width, uneven, tail, flank, down, shear, parameter_count };

using Parameters = Eigen::Vector<double, parameter_count>;

/// One column of A, with its entry of u. A peak that differs from the profile takes several.
struct Atom {
  Parameters at = Parameters::Zero();
  int split_trials = 2;  ///< that are left

  Place centre() const { return {at[down], at[across]}; }
  void move_to(const Place& place) { at[down] = place[0], at[across] = place[1]; }
  /// The full width at half maximum.
  double width() const { return std::exp(at[log_width]); }
  double distance(const Atom& other) const { return std::sqrt((centre() - other.centre()).square().sum()); }
};
using Atoms = std::vector<Atom>;

/// An atom on the samples that it reaches, in C order: its derivatives by each parameter.
struct Stamp {
  using Row = Eigen::RowVector<double, parameter_count>;
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, parameter_count, Eigen::RowMajor>;
  Box box;
  Rows slopes;

  Index offset(Index row, Index column) const { return (row - box.first[0]) * box.size(1) + column - box.first[1]; }
};

/// A Gaussian with a share of a Lorentzian (pseudo-Voigt), or in an image of Moffat's with exponent 2, and a share of a
/// shorter wing. Or else a user's kernel. Its height is 1.
class Profile {
 public:
  explicit Profile(int rank) : rank_(rank) {}
  /// Its centre is at its maximum, which must be positive.
  explicit Profile(const Field& kernel);

  /// Of a kernel, and otherwise 0.
  double kernel_width() const { return kernel_width_; }
  double value(const Atom& atom, const Place& place) const;
  double area(const Atom& atom) const;
  /// Where the atom guides a fit.
  Box reach(const Mesh& mesh, const Atom& atom) const;
  /// Where it is above `negligible`.
  Box support(const Mesh& mesh, const Atom& atom) const;
  Field on(const Mesh& mesh, const Atom& atom, const Box& box) const;
  Stamp stamp(const Mesh& mesh, const Atom& atom) const;
  Field sum(const Mesh& mesh, const Atoms& atoms) const;

  double negligible = 0;

 private:
  struct Local {
    double value;
    Place gradient;
    double by_tail;
    double by_flank;
  };
  /// z is in half widths at half maximum.
  Local at(const Place& z, const Atom& atom) const;
  Local interpolated(const Place& z) const;
  Box above(double level, const Mesh& mesh, const Atom& atom, double half_widths) const;

  int rank_;
  std::shared_ptr<const Field> kernel_;
  Place kernel_centre_ = Place::Zero();
  double kernel_width_ = 0;
};

}  // namespace unmix::peak_finding
