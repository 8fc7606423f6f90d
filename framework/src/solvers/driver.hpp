/// The loop that runs a method to its stopping test.
#pragma once

#include "certify/fixed_point.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

/// It may run several times on one problem; its counts and history then go on.
class Driver {
 public:
  /// Returns false to interrupt.
  using Observer = std::function<bool(Progress)>;

  /// With `to_fixed_point`, a convex problem whose gap has closed goes on for a while if it is not yet at one.
  Driver(const Context& context, const Problem& problem, Workspace& workspace, Index max_iter,
         bool to_fixed_point = false, Observer observer = nullptr)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        max_iter_(max_iter),
        to_fixed_point_(to_fixed_point),
        observer_(std::move(observer)) {}

  /// Steps from an evaluated point until it passes the stopping test. Otherwise it leaves the point of least J, even
  /// if it throws.
  Status run(NamedSolver& method, Point& point, double tol);

  Index iterations() const { return iterations_; }
  Index support_settled() const { return support_settled_; }
  const std::vector<double>& history() const { return history_; }
  /// Of the last test.
  double error() const { return error_; }
  /// Whether the last run ended because neither J nor the error was falling.
  bool stalled() const { return stalled_; }

 private:
  Status iterate(NamedSolver& method, Point& point, double tol);
  void advance(NamedSolver& method, Point& point);
  double measure(const NamedSolver& method, const Point& point, double tol);
  void keep(const Point& point);
  Index note_support(const Point& point);

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  Index max_iter_;
  bool to_fixed_point_;
  Observer observer_;
  FixedPointTest fixed_point_;
  Point best_;
  Indices support_;
  Indices next_support_;
  std::vector<double> history_;
  Index iterations_ = 0;
  Index support_settled_ = 0;
  double error_ = infinity;
  bool stalled_ = false;
};

}  // namespace unmix::internal
