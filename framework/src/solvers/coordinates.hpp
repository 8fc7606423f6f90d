/// The problem on a working set of groups of u, with v eliminated: minimise dᵀGd − 2gᵀd + level·hᵤ(u + d), where
/// G = CᵀK⁻¹C and C holds those groups' columns of A. Coordinate descent finds the support, and Newton's steps settle
/// the values on it.
#pragma once

#include "covariance/whitened_columns.hpp"
#include "problem/workspace.hpp"
#include "solvers/continuation.hpp"
#include "solvers/membership.hpp"

namespace unmix::internal {

class Coordinates {
 public:
  /// K must be direct.
  Coordinates(const Context& context, const Problem& problem, SharedCovariance K)
      : context_(context),
        problem_(problem),
        part_(problem.u),
        set_(part_),
        columns_(std::make_shared<WhitenedColumns>(context, problem.A(), std::move(K))) {}
  Coordinates(const Coordinates&) = delete;

  /// The multiply-adds before a working set's first round, with K factored; infinite if it does not serve the problem.
  static double setup_work(const Problem& problem, const Workspace& workspace);

  /// Takes in the support of a start, or else the groups of greatest force. From zero it begins a continuation.
  Continuation seed(const Vector& u, const Vector& z);
  enum class Admitted { none, all, some };
  Admitted admit_violators(const Vector& z, double level);
  /// Whether groups had to be turned away for lack of memory.
  bool has_overflowed() const { return has_overflowed_; }
  /// Follows a change in K⁻¹.
  void update(const RankTwo& change);

  /// Takes u, and the force z on it once v has followed.
  void load(const Vector& u, const Vector& z);
  /// Adds the force of a further residual.
  void push(const Vector& theta) { balanced_ = force_ += columns_->overlaps(theta); }
  /// Returns whether the unbalanced force fell to `tol` times the whole.
  bool minimise(double level, double tol);
  /// An iterated local search, where the penalty is not convex: it visits other levels, and keeps each minimum that is
  /// lower on the way back.
  void search_nearby_minima();
  /// Gives u back, and returns how far its entries have fallen.
  Vector store(Vector& u) const;
  const std::shared_ptr<WhitenedColumns>& columns() const { return columns_; }

 private:
  void admit(const Indices& groups);
  void find_steps();
  /// A step that is long for most groups.
  double long_step() const;
  double sweep(double level, bool support_only);
  double penalty() const;
  BlockDiagonal penalty_hessian(double level, Indices& free);
  void newton_step(double level);
  bool try_move(const Indices& free, const Vector& move, const Matrix& gram, double level);

  const Context& context_;
  const Problem& problem_;
  const Part& part_;
  Membership set_;
  const Groups& groups_ = set_.groups();
  std::shared_ptr<WhitenedColumns> columns_;
  const Indices& places_ = columns_->places();
  std::vector<double> steps_;  // of each group: 1/Gⱼⱼ, or 0 for a zero column
  Vector u_;
  Vector force_;
  Vector balanced_;  // the force that each group's penalty balances, as of its last update
  Vector target_ = Vector::Zero(part_.groups().size());
  Vector moved_ = Vector(part_.groups().size());
  Index support_doubles_ = 0;
  bool has_overflowed_ = false;
};

}  // namespace unmix::internal
