/// Coordinate descent on a working set of sparse columns S, at the cost of their non-zeros. For a positive diagonal D
/// and a number L, it minimises L·θᵀDθ + level·hᵤ(u), where θ = θ₀ − D⁻¹(Su + Qγ)/L. Here T = (I − QQᵀ)S, and γ keeps
/// Qᵀθ at zero, so an intercept or a covariate does not make the columns dense.
#pragma once

#include "problem/problem.hpp"
#include "solvers/membership.hpp"

namespace unmix::internal {

class SparseCoordinates {
 public:
  SparseCoordinates(const Context& context, const Problem& problem, const Vector& diagonal);
  SparseCoordinates(const SparseCoordinates&) = delete;

  Membership& set() { return set_; }

  /// Returns false if the columns are dense after all, or would cost more to read than FISTA does.
  bool admit(const Indices& groups);

  /// It is given θ₀ and leaves θ. It need only be exact beside the move from `about`, and may cost a few passes.
  /// Returns the sum of the squared moves of θ in its last sweep.
  double minimise(double L, double level, const Vector& about, Vector& u, Vector& theta);

 private:
  /// The members' u, and √D·θ = φ − basis·γ.
  struct State {
    Vector u;
    Vector phi;
    Vector gamma;
  };

  double curvature_of(Index member);
  double sweep(double L, double level, bool support_only, State& state) const;
  double objective(double L, double level, const State& state) const;
  void extrapolate(double L, double level, const std::vector<State>& past, State& state) const;

  const Context& context_;
  const Part& part_;
  const LinearMap& S_;
  Membership set_;
  Vector roots_;                    // √D
  Matrix basis_;                    // orthonormal, of Q/√D
  SparseColumns columns_;           // of S/√D
  Matrix overlaps_;                 // of the basis with each
  std::vector<double> curvatures_;  // of each group

  Vector scratch_;  // zero between uses
};

}  // namespace unmix::internal
