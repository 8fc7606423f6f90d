/// What is typical of the peaks' shapes, learnt from those that are measured well and lent to the rest. Each shape
/// parameter has a Student-t prior, whose heavy tails let a broad band or a galaxy be far from typical.
#pragma once

#include "blocks.hpp"
#include "profile.hpp"

namespace unmix::peak_finding {

class Population {
 public:
  Population(const Mesh& mesh, double width, bool is_width_fixed);

  /// At the middle of the mesh.
  double width() const { return std::exp(mean_[log_width]); }
  Atom typical(const Place& place) const;
  /// −2 log of the prior, over that of a typical shape.
  double cost(const Atom& atom) const;
  /// A Gaussian prior with the same slope at this atom: its precision, and the atom's offset from its mean.
  Parameters precision(const Atom& atom) const;
  Parameters offset(const Atom& atom) const;
  /// Whether a shape is one of a population that are alike, as far as its covariance can tell.
  bool is_typical(const Atom& atom, const Block& covariance) const;

  /// The covariances are those under the present prior.
  void learn(const Atoms& atoms, const std::vector<Block>& covariances);

 private:
  double along(const Place& place) const { return (place[1] - middle_) / extent_; }

  int rank_;
  double middle_;
  double extent_;
  bool is_width_fixed_;
  Parameters mean_;
  Parameters spread_;
  double growth_ = 0;  // of log_width, from one end of a spectrum to the other
};

}  // namespace unmix::peak_finding
