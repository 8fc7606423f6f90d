/// The working set for a large sparse T and a convex J, where K = I + TTᵀ/b cannot be factored.
///
/// It is an accelerated proximal gradient method on θ. A round takes a diagonal L·D for K about the current θ, which
/// leaves a one-penalty problem in the columns found so far. Coordinate descent solves that at the cost of their
/// non-zeros, and one pass over T then gives Kθ and the entries that want to join. The rounds grow with √cond(K), and
/// not with 1/√b.
#pragma once

#include "engine/outsiders.hpp"
#include "engine/stepper.hpp"

namespace unmix::internal {

class SparseSet : public Stepper {
 public:
  SparseSet(const Problem& problem, double tol) : problem_(problem), tol_(tol), outsiders_(problem.u_term) {}

  static bool serves(const Problem& problem);

  void step(Point& point) override;
  void restart() override { started_ = false; }
  bool spent() const override { return spent_; }

 private:
  struct Dual {
    Vector theta;
    Vector image;  // Kθ
  };

  void find_diagonal();
  void start(const Point& point);
  void admit(const Indices& entries);
  /// Adds scale times a stored column, over D, to x.
  void add_column(Index column, double scale, Vector& x) const;
  double sweep(Vector& u, Vector& theta) const;
  void pass(Dual& dual);
  bool solve_round(Vector& u);

  const Problem& problem_;
  double tol_;
  Outsiders outsiders_;
  Indices entries_;
  // The columns of their doubles, compressed.
  Indices starts_{0};
  std::vector<Index> rows_;
  std::vector<double> values_;
  std::vector<double> curvatures_;  // of each entry's columns, under D⁻¹
  Vector diagonal_;                 // D
  Dual current_;
  Dual previous_;
  Vector z_;
  double bound_ = 1;  // L
  double t_ = 1;
  double level_ = 1;
  double weight_ = 0;
  double inner_tol_ = 1;
  double error_mark_ = infinity;
  int rounds_since_mark_ = 0;
  bool started_ = false;
  bool spent_ = false;
};

}  // namespace unmix::internal
