#include "linalg/decompositions.hpp"

#include <Eigen/Eigenvalues>

#include "core/groups.hpp"
#include "core/parallel.hpp"
#include "linalg/krylov.hpp"
#include "linalg/tridiagonal_qr.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index inverse_lanczos_steps = 40;   ///< a near-singular matrix's least value stands well apart
constexpr Index eigenvalue_steps = 300;       ///< for a stored matrix, where they are cheap
constexpr Index eigenvalue_test_period = 10;  ///< steps, since a test costs a bisection
constexpr int dependence_refinements = 3;     ///< each gains four digits or more, in spite of the damping
constexpr Index reflection_panel = 32;        ///< wide enough for the product kernels
}  // namespace tuning

namespace {

/// Lanczos' iteration on a map whose greatest eigenvalue is wanted to many digits.
Lanczos settle(const MatrixProduct& map, Index size) {
  Lanczos lanczos(map, size);
  double previous = -infinity;
  while (!lanczos.exhausted() && lanczos.steps() < tuning::eigenvalue_steps) {
    lanczos.step();
    if (lanczos.steps() % tuning::eigenvalue_test_period != 0) continue;
    if (lanczos.greatest() - previous <= tuning::negligible * std::abs(lanczos.greatest())) break;
    previous = lanczos.greatest();
  }
  return lanczos;
}

/// The carriers, in the order of the original matrix.
Indices carriers_in(const Indices& order, const Vector& combination) {
  Indices columns = carriers(combination);
  for (Index& k : columns) k = order[k];
  std::ranges::sort(columns);
  return columns;
}

/// The carriers of a combination that is under the floor, if the Gram matrix shows one. That is so for a column that
/// repeats others exactly, and costs far less than a QR factor.
Indices plain_dependence(const Context& context, const Matrix& columns, Matrix squares, double floor) {
  const Vector lengths = squares.diagonal();
  squares.diagonal() *= 1 + tuning::least_damping;
  Cholesky factor;
  if (!factor.factor(context, std::move(squares))) return {};
  const Indices suspects =
      nonzeros((factor.pivots().array().square() < tuning::trusted_square * lengths.array()).cast<double>());
  if (suspects.empty()) return {};
  // The first of them, less its least-squares fit by the columns before it.
  const Index first = suspects[0];
  Vector combination = Vector::Unit(columns.cols(), first);
  for (int round = 0; round <= tuning::dependence_refinements; ++round) {
    Vector image = Vector::Zero(columns.rows());
    add_product(context, columns, combination, 1, image);
    if (round > 1 && image.norm() <= floor / 2) return carriers(combination);
    Vector move = inner_product(context, columns, image);
    factor.half_solve(context, move);
    move.tail(move.size() - first).setZero();
    factor.half_solve(context, move, true);
    combination -= move;
  }
  return {};
}

}  // namespace

Indices carriers(const Vector& combination) {
  return nonzeros((combination.array().abs() > tuning::negligible * combination.cwiseAbs().maxCoeff()).cast<double>());
}

/// Householder's reflections, in panels (Dongarra, Hammarling and Sorensen, 1989). Within a panel the matrix stands as
/// A − VWᵀ − WVᵀ, so that half the work is in products of matrices.
Tridiagonal tridiagonal(const Context& context, Matrix symmetric) {
  const Index n = symmetric.rows();
  Matrix& A = symmetric;
  A.triangularView<Eigen::StrictlyUpper>() = A.transpose();
  Tridiagonal reduced{{}, Vector(n), Vector(n - 1)};
  // The axis of reflection k has the length √2 or 0, and takes the place of column k below the diagonal.
  for (Index first = 0; first < n; first += tuning::reflection_panel) {
    const Index count = std::min(tuning::reflection_panel, n - first);
    const Index rows = n - first;
    Matrix V = Matrix::Zero(rows, count);
    Matrix W = V;
    for (Index k = 0; k < count; ++k) {
      context.poll();
      const Index below = rows - k - 1;
      auto column = A.col(first + k).tail(below + 1);
      column -= V.bottomLeftCorner(below + 1, k) * W.row(k).head(k).transpose() +
                W.bottomLeftCorner(below + 1, k) * V.row(k).head(k).transpose();
      reduced.diagonal[first + k] = column[0];
      if (below == 0) break;
      auto axis = column.tail(below);
      const double length = -std::copysign(axis.stableNorm(), axis[0]);
      reduced.beside[first + k] = length;
      axis[0] -= length;
      axis = std::sqrt(2.0) * axis.stableNormalized();
      const auto earlier = [&](const Matrix& panel) { return panel.bottomLeftCorner(below, k); };
      const Vector image = inner_product(context, A.bottomRightCorner(below, below), axis) -
                           earlier(V) * (earlier(W).transpose() * axis) - earlier(W) * (earlier(V).transpose() * axis);
      V.col(k).tail(below) = axis;
      W.col(k).tail(below) = image - axis.dot(image) / 2 * axis;
    }
    const Index rest = rows - count;
    Matrix both(rest, 2 * count);
    Matrix swapped(2 * count, rest);
    both << V.bottomRows(rest), W.bottomRows(rest);
    swapped << W.bottomRows(rest).transpose(), V.bottomRows(rest).transpose();
    if (rest > 0) add_product(context, both, swapped, -1, A.bottomRightCorner(rest, rest));
  }
  // A panel's reflections are I − V·U⁻¹·Vᵀ, where U is VᵀV above the diagonal and 1 on it.
  reduced.Q.setIdentity(n, n);
  for (Index first = (n - 1) / tuning::reflection_panel * tuning::reflection_panel; first >= 0;
       first -= tuning::reflection_panel) {
    context.poll();
    const Index rows = n - first;
    const Matrix V =
        A.block(first, first, rows, std::min(tuning::reflection_panel, rows)).triangularView<Eigen::StrictlyLower>();
    const Matrix solved = gram(context, V)
                              .triangularView<Eigen::UnitUpper>()
                              .solve(inner_product(context, V, reduced.Q.bottomRightCorner(rows, rows)));
    add_product(context, V, solved, -1, reduced.Q.bottomRightCorner(rows, rows));
  }
  return reduced;
}

