#include "posterior/rotated_problem.hpp"

#include "linalg/decompositions.hpp"
#include "solvers/path.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double no_dense_part_prior = 0.5;      ///< or v would take up a spike whose column has many near copies
constexpr double most_posterior_ridge = 100;     ///< times the mean eigenvalue of BBᵀ: v then explains 1%
constexpr double posterior_ridge_depth = 1e-3;   ///< times the median one: the noise then explains nothing
constexpr double posterior_ridge_ratio = 1.4;    ///< under the width of β's posterior for up to thousands of rows
constexpr double least_posterior_ridge = 1e-13;  ///< of the trace, so that rounding leaves K positive
constexpr double kept_gram_columns = 20000;      ///< more than the chains visit
constexpr double kept_gram_doubles = 5e7;        ///< and at most 400 MB of them
constexpr double rotation_matrices = 3;          ///< the Gram matrix, its reflections, and the basis
}  // namespace tuning

namespace {

/// A tall problem lies in the span of its columns and y.
Index span_of(const Problem& problem) { return std::min(problem.T().rows(), problem.T().cols() + 1); }

}  // namespace

TridiagonalFactor::TridiagonalFactor(const Vector& diagonal, const Vector& beside)
    : pivots_(diagonal), below_(Vector::Zero(diagonal.size())) {
  for (Index i = 1; i < diagonal.size(); ++i) {
    below_[i] = beside[i - 1] / pivots_[i - 1];
    pivots_[i] -= below_[i] * beside[i - 1];
  }
}

Vector TridiagonalFactor::solve(Vector x) const {
  for (Index i = 1; i < x.size(); ++i) x[i] -= below_[i] * x[i - 1];
  x.array() /= pivots_.array();
  for (Index i = x.size(); i-- > 1;) x[i - 1] -= below_[i] * x[i];
  return x;
}

Vector TridiagonalFactor::coloured(Vector z) const {
  z.array() *= pivots_.array().sqrt();
  for (Index i = z.size(); i-- > 1;) z[i] += below_[i] * z[i - 1];
  return z;
}

double RotatedProblem::bytes_needed(const Problem& problem) {
  const auto rows = static_cast<double>(problem.T().rows());
  const auto span = static_cast<double>(span_of(problem));
  const auto entries = static_cast<double>(problem.A().cols());
  return sizeof(double) * (span * entries + tuning::rotation_matrices * rows * span +
                           std::min(tuning::kept_gram_doubles, tuning::kept_gram_columns * entries));
}

RotatedProblem::RotatedProblem(const Context& context, const Problem& problem) : problem_(problem) {
  const LinearMap& A = problem.A();
  const Index span = span_of(problem);
  Matrix gram;
  if (span < A.rows()) {
    Matrix all(A.rows(), span);
    all.leftCols(A.cols()) = A.columns(context, consecutive(A.cols()));
    if (!problem.shares_operator())
      all.middleCols(A.cols(), problem.B().cols()) = problem.B().columns(context, consecutive(problem.B().cols()));
    all.col(span - 1) = problem.y;
    const PivotedQr qr = pivoted_qr(context, std::move(all));
    basis_.setIdentity(A.rows(), span);
    for (Index k = 0; k < span; ++k) context.poll(), qr.Q.apply(basis_.col(k));
    gram.setZero(span, span);
    add_outer_gram(context, qr.upper.middleCols(span - 1 - problem.B().cols(), problem.B().cols()), gram);
  }
  diagonal_.setZero(span);
  beside_.setZero(span - 1);
  if (problem.v) {
    Tridiagonal reduced = tridiagonal(context, span < A.rows() ? gram : problem.B().outer_gram(context));
    basis_ = span < A.rows() ? inner_product(context, basis_.transpose(), reduced.Q) : std::move(reduced.Q);
    diagonal_ = std::move(reduced.diagonal);
    beside_ = std::move(reduced.beside);
  }
  const auto rotated = [&](const Matrix& columns) {
    return basis_.size() > 0 ? inner_product(context, columns, basis_) : Matrix(columns.transpose());
  };
  y_ = rotated(problem.y).transpose();
  transposed_.resize(A.cols(), span);
  for (Index first = 0; first < A.cols(); first += tuning::gram_batch) {
    const Index count = std::min(tuning::gram_batch, A.cols() - first);
    transposed_.middleRows(first, count) = rotated(A.columns(context, consecutive(count, first)));
  }
  root_.emplace(diagonal_.array() + tuning::least_posterior_ridge * diagonal_.sum() + tiny, beside_);
}

void RotatedProblem::set_levels(std::optional<double> variance) {
  const auto add = [&](double at, double prior) {
    const double bounded = std::min(at, 1 / (tuning::least_posterior_ridge * diagonal_.sum() + tiny));
    levels_.emplace_back(bounded, prior, TridiagonalFactor(1 + bounded * diagonal_.array(), bounded * beside_), y_);
  };
  if (variance || !(diagonal_.sum() > 0)) return add(variance.value_or(0), 1);
  const Vector all = tridiagonal_eigenvalues(diagonal_, beside_);
  const Vector values = all.tail((all.array() > tuning::noise_level * all.maxCoeff()).count());
  const double least = 1 / (tuning::most_posterior_ridge * values.mean());
  const double most = 1 / (tuning::posterior_ridge_depth * std::min(values[values.size() / 2], values.mean()));
  const Index count = 1 + std::llround(std::log(most / least) / std::log(tuning::posterior_ridge_ratio));
  add(0, tuning::no_dense_part_prior);
  for (const double at : log_spaced(least, most, count))
    add(at, (1 - tuning::no_dense_part_prior) / static_cast<double>(count));
}

const RotatedProblem::Level& RotatedProblem::prepared(const Context& context, Index level) const {
  const Level& own = levels_[level];
  std::call_once(own.is_prepared, [&] {
    own.overlaps.setZero(entries());
    add_product(context.unlimited(), transposed_, own.solved, 1, own.overlaps);
    own.squares.setZero(entries());
    own.K.whiten(transposed_, [&](const Vector& column, double weight) { own.squares += weight * column.cwiseAbs2(); });
    if (own.squares.sum() > 0) own.mean_square = own.squares.mean();
  });
  return own;
}

std::shared_ptr<const Vector> RotatedProblem::gram_column(const Context& context, Index level, Index entry) const {
  const std::pair key(level, entry);
  if (const std::lock_guard lock(mutex_); kept_.contains(key)) return kept_.at(key);
  auto column = std::make_shared<Vector>(Vector::Zero(entries()));
  add_product(context, transposed_, levels_[level].K.solve(transposed_.row(entry).transpose()), 1, *column);
  const std::lock_guard lock(mutex_);
  const auto held = static_cast<double>(kept_.size());
  if (held > tuning::kept_gram_columns || held * static_cast<double>(entries()) > tuning::kept_gram_doubles)
    kept_.clear();
  return kept_[key] = std::move(column);
}

Vector RotatedProblem::pulled_back(const Context& context, const Vector& x) const {
  Vector v = Vector::Zero(problem_.B().cols());
  if (problem_.v) problem_.B().adjoint(context, Vector(basis_ * x), v);
  return v;
}

}  // namespace unmix::internal
