/// A method is a state and a step. Limits, stopping and reports belong to the driver, and the choice to the policy.
#pragma once

#include "problem/workspace.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double vector_work = 20;  ///< for each unknown in a pass: thresholds, sums and copies
}  // namespace tuning

/// What a method is given. The problem and the workspace outlive it.
struct Task {
  Context context;
  const Problem& problem;
  Workspace& workspace;
  double tol;                ///< that the driver will ask for
  bool continuation = true;  ///< whether a cold start may walk down from a larger weight
  bool is_certified = true;  ///< whether a certificate may follow
  bool swaps = false;        ///< whether to move spikes to columns that are like their own
};

class Solver {
 public:
  explicit Solver(const Task& task)
      : context_(task.context), problem_(task.problem), workspace_(task.workspace), tol_(task.tol) {}
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  virtual ~Solver() = default;

  /// Moves u and v. It is given an evaluated point, the one it left unless restart() was called, and may leave θ, z and
  /// J undefined. The weights may have changed in between.
  virtual void step(Point& point) = 0;
  /// Whether the last step left θ and z as exact as the tolerance needs, so that the driver can spare two products.
  virtual bool gave_forces() const { return false; }
  /// Whether a rough solve lets in every entry that an exact one would, as it does if each entry gets its longest step.
  virtual bool settles_support() const { return false; }
  /// Says that the next point will come from elsewhere.
  virtual void restart() {}
  /// Frees what it can build again, to make room for the certificate.
  virtual void release_memory() {}
  /// Whether it is still looking for a better support, so that a fixed point is no reason to stop.
  virtual bool is_exploring() const { return false; }
  /// Whether another method would now do better.
  virtual bool has_stalled() const { return false; }

 protected:
  Context context_;
  const Problem& problem_;
  Workspace& workspace_;
  double tol_;
};

/// In multiply-adds.
struct Cost {
  double setup = infinity;  ///< before the first step; infinite if the method does not serve the problem
  double least = 0;         ///< of the quickest solve; a better method whose set-up costs no more starts in its place
  bool needs_warm_start = false;  ///< whether another method must have finished exploring
};

/// A row of the policy's table.
struct Algorithm {
  const char* name;
  Cost (*cost)(const Task& task);
  std::unique_ptr<Solver> (*start)(const Task& task);
};

/// For a Solver that is made from a Task, and has a static cost().
template <class Method>
constexpr Algorithm algorithm(const char* name) {
  return {name, Method::cost,
          [](const Task& task) -> std::unique_ptr<Solver> { return std::make_unique<Method>(task); }};
}

/// The multiply-adds in a product and in the work on vectors that goes with it.
inline double pass_work(const Problem& problem) {
  return problem.T().work() + tuning::vector_work * static_cast<double>(problem.T().cols());
}

/// What the driver runs: a Solver that can say which method took the last step.
class NamedSolver : public Solver {
 public:
  using Solver::Solver;
  virtual const char* name() const = 0;
};

}  // namespace unmix::internal