Vector tridiagonal_eigenvalues(const Vector& diagonal, const Vector& beside) {
  const double scale = std::max(diagonal.cwiseAbs().maxCoeff(), tiny);
  Eigen::SelfAdjointEigenSolver<Matrix> solver;
  return scale * solver.computeFromTridiagonal(diagonal / scale, beside / scale, Eigen::EigenvaluesOnly).eigenvalues();
}

Extremes extreme_eigenvalues(const Context& context, const Matrix& symmetric) {
  const Index size = symmetric.rows();
  // For a large matrix, a factor proves that it is positive definite at a tenth of the cost.
  if (Cholesky cholesky; size > tuning::small_matrix && cholesky.factor(context, symmetric)) {
    const auto inverse = [&](const Vector& in, Vector& out) { cholesky.solve(context, out = in); };
    const auto direct = [&](const Vector& in, Vector& out) { out = inner_product(context, symmetric, in); };
    return {1 / settle(inverse, size).greatest(), settle(direct, size).greatest()};
  }
  if (size > tuning::small_matrix) {  // Eigen's solver cannot be stopped
    const Tridiagonal reduced = tridiagonal(context, symmetric);
    const Vector values = tridiagonal_eigenvalues(reduced.diagonal, reduced.beside);
    return {values[0], values[size - 1]};
  }
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric, Eigen::EigenvaluesOnly);
  return {solver.eigenvalues()[0], solver.eigenvalues()[size - 1]};
}

Eigensystem eigensystem(const Context& context, const Matrix& symmetric) {
  if (symmetric.rows() > tuning::small_matrix) return diagonalise(context, tridiagonal(context, symmetric));
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

/// Householder's reflections, each on the longest column that is left (Businger and Golub, 1965).
PivotedQr pivoted_qr(const Context& context, Matrix columns) {
  const Index count = std::min(columns.rows(), columns.cols());
  PivotedQr result{{Matrix::Zero(columns.rows(), count)},
                   Matrix::Zero(count, columns.cols()),
                   consecutive(columns.cols()),
                   Vector(count)};
  Vector squares = columns.colwise().squaredNorm();
  for (Index k = 0; k < count; ++k) {
    context.poll();
    const std::span left = std::span(result.order).subspan(k);
    std::iter_swap(left.begin(), std::ranges::max_element(left, {}, [&](Index j) { return squares[j]; }));
    const Index below = columns.rows() - k;
    auto axis = result.Q.axes.col(k).tail(below);
    axis = columns.col(left[0]).tail(below);
    const double length = -std::copysign(axis.stableNorm(), axis[0]);
    axis[0] -= length;
    axis = std::sqrt(2.0) * axis.stableNormalized();
    result.upper(k, left[0]) = length;
    result.pivots[k] = std::abs(length);
    const Index rest = std::ssize(left) - 1;
    const Index parts = std::min(chunk_count(rest * below), std::max<Index>(rest, 1));
    parallel_for(context, parts, [&](Index part) {
      for (const Index j : left.subspan(1 + rest * part / parts, rest * (part + 1) / parts - rest * part / parts)) {
        auto column = columns.col(j).tail(below);
        column -= axis.dot(column) * axis;
        result.upper(k, j) = column[0];
        squares[j] = column.tail(below - 1).squaredNorm();
      }
    });
  }
  return result;
}

Independence independence(const Context& context, const Matrix& columns, double floor) {
  const Index count = columns.cols();
  const Matrix products = gram(context, columns);
  if (Indices found = plain_dependence(context, columns, products, floor); !found.empty())
    return {{}, std::move(found)};
  const Extremes squares = extreme_eigenvalues(context, products);
  const double greatest = std::sqrt(std::max(squares.greatest, 0.0));
  if (squares.least > std::max(tuning::trusted_square * squares.greatest, square(2 * floor))) {
    return {{std::sqrt(squares.least), greatest}, {}};
  }

  // The Gram matrix has lost the small singular values to rounding; a pivoted QR factor keeps them.
  const PivotedQr qr = pivoted_qr(context, columns);
  const Indices& order = qr.order;
  Index rank = 0;
  while (rank < qr.pivots.size() && qr.pivots[rank] > floor) ++rank;
  const Matrix upper = qr.upper.topRows(rank)(Eigen::all, Indices(order.begin(), order.begin() + rank)) / greatest;
  const auto triangle = upper.triangularView<Eigen::Upper>();
  if (rank < count) {
    Vector combination = Vector::Ones(rank + 1);
    if (rank > 0) combination.head(rank) = triangle.solve(Vector(qr.upper.col(order[rank]).head(rank) / greatest));
    return {{0, greatest}, carriers_in(order, combination)};
  }
  const auto negated_inverse = [&](const Vector& in, Vector& out) {
    out = -triangle.solve(Vector(triangle.transpose().solve(in)));
  };
  Lanczos lanczos(negated_inverse, count);
  while (!lanczos.exhausted() && lanczos.steps() < tuning::inverse_lanczos_steps) lanczos.step();
  const double least = greatest / std::sqrt(-lanczos.least());
  return {{least, greatest}, least > floor ? Indices() : carriers_in(order, lanczos.least_vector())};
}

}  // namespace unmix::internal
