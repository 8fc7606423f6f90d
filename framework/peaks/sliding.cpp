#include "sliding.hpp"

namespace unmix::peak_finding {
namespace {

constexpr double most_distortion = 0.7;  // one side or axis may be four times the other
/// After a step that leaves less than this share of the cost there is another, or its misfit would draw false atoms.
constexpr double steep_descent = 0.8;
constexpr int most_steps = 15;
/// A step that gains less, and so much more for each atom, has moved hardly anything by a standard error.
constexpr double settled_cost = 0.3;
constexpr double settled_cost_of_atom = 0.05;
/// In widths, or in their logarithm. The linear model of a peak holds no further.
constexpr double longest_step = 0.5;
/// Marquardt's factor on the diagonal. The least one leaves the standard errors as they are.
constexpr double least_damping = 1e-5;
constexpr double most_damping = 10;
constexpr double damping_factor = 20;
/// It keeps the height of an atom with no data under it from making the matrix singular.
constexpr double least_pivot = 1e-12;

Block overlap(const Stamp& a, const Stamp& b) {
  const Box box = a.box & b.box;
  Block sum = Block::Zero();
  for (Index i = box.first[0]; i < box.end[0]; ++i) {
    add_product(sum, a.slopes.middleRows(a.offset(i, box.first[1]), box.size(1)).transpose(),
                b.slopes.middleRows(b.offset(i, box.first[1]), box.size(1)));
  }
  return sum;
}

}  // namespace

Uncertainty Sliding::uncertainty(const Atoms& atoms) const {
  Uncertainty found{{normal_, damped(atoms, least_damping, false)}, block_for(0)};
  found.inverse.invert();
  return found;
}

double Sliding::cost(const Estimate& estimate, Field& residual) const {
  residual = data_.values - estimate.profile.sum(data_.mesh, estimate.atoms);
  double sum = 0;
  if (spline_ != nullptr) {
    residual -= (*spline_)(estimate.coefficients);
    sum = estimate.coefficients.dot(spline_->resistance(estimate.coefficients));
  }
  for (const Atom& atom : estimate.atoms) sum += population_.cost(atom);
  return sum + (data_.weights * residual.square()).sum();
}

void Sliding::add_floor_overlap(const Stamp& stamp, const Field& roots, Index column) {
  if (stamp.box.count() == 0) return;
  const std::array<Band, 2>& basis = spline_->basis().along;
  Box knots;
  for (int axis = 0; axis < 2; ++axis) {
    const Index last = stamp.box.end[axis] - 1;
    knots.first[axis] = basis[axis].first(stamp.box.first[axis]);
    knots.end[axis] = basis[axis].first(last) + basis[axis].taps(last).size();
  }
  Stamp sums{knots, Stamp::Rows::Zero(knots.count(), block_size)};
  Stamp::Rows line(knots.size(1), block_size);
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
    const Index slot = spline_->slots()[i * spline_->cols() + j];
    block_of(normal_, slot / block_size, column).row(slot % block_size) = sums.slopes.row(sums.offset(i, j));
  });
}

void Sliding::linearise(const Estimate& estimate, const Field& residual) {
  const Index count = std::ssize(estimate.atoms);
  const Field roots = data_.weights.sqrt();
  const Field whitened = roots * residual;
  force_.setZero(block_for(count) * block_size);
  normal_ = spline_ != nullptr ? spline_->normal() : BlockMatrix();
  normal_.resize(block_for(count));
  if (spline_ != nullptr)
    force_(spline_->slots()) = spline_->adjoint(roots * whitened) - spline_->resistance(estimate.coefficients);
  std::vector<Stamp> stamps;
  stamps.reserve(count);
  for (Index a = 0; a < count; ++a) {
    const Atom& atom = estimate.atoms[a];
    Stamp& stamp = stamps.emplace_back(estimate.profile.stamp(data_.mesh, atom));
    Parameters precision = population_.precision(atom);
    Stamp::Row force = -precision.cwiseProduct(population_.offset(atom));
    for_each_sample(stamp.box, [&](Index i, Index j) {
      force += whitened(i, j) * (stamp.slopes.row(stamp.offset(i, j)) *= roots(i, j));
    });
    force_.segment<block_size>(block_for(a) * block_size) = force;
    // These only keep an atom that the data do not hold from running away.
    precision[across] = precision[down] = 1 / square(atom.width());
    precision[height] = square(least_pivot / estimate.profile.negligible);
    block_of(normal_, block_for(a), block_for(a)).diagonal() = precision;
    if (spline_ != nullptr) add_floor_overlap(stamp, roots, block_for(a));
    for (Index b = 0; b <= a; ++b) {
      if ((stamp.box & stamps[b].box).count() > 0)
        block_of(normal_, block_for(b), block_for(a)) += overlap(stamps[b], stamp);
    }
  }
}

