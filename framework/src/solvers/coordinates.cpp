#include "solvers/coordinates.hpp"

#include <utility>

namespace unmix::internal {

namespace tuning {
constexpr double plugin_call_work = 200;       ///< of a threshold on one group
constexpr double hessian_entry_work = 6;       ///< to gather and copy an entry of a Newton matrix
constexpr Index few_columns = 128;             ///< doubles; taking all at once costs less than choosing
constexpr Index least_intake = 32;             ///< entries in a round; fewer would waste the pass
constexpr double typical_working_set = 200;    ///< columns, to price those that cost a product each
constexpr double typical_working_share = 0.1;  ///< of the rank, to price their Gram matrix
constexpr int most_sweeps = 1000;              ///< of coordinate descent, before the set is looked at again
constexpr int full_sweep_period = 8;           ///< the sweeps between visit only the support
constexpr std::array nearby_levels{0.5, 2.0, 0.7, 1.4, 0.85, 1.2};  ///< far ones first, on either side in turn
}  // namespace tuning

double Coordinates::setup_work(const Problem& problem, const Workspace& workspace) {
  const LinearMap& A = problem.A();
  if (!problem.eliminates_v() || !problem.u.separable() || problem.u.weight() == 0) return infinity;
  const bool takes_all = A.cols() <= tuning::few_columns;
  const bool dear_columns = !takes_all && !A.has_cheap_columns();
  if ((dear_columns && !A.is_worth_writing_out()) || (!takes_all && !problem.u.makes_zeros())) return infinity;
  // The best ℓ1 fit of a tall table may hold any number of its columns.
  const double share = problem.u.convex() && A.rows() > A.cols() ? 1 : tuning::typical_working_share;
  const double columns = share * static_cast<double>(std::min(A.rows(), A.cols()));
  return workspace.covariance_work(problem) + (dear_columns ? tuning::typical_working_set * A.column_work() : 0) +
         tuning::blocked_cost * static_cast<double>(A.rows()) * square(columns);
}

void Coordinates::admit(const Indices& groups) {
  const Indices places = part_.groups().places(groups);
  const Index size = groups_.doubles() + std::ssize(places);
  has_overflowed_ = has_overflowed_ || !problem_.may_store(std::max(problem_.A().rows(), size), size);
  if (has_overflowed_) return;
  columns_->add(places);
  set_.add(groups);
  find_steps();
}

Continuation Coordinates::seed(const Vector& u, const Vector& z) {
  admit(set_.strongest(u.size() <= tuning::few_columns ? Vector::Ones(u.size()) : u, part_.groups().count()));
  if (set_.size() == 0) admit(set_.strongest(z, set_.groups_holding(tuning::least_intake)));
  Continuation continuation;
  if (u.isZero(0)) continuation.raise_to_silence(context_, part_, z, long_step(), long_step());
  return continuation;
}

Coordinates::Admitted Coordinates::admit_violators(const Vector& z, double level) {
  if (set_.size() == part_.groups().count()) return Admitted::none;
  const Index most = std::max(set_.groups_holding(tuning::least_intake), set_.size() / 2);
  const Indices violators = set_.violators(context_, z, long_step(), level, most);
  admit(violators);
  return violators.empty() ? Admitted::none : std::ssize(violators) < most ? Admitted::all : Admitted::some;
}

void Coordinates::update(const RankTwo& change) {
  columns_->update(change);
  steps_.clear();
  find_steps();
}

/// Wolkowicz and Styan's bound on the greatest eigenvalue of a group's block, which is exact up to 2×2.
void Coordinates::find_steps() {
  for (Index k = std::ssize(steps_); k < set_.size(); ++k) {
    const Index size = groups_.size(k);
    const auto block = columns_->gram().block(groups_.first(k), groups_.first(k), size, size);
    double curvature = block.trace() / static_cast<double>(size);
    if (size > 1 && curvature > tiny) {
      const double spread =
          (block / curvature - Matrix::Identity(size, size)).squaredNorm() / static_cast<double>(size);
      curvature *= 1 + std::sqrt(static_cast<double>(size - 1) * spread);
    }
    steps_.push_back(curvature > tiny ? 1 / curvature : 0);
  }
}

double Coordinates::long_step() const {
  const double trace = columns_->gram().trace();
  return trace > 0 ? 2 * static_cast<double>(columns_->size()) / trace : 1;
}

void Coordinates::load(const Vector& u, const Vector& z) {
  u_ = u(places_);
  force_ = z(places_);
  balanced_ = force_;
}

Vector Coordinates::store(Vector& u) const {
  Vector fall = u(places_) - u_;
  u(places_) = u_;
  return fall;
}

/// Returns the sum of the squared forces that it balanced.
double Coordinates::sweep(double level, bool support_only) {
  const Groups groups = groups_;
  double* const x = target_.data();
  double* const t = moved_.data();
  double imbalance = 0;
  support_doubles_ = 0;
  for (Index k = 0; k < set_.size(); ++k) {
    const Index first = groups.first(k);
    const Index size = groups.size(k);
    if (support_only && groups.is_zero(u_, k)) continue;
    const double step = steps_[k];
    for (Index i = 0; i < size; ++i) x[i] = step > 0 ? u_[first + i] + step * force_[first + i] : 0;
    part_.threshold_at(set_.members()[k], x, step > 0 ? step * level : 1, t);
    support_doubles_ += groups.only(k).is_zero(moved_, 0) ? 0 : size;
    for (Index i = 0; i < size; ++i) {
      const double move = t[i] - std::exchange(u_[first + i], t[i]);
      if (step == 0) continue;
      balanced_[first + i] = (x[i] - t[i]) / step;
      if (move == 0) continue;
      imbalance += square(std::max(std::abs(move) - sum_rounding * std::abs(x[i]), 0.0) / step);
      with_wide_vectors(
          [force = force_.data(), column = columns_->gram().col(first + i).data(), rows = force_.size(), move] {
            for (Index row = 0; row < rows; ++row) force[row] -= move * column[row];
          });
    }
  }
  return imbalance;
}

bool Coordinates::minimise(double level, double tol) {
  double work_since_newton = 0;
  bool support_only = false;
  for (int sweeps = 1; sweeps <= tuning::most_sweeps; ++sweeps) {
    const bool is_due = sweeps % tuning::full_sweep_period == 0;
    if (is_due) context_.poll();
    const bool balanced = sweep(level, support_only) <= square(tol) * force_.squaredNorm();
    if (balanced && !support_only) return true;
    support_only = !balanced && !is_due;
    // A Newton step is taken once the sweeps since the last have cost as much.
    const auto k = static_cast<double>(support_doubles_);
    work_since_newton += k * (static_cast<double>(force_.size()) + tuning::plugin_call_work);
    const double newton_work =
        k * (3 * tuning::plugin_call_work + k * (tuning::hessian_entry_work + tuning::blocked_cost * k));
    if (balanced || work_since_newton < newton_work) continue;
    newton_step(level);
    work_since_newton = 0;
  }
  return false;
}

double Coordinates::penalty() const {
  double sum = 0;
  for (Index k = 0; k < set_.size(); ++k) sum += part_.value_at(set_.members()[k], &u_[groups_.first(k)]);
  return sum;
}

void Coordinates::search_nearby_minima() {
  minimise(1, tuning::ranking_tol);
  double least = penalty();
  for (const double level : tuning::nearby_levels) {
    const std::array before{u_, force_, balanced_};
    minimise(level, tuning::passing_tol);
    minimise(1, tuning::ranking_tol);
    const double found = penalty();
    if (found - least - (before[1] + force_).dot(u_ - before[0]) < -tuning::negligible * std::abs(least)) {
      least = found;
    } else {
      std::tie(u_, force_, balanced_) = std::tuple_cat(before);
    }
  }
}

}  // namespace unmix::internal
