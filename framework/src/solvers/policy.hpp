/// Picks the method for each step, from what the plugins offer and what things cost.
///
/// It runs the best method that it can afford. One with a set-up becomes affordable once the others have cost as much,
/// so the total is never far above that of the better choice. One that stalls is passed over for a while, and for twice
/// as long each time.
#pragma once

#include "solvers/solver.hpp"

namespace unmix::internal {

/// Every method, the best first. The last serves any problem.
std::span<const Algorithm* const> algorithms();
/// Those whose cost does not grow with the support. They suit a rough solve with a large one.
std::span<const Algorithm* const> first_order_algorithms();

class Policy : public NamedSolver {
 public:
  explicit Policy(const Task& task, std::span<const Algorithm* const> table = algorithms());

  void step(Point& point) override;
  bool gave_forces() const override { return solver_->gave_forces(); }
  bool settles_support() const override { return solver_ && solver_->settles_support(); }
  void restart() override;
  void release_memory() override;
  bool is_exploring() const override { return !solver_ || weight_ != problem_.u.weight() || solver_->is_exploring(); }
  const char* name() const override { return rows_[current_].algorithm->name; }

 private:
  struct Row {
    const Algorithm* algorithm;
    double not_before = 0;  ///< in work done
    int stalls = 0;
  };

  void pass_over_current();
  std::size_t choose();

  Task task_;
  std::vector<Row> rows_;
  std::size_t current_ = 0;
  Cost cost_;  // of the current row
  std::unique_ptr<Solver> solver_;
  double work_done_ = 0;
  double weight_ = 0;
};

}  // namespace unmix::internal
