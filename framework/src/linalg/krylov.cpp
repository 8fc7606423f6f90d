#include "linalg/krylov.hpp"

#include <utility>

#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double lanczos_breakdown = 1e-12;    ///< a new direction this short is rounding
constexpr double lanczos_exact_error = 1e-11;  ///< what such a direction may hide
constexpr double lanczos_risk = 1e-6;          ///< the chance that an estimate is outside its uncertainty
constexpr double lanczos_useful_share = 0.4;   ///< of the spectrum; the bound has a pole at a half
constexpr int inverse_iterations = 3;          ///< at a shift that is exact to rounding
}  // namespace tuning

namespace {

/// The pivots of shift·I − sign·T for a tridiagonal T. Returns whether all are positive.
bool positive_pivots(const std::vector<double>& diagonal, const std::vector<double>& beside, double sign, double shift,
                     double* pivots = nullptr) {
  double pivot = 1;
  for (std::size_t i = 0; i < diagonal.size(); ++i) {
    pivot = shift - sign * diagonal[i] - (i > 0 ? beside[i - 1] / pivot * beside[i - 1] : 0);
    if (!(pivot > 0)) return false;
    if (pivots != nullptr) pivots[i] = pivot;
  }
  return true;
}

}  // namespace

Lanczos::Lanczos(MatrixProduct map, Index size)
    : map_(std::move(map)),
      previous_(Vector::Zero(size)),
      current_(Random(size).normal(size).normalized()),
      next_(size) {}

void Lanczos::step() {
  map_(current_, next_);
  if (!beside_.empty()) next_ -= beside_.back() * previous_;
  diagonal_.push_back(current_.dot(next_));
  next_ -= diagonal_.back() * current_;
  beside_.push_back(next_.stableNorm());
  scale_ = std::max(scale_, std::abs(diagonal_.back()) + beside_.back());
  exhausted_ = !(beside_.back() > tuning::lanczos_breakdown * scale_);
  if (exhausted_) return;
  previous_.swap(current_);
  current_ = next_ / beside_.back();
}

/// The greatest eigenvalue of sign·T, by bisection.
double Lanczos::extreme(double sign) const {
  double low = -2 * scale_;
  double high = 2 * scale_;
  for (int halving = 0; halving < std::numeric_limits<double>::digits + 3; ++halving) {
    const double middle = (low + high) / 2;
    (positive_pivots(diagonal_, beside_, sign, middle) ? high : low) = middle;
  }
  return high;
}

double Lanczos::uncertainty() const {
  if (exhausted_) return tuning::lanczos_exact_error * scale_;
  const double surprise = std::log(1.648 / tuning::lanczos_risk * std::sqrt(static_cast<double>(current_.size())));
  const double share = square(surprise / static_cast<double>(2 * steps() - 1));
  return share < tuning::lanczos_useful_share ? share / (1 - 2 * share) * (greatest() - least()) : infinity;
}

Matrix Lanczos::tridiagonal() const {
  Matrix matrix = Eigen::Map<const Vector>(diagonal_.data(), steps()).asDiagonal();
  for (Index i = 1; i < steps(); ++i) matrix(i, i - 1) = matrix(i - 1, i) = beside_[i - 1];
  return matrix;
}

Vector Lanczos::least_vector() const {
  // Inverse iteration on T − least·I, which is just positive definite.
  Vector pivots = Vector::Ones(steps());
  positive_pivots(diagonal_, beside_, -1, extreme(-1) + tuning::noise_level * scale_, pivots.data());
  Vector weights = Random(1).normal(steps());
  for (int round = 0; round < tuning::inverse_iterations; ++round) {
    for (Index i = 1; i < steps(); ++i) weights[i] -= beside_[i - 1] / pivots[i - 1] * weights[i - 1];
    for (Index i = steps(); i-- > 0;) {
      weights[i] = (weights[i] - (i + 1 < steps() ? beside_[i] * weights[i + 1] : 0)) / pivots[i];
    }
    weights.stableNormalize();
  }
  Lanczos replay(map_, current_.size());
  Vector vector = weights[0] * replay.current_;
  for (Index i = 1; i < steps(); ++i) {
    replay.step();
    vector += weights[i] * replay.current_;
  }
  return vector.normalized();
}

bool conjugate_gradients(const MatrixProduct& map, const MatrixProduct& precondition, const Vector& b, Vector& x,
                         double tolerance, Index most_steps) {
  Vector residual = b;
  Vector direction = Vector::Zero(b.size());
  Vector image(b.size());
  const double goal = square(tolerance) * b.squaredNorm();
  x.setZero(b.size());
  double previous = infinity;
  for (Index step = 0; step < most_steps && residual.squaredNorm() > goal; ++step) {
    if (precondition) precondition(residual, image);
    const Vector& smoothed = precondition ? image : residual;
    const double energy = residual.dot(smoothed);
    direction = smoothed + (energy / previous) * direction;
    previous = energy;
    map(direction, image);
    const double length = energy / direction.dot(image);
    if (!(length > 0 && length < infinity)) return false;
    x += length * direction;
    residual -= length * image;
  }
  return residual.squaredNorm() <= goal;
}

bool project_onto_kernel(const MatrixProduct& map, const MatrixProduct& adjoint, Vector& x, double floor,
                         Index most_steps) {
  Vector image;
  Vector change;
  map(x, image);
  Vector direction = image;
  double energy = image.squaredNorm();
  for (Index step = 0; step < most_steps && energy > square(floor); ++step) {
    adjoint(direction, change);
    if (!(change.squaredNorm() > 0)) return false;
    x -= (x.dot(change) / change.squaredNorm()) * change;
    map(x, image);
    const double previous = std::exchange(energy, image.squaredNorm());
    direction = image + (energy / previous) * direction;
  }
  return energy <= square(floor);
}

}  // namespace unmix::internal
