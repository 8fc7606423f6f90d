#include "solvers/sparse_coordinates.hpp"

#include <utility>

#include "linalg/decompositions.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double sparse_reading_passes = 500;   ///< to read columns; FISTA would be done by then
constexpr Index spare_dense_columns = 16;       ///< such as a column of ones, which a sparse set may hold
constexpr double sparse_member_work = 60;       ///< for a group in a sweep
constexpr double sparse_sweep_passes = 8;       ///< that the sweeps of a round may cost
constexpr double sparse_least_sweeps = 3;       ///< however large the set
constexpr std::size_t extrapolated_sweeps = 5;  ///< as Bertrand and Massias (2021) advise
}  // namespace tuning

SparseCoordinates::SparseCoordinates(const Context& context, const Problem& problem, const Vector& diagonal)
    : context_(context),
      part_(problem.u),
      S_(problem.T().projection() != nullptr ? *problem.T().projection()->whole : problem.T()),
      set_(part_),
      roots_(diagonal.cwiseSqrt()),
      basis_(diagonal.size(), 0),
      scratch_(Vector::Zero(diagonal.size())) {
  if (const LinearMap::Projection* projection = problem.T().projection()) {
    basis_ = roots_.cwiseInverse().asDiagonal() * projection->basis;
    const Eigensystem system = eigensystem(context, gram(context, basis_));
    basis_ *= system.vectors * system.values.cwiseSqrt().cwiseInverse().asDiagonal();
  }
  overlaps_.resize(basis_.cols(), 0);
}

/// Gershgorin's bound on the group's block of the Gram matrix. Where the basis takes off nearly all of a column, what
/// is left may be rounding, and the column counts as zero.
double SparseCoordinates::curvature_of(Index member) {
  const Index first = set_.groups().first(member);
  const Index end = first + set_.groups().size(member);
  double curvature = 0;
  for (Index i = first; i < end; ++i) {
    columns_.add_to(i, 1, scratch_.data());
    double bound = 0;
    for (Index j = first; j < end; ++j)
      bound += std::abs(columns_.dot(j, scratch_.data()) - overlaps_.col(i).dot(overlaps_.col(j)));
    if (bound > chain_rounding * overlaps_.col(i).squaredNorm()) curvature = std::max(curvature, bound);
    columns_.for_each(i, [&](Index row, double) { scratch_[row] = 0; });
  }
  return curvature;
}

bool SparseCoordinates::admit(const Indices& groups) {
  const Index count = set_.groups().doubles() + part_.groups().subset(groups).doubles();
  if (static_cast<double>(count) * S_.column_work() > tuning::sparse_reading_passes * S_.work()) return false;
  overlaps_.conservativeResize(Eigen::NoChange, count);
  const std::size_t batch = column_batch(S_.rows() * part_.groups().size());
  for (std::size_t first = 0; first < groups.size(); first += batch) {
    const auto some = std::span(groups).subspan(first, std::min(batch, groups.size() - first));
    const SparseColumns read = S_.sparse_columns(context_, part_.groups().places(some));
    for (Index j = 0; j < read.count(); ++j) {
      const Index last = columns_.count();
      read.for_each(j, [&](Index row, double value) { columns_.push(row, value / roots_[row]); });
      columns_.end_column();
      for (Index k = 0; k < basis_.cols(); ++k) overlaps_(k, last) = columns_.dot(last, &basis_(0, k));
    }
    const auto room = static_cast<double>(S_.rows() * (columns_.count() + tuning::spare_dense_columns));
    if (static_cast<double>(columns_.entries()) > std::min(tuning::sparse_share * room, S_.work())) return false;
  }
  set_.add(groups);
  while (std::ssize(curvatures_) < set_.size()) curvatures_.push_back(curvature_of(std::ssize(curvatures_)));
  return true;
}

