#include "sliding.hpp"

namespace unmix::peak_finding {
namespace {

using Overlap = Eigen::Matrix<double, Stamp::Row::SizeAtCompileTime, Stamp::Row::SizeAtCompileTime, Eigen::RowMajor>;

Overlap overlap(const Stamp& a, const Stamp& b, int parameters) {
  const Box box = a.box & b.box;
  Overlap sum = Overlap::Zero();
  for (int k = 0; k < parameters; ++k) {
    Stamp::Row row = Stamp::Row::Zero();
    for_each_sample(box, [&](Index i, Index j) { row += a.slopes(a.offset(i, j), k) * b.slopes.row(b.offset(i, j)); });
    sum.row(k) = row;
  }
  return sum;
}

Stamp::Row project(const Stamp& stamp, const Field& field) {
  Stamp::Row sum = Stamp::Row::Zero();
  for_each_sample(stamp.box, [&](Index i, Index j) { sum += field(i, j) * stamp.slopes.row(stamp.offset(i, j)); });
  return sum;
}

}  // namespace

Covariance Uncertainty::between(Index a, Index b) const {
  Covariance block = Covariance::Zero();
  for (int i = 0; i < parameters_; ++i) {
    for (int j = 0; j < parameters_; ++j)
      block(i, j) = inverse_(first_ + a * parameters_ + i, first_ + b * parameters_ + j);
  }
  return block;
}

double Sliding::cost(const Estimate& estimate, Field& residual) const {
  residual = data_.values - estimate.profile.sum(data_.mesh, estimate.atoms);
  double sum = 0;
  if (spline_ != nullptr) {
    residual -= (*spline_)(estimate.coefficients);
    sum = estimate.coefficients.dot(spline_->resistance(estimate.coefficients)) +
          square(estimate.profile.tail / tuning::likely_tail);
  }
  for (const Atom& atom : estimate.atoms) sum += population_.cost(atom);
  return sum + (data_.weights * residual.square()).sum();
}

void Sliding::add_floor_overlap(const Stamp& stamp, const Field& roots, Index first, Triplets& entries) const {
  if (stamp.box.count() == 0) return;
  const std::array<Band, 2>& basis = spline_->basis().along;
  Box knots;
  for (int axis = 0; axis < 2; ++axis) {
    const Index last = stamp.box.end[axis] - 1;
    knots.first[axis] = basis[axis].first(stamp.box.first[axis]);
    knots.end[axis] = basis[axis].first(last) + basis[axis].taps(last).size();
  }
  Stamp sums{knots, decltype(Stamp::slopes)::Zero(knots.count(), Stamp::Row::SizeAtCompileTime)};
  decltype(Stamp::slopes) line(knots.size(1), Stamp::Row::SizeAtCompileTime);
  for (Index i = stamp.box.first[0]; i < stamp.box.end[0]; ++i) {
    line.setZero();
    for (Index j = stamp.box.first[1]; j < stamp.box.end[1]; ++j) {
      const Stamp::Row slopes = roots(i, j) * stamp.slopes.row(stamp.offset(i, j));
      for (Index knot = basis[1].first(j) - knots.first[1]; const double tap : basis[1].taps(j))
        line.row(knot++) += tap * slopes;
    }
    for (Index knot = basis[0].first(i); const double tap : basis[0].taps(i))
      sums.slopes.middleRows(sums.offset(knot++, knots.first[1]), line.rows()) += tap * line;
  }
  for_each_sample(knots, [&](Index i, Index j) {
    for (int k = 0; k < parameters_; ++k)
      entries.emplace_back(first + k, i * spline_->cols() + j, sums.slopes(sums.offset(i, j), k));
  });
}

void Sliding::add_tail(const Profile& profile, const std::vector<Stamp>& stamps, const Field& roots,
                       const Field& residual, Triplets& entries) {
  const Index last = force_.size() - 1;
  entries.emplace_back(last, last, 1 / square(tuning::likely_tail));
  if (!fits_tail) return;
  Field column = Field::Zero(roots.rows(), roots.cols());
  for (const Stamp& stamp : stamps)
    for_each_sample(stamp.box,
                    [&](Index i, Index j) { column(i, j) += stamp.slopes(stamp.offset(i, j), parameter_count); });
  const double force = (column * residual).sum() - profile.tail / square(tuning::likely_tail);
  if (force > 0 ? profile.tail >= 1 : profile.tail <= 0) return;  // it is held at its bound
  force_[last] = force;
  entries.emplace_back(last, last, column.square().sum());
  const Eigen::VectorXd on_floor = spline_->adjoint(roots * column);
  for (Index k = 0; k < on_floor.size(); ++k) entries.emplace_back(last, k, on_floor(k));
  for (Index a = 0; a < std::ssize(stamps); ++a) {
    const Stamp::Row shared = project(stamps[a], column);
    for (int k = 0; k < parameters_; ++k) entries.emplace_back(last, first_of(a) + k, shared[k]);
  }
}

void Sliding::linearise(const Estimate& estimate, const Field& residual) {
  const Index count = std::ssize(estimate.atoms);
  const Field roots = data_.weights.sqrt();
  const Field whitened = roots * residual;
  force_.setZero(first_of(count) + 1);
  Triplets entries;
  if (spline_ != nullptr) {
    const Symmetric of_floor = spline_->gram() + spline_->penalty();
    for (int k = 0; k < of_floor.cols(); ++k) {
      for (Symmetric::InnerIterator entry(of_floor, k); entry; ++entry)
        entries.emplace_back(entry.row(), k, entry.value());
    }
    force_.head(first_of(0)) = spline_->adjoint(roots * whitened) - spline_->resistance(estimate.coefficients);
  }
  std::vector<Stamp> stamps;
  stamps.reserve(count);
  for (Index a = 0; a < count; ++a) {
    const Atom& atom = estimate.atoms[a];
    Stamp& stamp = stamps.emplace_back(estimate.profile.stamp(data_.mesh, atom));
    for_each_sample(stamp.box, [&](Index i, Index j) { stamp.slopes.row(stamp.offset(i, j)) *= roots(i, j); });
    Parameters precision = population_.precision(atom);
    force_.segment(first_of(a), parameters_) = project(stamp, whitened).head(parameters_).transpose() -
                                               precision.cwiseProduct(population_.offset(atom)).head(parameters_);
    // These only keep an atom that the data do not hold from running away.
    precision[across] = precision[down] = 1 / square(atom.width());
    precision[height] = square(tuning::least_pivot / estimate.profile.negligible);
    for (int k = 0; k < parameters_; ++k) entries.emplace_back(first_of(a) + k, first_of(a) + k, precision[k]);
    if (spline_ != nullptr) add_floor_overlap(stamp, roots, first_of(a), entries);
    for (Index b = 0; b <= a; ++b) {
      if ((stamp.box & stamps[b].box).count() == 0) continue;
      const Overlap block = overlap(stamp, stamps[b], parameters_);
      for (int k = 0; k < parameters_; ++k) {
        for (int l = 0; l < (a == b ? k + 1 : parameters_); ++l)
          entries.emplace_back(first_of(a) + k, first_of(b) + l, block(k, l));
      }
    }
  }
  add_tail(estimate.profile, stamps, roots, whitened, entries);
  normal_.resize(force_.size(), force_.size());
  normal_.setFromTriplets(entries.begin(), entries.end());
}

Estimate Sliding::moved(Estimate estimate, const Eigen::VectorXd& step) const {
  estimate.coefficients += step.head(first_of(0));
  estimate.profile.tail = std::clamp(estimate.profile.tail + step[step.size() - 1], 0.0, 1.0);
  for (Index a = 0; a < std::ssize(estimate.atoms); ++a) {
    Atom& atom = estimate.atoms[a];
    const double width = atom.width();
    for (int k = 0; k < parameters_; ++k) {
      const double most = k == height ? infinity : tuning::longest_step * (k == across || k == down ? width : 1);
      atom.at[k] += std::clamp(step[first_of(a) + k], -most, most);
    }
    atom.at[height] = std::max(atom.at[height], 0.0);
    atom.at[log_width] = std::clamp(atom.at[log_width], std::log(tuning::least_width), std::log(widest_));
    for (const Parameter k : {uneven, shear})
      atom.at[k] = std::clamp(atom.at[k], -tuning::most_distortion, tuning::most_distortion);
    atom.move_to(atom.centre().max(data_.mesh.low() - width / 2).min(data_.mesh.high() + width / 2));
  }
  return estimate;
}

double Sliding::descend(Estimate& estimate, int steps) {
  Field residual;
  Field trial_residual;
  double least = cost(estimate, residual);
  double damping = tuning::least_damping;
  for (int step = 0, allowed = steps; step < allowed; ++step) {
    linearise(estimate, residual);
    factor_.analyzePattern(normal_);
    const Eigen::VectorXd diagonal = normal_.diagonal();
    const Index damped = diagonal.size() - first_of(0);
    const double before = least;
    for (; damping <= tuning::most_damping; damping *= tuning::damping_factor) {
      normal_.diagonal().tail(damped) = (1 + damping) * diagonal.tail(damped);
      factor_.factorize(normal_);
      const Eigen::VectorXd move = factor_.solve(force_);
      if (factor_.info() != Eigen::Success || !move.allFinite()) continue;
      Estimate trial = moved(estimate, move);
      if (const double found = cost(trial, trial_residual); found < least) {
        least = found;
        estimate = std::move(trial);
        residual.swap(trial_residual);
        break;
      }
      if (move.dot(force_) < tuning::settled_cost) break;
    }
    if (!(before - least > tuning::settled_cost)) break;
    if (least < tuning::steep_descent * before) allowed = std::min(std::max(allowed, step + 2), tuning::most_steps);
    damping = std::max(damping / tuning::damping_factor, tuning::least_damping);
  }
  return least;
}

}  // namespace unmix::peak_finding
