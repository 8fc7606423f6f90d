#include "engine/working_set.hpp"

#include <utility>

#include "engine/continuation.hpp"

namespace unmix::internal {
namespace {

/// Up to so many doubles, every column is taken at once.
constexpr Index few = 128;

/// A rougher solve only ranks weights, and does not look for a lower minimum.
constexpr double thorough_tol = 1e-5;

}  // namespace

double WorkingSet::setup_work(const Problem& problem) {
  const Forward& T = problem.T();
  const std::optional<double> compliance = problem.compliance();
  if (!compliance || !problem.u_term.separable() || problem.u_term.weight() == 0) return infinity;
  const bool dear_columns = T.cols() > few && 8 * T.column_work() > T.work();
  if ((dear_columns && !T.is_worth_writing_out()) || (T.cols() > few && !makes_zeros(problem.u_term))) return infinity;
  const bool has_metric = *compliance == 0 || T.has_shifted() || problem.has_metric(*compliance);
  return (has_metric ? 0 : Metric::factor_work(T, T.cols(), true)) + (dear_columns ? 200 * T.column_work() : 0);
}

bool WorkingSet::can_guess() const {
  const Forward& T = problem_.T();
  const double setup = setup_work(problem_);
  return lessons_left_ > 0 && problem_.has_duality_gap() && 8 * T.column_work() <= T.work() && !T.has_outer_gram() &&
         4 * T.rows() <= T.cols() && setup > 40 * T.work() && setup < infinity;
}

void WorkingSet::absorb_by_guess() {
  Vector move = pending_;
  guess_->solve(move);
  Vector image;
  problem_.T().fused(move, scratch_, image);
  image = move + compliance_ * image;
  theta_ += move;
  z_ += scratch_;
  pending_ -= image;
  --lessons_left_;
  if (move.dot(image) > 0) coordinates_->update(guess_->learn(move, image));
}

void WorkingSet::absorb() {
  if (guess_) return absorb_by_guess();
  metric_->solve(pending_);
  theta_ += pending_;
  problem_.T().adjoint(pending_, scratch_);
  z_ += scratch_;
  pending_.setZero();
}

void WorkingSet::admit(const Indices& entries) {
  const Forward& T = problem_.T();
  const Index size = (std::ssize(coordinates_->entries()) + std::ssize(entries)) * T.width();
  spent_ = spent_ || !T.may_store(std::max(T.rows(), size), size);
  if (spent_) return;
  coordinates_->add(entries);
  outsiders_->let_in(entries);
}

void WorkingSet::start(Point& point) {
  const Forward& T = problem_.T();
  compliance_ = problem_.compliance().value_or(0);
  if (!metric_ && can_guess()) {
    // The mean eigenvalue of K, from a sample of columns.
    Indices sample(32);
    for (Index k = 0; k < 32; ++k) sample[k] = k * T.cols() / 32;
    const double trace = T.columns(sample).squaredNorm() / 32 * static_cast<double>(T.cols());
    metric_ = guess_ = std::make_shared<Metric>(T, 1 + compliance_ * trace / static_cast<double>(T.rows()));
  }
  if (!metric_) metric_ = problem_.shared_metric(compliance_);
  spent_ = !metric_->direct();
  if (spent_) return;
  if (!coordinates_) {
    coordinates_.emplace(problem_.u_term, T, *metric_);
    outsiders_.emplace(problem_.u_term);
  }
  const bool cold = point.u.isZero(0);
  pending_ = problem_.y;
  if (!cold) {
    T.apply(point.u, theta_);
    pending_ -= theta_;
  }
  theta_.setZero(T.rows());
  z_.setZero(T.cols());
  absorb();
  admit(outsiders_->strongest(T.cols() <= few ? Vector::Ones(T.cols()) : point.u, T.entries()));
  if (coordinates_->entries().empty()) admit(outsiders_->strongest(z_, 32));
  if (spent_) return;
  level_ = cold ? quiet_level(problem_.u_term, z_, coordinates_->long_step(), coordinates_->long_step()) : 1;
  shaken_ = !cold || !point.v.isZero(0);  // a start that was chosen keeps its support
  settled_weight_ = -1;
  started_ = true;
}

/// Returns how many it admitted, negated if it may have left some out.
Index WorkingSet::admit_violators(double level) {
  if (std::ssize(coordinates_->entries()) == problem_.T().entries()) return 0;
  const Index most = std::max<Index>(32, std::ssize(coordinates_->entries()) / 2);
  const Indices violators = outsiders_->violators(z_, coordinates_->long_step(), level, most);
  admit(violators);
  return std::ssize(violators) == most ? -most : std::ssize(violators);
}

void WorkingSet::solve_round(Vector& u) {
  const bool convex = problem_.u_term.convex();
  const double goal = std::max(level_ * (convex ? 0.3 : 0.5), 1.0);
  const Index admitted = admit_violators(goal);
  if (spent_) return;
  if (solved_ && admitted == 0) {
    settled_weight_ = problem_.u_term.weight();
    return;
  }
  coordinates_->load(u, z_);
  if (guess_) {
    Vector owed = pending_;
    guess_->solve(owed);
    coordinates_->push(owed);
  }
  // While entries are still crowding in, a lower level would let the wrong ones take hold.
  const bool crowded = admitted < 0 && !convex;
  const double target = crowded ? std::max(level_ * 0.85, 1.0) : goal;
  while (!convex && level_ * 0.85 > target) coordinates_->minimise(level_ *= 0.85, 1e-2);
  level_ = target;
  const bool last = level_ == 1 && admitted >= 0;
  if (last && !convex && !std::exchange(shaken_, true) && tol_ <= thorough_tol) {
    coordinates_->minimise(1, 1e-3);
    coordinates_->shake();
  }
  const auto doubt = [&] { return guess_ ? pending_.norm() / (theta_.norm() + 1e-300) : 0; };
  solved_ = coordinates_->minimise(
                level_, last ? std::max(inner_tol_ / (guess_ ? 100 : 1), std::min(1e-4 * doubt(), 1e-2)) : 1e-2) &&
            last;
  coordinates_->store(u, pending_);
  absorb();
  solved_ = solved_ && doubt() <= 6 * inner_tol_;
  spent_ = ++rounds_ > 300 || (guess_ && lessons_left_ <= 0);
}

void WorkingSet::step(Point& point) {
  if (!started_) start(point);
  if (spent_) return;
  if (settled()) {
    pending_ = point.theta - theta_;
    if (!guess_) absorb();
    inner_tol_ = std::max(inner_tol_ / (guess_ ? 5 : 100), 1e-15);
    spent_ = ++refinements_ > 6;
  }
  if (settled_weight_ != problem_.u_term.weight() && (settled_weight_ >= 0 || rounds_ == 0)) {
    inner_tol_ = tol_ / 20;
    refinements_ = rounds_ = 0;
    shaken_ = shaken_ && settled_weight_ < 0;
  }
  solved_ = false;
  settled_weight_ = -1;
  for (int round = 0; round < (guess_ ? 45 : 6) && !settled() && !spent_; ++round) solve_round(point.u);
  point.v = compliance_ * z_;
  if (!guess_ || !spent_) return;
  coordinates_.reset();
  metric_ = guess_ = nullptr;
  lessons_left_ = 0;
}

}  // namespace unmix::internal