/// Marquardt's term. A wing's share is held at a bound against which it is pushed.
Eigen::VectorXd Sliding::damped(const Atoms& atoms, double damping, bool holds_wings) const {
  Eigen::VectorXd added = Eigen::VectorXd::Zero(force_.size());
  for (Index a = 0; a < std::ssize(atoms); ++a) {
    for (Index k = 0, at = block_for(a) * block_size; k < block_size; ++k, ++at) {
      const bool is_held =
          holds_wings && (k == tail || k == flank) && (force_[at] > 0 ? atoms[a].at[k] >= 1 : atoms[a].at[k] <= 0);
      added[at] = (is_held ? 1 / least_damping : damping) * normal_[block_for(a)].begin()->second(k, k);
    }
  }
  return added;
}

Estimate Sliding::moved(Estimate estimate, const Eigen::VectorXd& step) const {
  if (spline_ != nullptr) estimate.coefficients += step(spline_->slots());
  for (Index a = 0; a < std::ssize(estimate.atoms); ++a) {
    Atom& atom = estimate.atoms[a];
    const double width = atom.width();
    for (int k = 0; k < block_size; ++k) {
      const double most = k == height ? infinity : longest_step * (k == across || k == down ? width : 1);
      atom.at[k] += std::clamp(step[block_for(a) * block_size + k], -most, most);
    }
    atom.at[height] = std::max(atom.at[height], 0.0);
    for (const Parameter k : {tail, flank}) atom.at[k] = std::clamp(atom.at[k], 0.0, 1.0);
    atom.at[log_width] = std::clamp(atom.at[log_width], std::log(least_width), std::log(widest_));
    for (const Parameter k : {uneven, shear}) atom.at[k] = std::clamp(atom.at[k], -most_distortion, most_distortion);
    atom.move_to(atom.centre().max(data_.mesh.low() - width / 2).min(data_.mesh.high() + width / 2));
  }
  return estimate;
}

double Sliding::descend(Estimate& estimate, int steps) {
  Field residual;
  Field trial_residual;
  double least = cost(estimate, residual);
  double damping = least_damping;
  const double settled = settled_cost + settled_cost_of_atom * static_cast<double>(estimate.atoms.size());
  for (int step = 0, allowed = steps; step < allowed; ++step) {
    linearise(estimate, residual);
    const double before = least;
    for (; damping <= most_damping; damping *= damping_factor) {
      const Eigen::VectorXd move = BlockFactor(normal_, damped(estimate.atoms, damping, true)).solve(force_);
      if (!move.allFinite()) continue;
      Estimate trial = moved(estimate, move);
      if (const double found = cost(trial, trial_residual); found < least) {
        least = found;
        estimate = std::move(trial);
        residual.swap(trial_residual);
        break;
      }
      if (move.dot(force_) < settled) break;
    }
    if (!(before - least > settled)) break;
    if (least < steep_descent * before) allowed = std::min(std::max(allowed, step + 2), most_steps);
    damping = std::max(damping / damping_factor, least_damping);
  }
  return least;
}

}  // namespace unmix::peak_finding
