/// For a quadratic penalty b‖v‖², or none: with K = I + TTᵀ/b, minimise (y − Tu)ᵀK⁻¹(y − Tu) + hᵤ(u), and then
/// θ = K⁻¹(y − Tu) and v = Tᵀθ/b. Each round takes one pass over T to find the entries that want to move, and solves
/// for all those found so far.
///
/// Factoring K costs about m/16 passes. If that is many and J is convex, it first tries a guess at K instead: the pass
/// also shows what K does to the last move of θ, and BFGS's update learns from that.
#pragma once

#include "engine/coordinates.hpp"
#include "engine/outsiders.hpp"
#include "engine/stepper.hpp"

namespace unmix::internal {

class WorkingSet : public Stepper {
 public:
  WorkingSet(const Problem& problem, double tol) : problem_(problem), tol_(tol) {}

  /// The multiply-adds before its first round; infinite if it does not serve this problem.
  static double setup_work(const Problem& problem);
  /// Whether it can start on a guess, with no set-up.
  bool can_guess() const;

  void step(Point& point) override;
  void restart() override {
    started_ = false;
    if (!metric_) spent_ = false;  // only its guess was spent
  }
  bool is_worn_out() const { return spent_ && metric_; }
  bool exploring() const override { return !spent_ && !settled(); }
  bool spent() const override { return spent_; }

 private:
  bool settled() const { return started_ && settled_weight_ == problem_.u_term.weight(); }
  void start(Point& point);
  void absorb();
  void absorb_by_guess();
  void admit(const Indices& entries);
  Index admit_violators(double level);
  void solve_round(Vector& u);

  const Problem& problem_;
  double tol_;
  double compliance_ = 0;
  std::shared_ptr<const Metric> metric_;
  std::shared_ptr<Metric> guess_;  // the same, while it is a guess
  int lessons_left_ = 45;
  std::optional<Coordinates> coordinates_;
  std::optional<Outsiders> outsiders_;
  // They change by increments, so that the true residual can correct what rounding in K has left in them.
  Vector theta_;
  Vector z_;
  Vector pending_;  // y − Tu − Kθ
  Vector scratch_;
  double level_ = 1;
  double inner_tol_ = 1;
  double settled_weight_ = -1;
  bool solved_ = false;
  bool shaken_ = false;
  int refinements_ = 0;
  int rounds_ = 0;
  bool started_ = false;
  bool spent_ = false;
};

}  // namespace unmix::internal
