#include "engine/sparse_set.hpp"

#include <utility>

#include "core/random.hpp"
#include "engine/continuation.hpp"

namespace unmix::internal {

bool SparseSet::serves(const Problem& problem) {
  const Forward& T = problem.T();
  const bool is_sparse = 4 * T.work() <= static_cast<double>(T.rows()) * static_cast<double>(T.cols());
  return is_sparse && T.rows() > 256 && 8 * T.column_work() <= T.work() && !T.has_shifted() && problem.compliance() &&
         problem.has_duality_gap() && problem.u_term.separable() && makes_zeros(problem.u_term);
}

void SparseSet::admit(const Indices& entries) {
  const Forward& T = problem_.T();
  const Index width = T.width();
  // An operator hands its columns over dense, which must not cost more than FISTA would.
  const auto count = static_cast<double>((std::ssize(entries_) + std::ssize(entries)) * width);
  spent_ = spent_ || count * T.column_work() > 500 * T.work();
  const std::size_t batch = std::clamp<Index>((Index{1} << 20) / (T.rows() * width), 1, 256);
  for (std::size_t first = 0; first < entries.size() && !spent_; first += batch) {
    const auto part = std::span(entries).subspan(first, std::min(batch, entries.size() - first));
    const Matrix columns = T.columns(doubles_of({part.begin(), part.end()}, width));
    for (Index k = 0; k < columns.cols(); ++k) {
      for (const Index i : support_of(columns.col(k), 1)) {
        rows_.push_back(i);
        values_.push_back(columns(i, k));
      }
      starts_.push_back(std::ssize(rows_));
      if (k % width < width - 1) continue;
      // Gershgorin's bound on a complex entry's block.
      const auto overlap = [&](Index stored, Index dense) {
        double sum = 0;
        for (Index i = starts_.end()[stored - 2]; i < starts_.end()[stored - 1]; ++i)
          sum += values_[i] * columns(rows_[i], k + dense) / diagonal_[rows_[i]];
        return sum;
      };
      curvatures_.push_back(width == 1 ? overlap(0, 0)
                                       : std::max(overlap(0, 0), overlap(-1, -1)) + std::abs(overlap(0, -1)));
      entries_.push_back(part[k / width]);
    }
    // Centring, for one, makes the columns dense.
    spent_ =
        4 * std::ssize(rows_) > T.rows() * (std::ssize(starts_) + 16) || static_cast<double>(rows_.size()) > T.work();
  }
  outsiders_.let_in(entries);
}

void SparseSet::add_column(Index column, double scale, Vector& x) const {
  for (Index k = starts_[column]; scale != 0 && k < starts_[column + 1]; ++k)
    x[rows_[k]] += scale * values_[k] / diagonal_[rows_[k]];
}

/// Returns the sum of the squared moves of θ.
double SparseSet::sweep(Vector& u, Vector& theta) const {
  const Index width = problem_.T().width();
  double moved = 0;
  for (Index entry = 0; entry < std::ssize(entries_); ++entry) {
    double* now = &u[entries_[entry] * width];
    const double step = curvatures_[entry] > 1e-300 ? bound_ / curvatures_[entry] : 0;
    std::array<double, 2> x{};
    std::array<double, 2> t{};
    for (Index part = 0, column = entry * width; step > 0 && part < width; ++part, ++column) {
      for (Index k = starts_[column]; k < starts_[column + 1]; ++k) x[part] += values_[k] * theta[rows_[k]];
      x[part] = now[part] + step * x[part];
    }
    problem_.u_term.threshold_at(entries_[entry], x.data(), step > 0 ? step * level_ : 1, t.data());
    for (Index part = 0; part < width; ++part) {
      const double move = (t[part] - std::exchange(now[part], t[part])) / bound_;
      add_column(entry * width + part, -move, theta);
      moved += curvatures_[entry] * square(move);
    }
  }
  return moved;
}

void SparseSet::pass(Dual& dual) {
  const double compliance = problem_.compliance().value_or(0);
  if (compliance == 0) {
    problem_.T().adjoint(dual.theta, z_);
    dual.image = dual.theta;
    return;
  }
  problem_.T().fused(dual.theta, z_, dual.image);
  dual.image = dual.theta + compliance * dual.image;
}

/// K's diagonal from random probes, or I where the rows are so even that the estimate would be mostly noise.
void SparseSet::find_diagonal() {
  const Forward& T = problem_.T();
  const double compliance = problem_.compliance().value_or(0);
  diagonal_.setOnes(T.rows());
  Random random(1);
  Vector squares = Vector::Zero(T.rows());
  Vector image;
  for (int probes = 1; probes <= 32 && compliance > 0; ++probes) {
    T.apply(Vector::NullaryExpr(T.cols(), [&] { return random.uniform(-1, 1); }), image);
    squares += 3 * image.cwiseAbs2();
    const Vector estimate = 1 + compliance / probes * squares.array();
    if (probes == 6 && estimate.mean() * estimate.cwiseInverse().mean() < 2.2) return;
    if (probes == 32) diagonal_ = estimate / estimate.mean();
  }
}

void SparseSet::start(const Point& point) {
  if (diagonal_.size() == 0) find_diagonal();
  // The multiple of the residual that is nearest to solving Kθ = y − Tu.
  current_.theta = point.v.isZero(0) ? Vector(point.theta.cwiseQuotient(diagonal_)) : point.theta;
  pass(current_);
  const double energy = current_.theta.dot(current_.image);
  bound_ = energy > 0 ? energy / current_.theta.cwiseAbs2().dot(diagonal_) : 1;
  const double scale = energy > 0 ? (current_.theta.dot(point.theta) + z_.dot(point.v)) / energy : 0;
  current_.theta *= scale;
  current_.image *= scale;
  z_ *= scale;
  previous_ = current_;
  admit(outsiders_.strongest(point.u, problem_.T().entries()));
  const double step = bound_ * problem_.T().checking_step();
  level_ = point.u.isZero(0) ? quiet_level(problem_.u_term, z_, step, step) : 1;
  t_ = 1;
  weight_ = -1;
  started_ = true;
}

/// Returns whether it left nothing to do.
bool SparseSet::solve_round(Vector& u) {
  const Forward& T = problem_.T();
  level_ = std::max(level_ / 2, 1.0);
  const Indices joining = outsiders_.violators(z_, bound_ * T.checking_step(), level_,
                                               std::max<Index>(T.rows() / 32, std::ssize(entries_) / 2));
  admit(joining);
  if (spent_) return false;

  const double next_t = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
  const double momentum = (t_ - 1) / next_t;
  const Dual ahead{(1 + momentum) * current_.theta - momentum * previous_.theta,
                   (1 + momentum) * current_.image - momentum * previous_.image};
  Dual next{(problem_.y - ahead.image).cwiseQuotient(diagonal_), {}};
  for (Index k = 0; k + 1 < std::ssize(starts_); ++k)
    add_column(k, -u[entries_[k / T.width()] * T.width() + k % T.width()], next.theta);
  next.theta = ahead.theta + next.theta / bound_;
  // The sweeps may cost a few passes, and need only be exact beside the move that they are part of.
  const double most_sweeps = 3 + 4 * T.work() / static_cast<double>(4 * rows_.size() + 60 * entries_.size() + 1000);
  double unsettled = infinity;
  for (int k = 0; k < most_sweeps && unsettled > 1e-4 * (next.theta - ahead.theta).cwiseAbs2().dot(diagonal_); ++k)
    unsettled = sweep(u, next.theta);
  pass(next);

  const Vector move = next.theta - ahead.theta;
  const Vector pushed = bound_ * move.cwiseProduct(diagonal_);
  const double size = next.theta.norm();
  const bool above_noise = move.norm() > 1e-13 * size;
  const double strain = above_noise ? move.dot(next.image - ahead.image) / move.dot(pushed) : 1;
  const double error = ((next.image - ahead.image - pushed).norm() + bound_ * std::sqrt(unsettled)) / (size + 1e-300);
  t_ = strain > 1 || pushed.dot(next.theta - current_.theta) < 0 ? 1 : next_t;
  if (strain > 1) bound_ *= 1.1 * strain;
  previous_ = std::exchange(current_, std::move(next));

  if (error < error_mark_ / 2 || !joining.empty()) {
    error_mark_ = error;
    rounds_since_mark_ = 0;
  }
  spent_ = ++rounds_since_mark_ > 150;
  return level_ == 1 && joining.empty() && error <= inner_tol_;
}

void SparseSet::step(Point& point) {
  if (!started_) start(point);
  if (std::exchange(weight_, problem_.u_term.weight()) != problem_.u_term.weight()) {
    inner_tol_ = tol_ / 2;
    error_mark_ = infinity;
  }
  bool solved = false;
  for (int round = 0; round < 60 && !solved && !spent_; ++round) solved = solve_round(point.u);
  if (solved) inner_tol_ /= 5;
  point.v = problem_.compliance().value_or(0) * z_;
}

}  // namespace unmix::internal