double SparseCoordinates::sweep(double L, double level, bool support_only, State& state) const {
  const Groups groups = set_.groups();
  const Index rank = basis_.cols();
  Vector x(part_.groups().size());
  Vector t(x.size());
  double moved = 0;
  for (Index member = 0; member < set_.size(); ++member) {
    if (support_only && groups.is_zero(state.u, member)) continue;
    const Index first = groups.first(member);
    const Index size = groups.size(member);
    const double step = curvatures_[member] > tiny ? L / curvatures_[member] : 0;
    for (Index i = 0; i < size; ++i) {
      double force = columns_.dot(first + i, state.phi.data());
      for (Index k = 0; k < rank; ++k) force -= overlaps_(k, first + i) * state.gamma[k];
      x[i] = step > 0 ? state.u[first + i] + step * force : 0;
    }
    part_.threshold_at(set_.members()[member], x.data(), step > 0 ? step * level : 1, t.data());
    for (Index i = 0; i < size; ++i) {
      const double move = (t[i] - std::exchange(state.u[first + i], t[i])) / L;
      columns_.add_to(first + i, -move, state.phi.data());
      for (Index k = 0; k < rank; ++k) state.gamma[k] -= move * overlaps_(k, first + i);
      moved += curvatures_[member] * square(move);
    }
  }
  return moved;
}

double SparseCoordinates::objective(double L, double level, const State& state) const {
  double penalty = 0;
  for (Index k = 0; k < set_.size(); ++k)
    penalty += part_.value_at(set_.members()[k], &state.u[set_.groups().first(k)]);
  return L * (state.phi - basis_ * state.gamma).squaredNorm() + level * penalty;
}

/// Anderson's extrapolation: the affine combination of the past states whose moves cancel best, if it is lower.
void SparseCoordinates::extrapolate(double L, double level, const std::vector<State>& past, State& state) const {
  Matrix moves(state.u.size(), std::ssize(past) - 1);
  for (Index k = 0; k < moves.cols(); ++k) moves.col(k) = past[k + 1].u - past[k].u;
  Cholesky factor;
  if (!factor.factor(context_, gram(context_, moves))) return;
  Vector shares = Vector::Ones(moves.cols());
  factor.solve(context_, shares);
  shares /= shares.sum();
  // Large shares would let rounding part θ from u.
  const double last_move = (state.phi - past.rbegin()[1].phi).norm();
  if (!(rounding * shares.cwiseAbs().sum() * state.phi.norm() <= tuning::passing_tol * last_move)) return;
  State mixed = state;
  for (const auto each : {&State::u, &State::phi, &State::gamma}) {
    for (Index k = 0; k + 1 < shares.size(); ++k) mixed.*each += shares[k] * (past[k + 1].*each - state.*each);
  }
  if (objective(L, level, mixed) < objective(L, level, state)) state = std::move(mixed);
}

double SparseCoordinates::minimise(double L, double level, const Vector& about, Vector& u, Vector& theta) {
  const Indices places = part_.groups().places(set_.members());
  State state{u(places), roots_.cwiseProduct(theta), {}};
  for (Index k = 0; k < state.u.size(); ++k) columns_.add_to(k, -state.u[k] / L, state.phi.data());
  state.gamma = basis_.transpose() * state.phi;
  const Vector from = roots_.cwiseProduct(about);

  const double sweep_work = tuning::sparse_entry_work * static_cast<double>(columns_.entries()) +
                            tuning::sparse_member_work * static_cast<double>(set_.size() + tuning::spare_dense_columns);
  const double most_sweeps = tuning::sparse_least_sweeps + tuning::sparse_sweep_passes * S_.work() / sweep_work;
  std::vector<State> past;
  double unsettled = 0;
  for (int sweeps = 1;; ++sweeps) {
    // Only the first sweep between extrapolations visits the zeros, and only such a one may end the solve.
    unsettled = sweep(L, level, !past.empty(), state);
    const bool is_settled =
        unsettled <= square(tuning::passing_tol) * (state.phi - basis_ * state.gamma - from).squaredNorm();

    if (past.empty() && (is_settled || sweeps >= most_sweeps)) break;
    past.push_back(state);
    if (past.size() > tuning::extrapolated_sweeps) extrapolate(L, level, past, state);
    if (past.size() > tuning::extrapolated_sweeps || is_settled) past.clear();
  }
  u(places) = state.u;
  theta = (state.phi - basis_ * state.gamma).cwiseQuotient(roots_);
  return unsettled;
}

}  // namespace unmix::internal
