/// The problem in a few entries of u, with v eliminated: minimise dᵀGd − 2gᵀd + level·hᵤ(u + d), where G = CᵀK⁻¹C and C
/// holds those entries' columns of T. Coordinate descent finds the support, and Newton's steps settle the values on it.
#pragma once

#include "checks/problem.hpp"
#include "linalg/whitened_columns.hpp"

namespace unmix::internal {

class Coordinates {
 public:
  Coordinates(const Term& term, const Forward& T, const Metric& metric)
      : term_(term), width_(term.width()), columns_(T, metric) {}

  Coordinates(const Coordinates&) = delete;

  const Indices& entries() const { return entries_; }
  void add(const Indices& entries);
  /// Follows a change in K⁻¹.
  void update(const RankTwo& change);
  /// A step that is long for most entries.
  double long_step() const;

  /// Takes u, and the force z on it once v has followed.
  void load(const Vector& u, const Vector& z);
  /// Adds the force of a further residual.
  void push(const Vector& theta) { balanced_ = force_ += columns_.overlaps(theta); }
  /// Returns whether the unbalanced force fell to `tol` times the whole.
  bool minimise(double level, double tol);
  /// Where the penalty is not convex: visits other levels, and keeps each minimum that is lower on the way back.
  void shake();
  /// Gives u back, and takes the image of its move off `residual`.
  void store(Vector& u, Vector& residual) const;

 private:
  void find_steps();
  double sweep(double level, bool support_only);
  double penalty() const;
  void newton_step(double level);
  bool try_move(const Indices& free, const Vector& move, const Matrix& gram, double level);

  const Term& term_;
  Index width_;
  Indices entries_;
  WhitenedColumns columns_;
  const Indices& places_ = columns_.places();
  const Matrix& gram_ = columns_.gram();
  std::vector<double> steps_;  // 1/Gⱼⱼ, or 0 for a zero column
  Vector u_;
  Vector force_;
  Vector balanced_;  // the force that each entry's penalty balances, as of its last update
  Index support_size_ = 0;
};

}  // namespace unmix::internal
