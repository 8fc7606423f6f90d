/// The nuclear norm: the sum of the singular values of x as a matrix, whose columns are its last axis.
#include <unmix/plugin.hpp>

#include <Eigen/Eigenvalues>

#include "axes.hpp"

namespace {

using namespace rules;

using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// A·B, where A(i, k) = left[i·down + k·across] has so many rows. Eigen's own product is held to the narrowest vectors.
Rows product(const double* left, Index rows, Index down, Index across, const Rows& B, bool is_lower_enough = false) {
  constexpr Index lanes = 16;  // with the next, sums that fill the vector registers
  constexpr Index rows_at_once = 3;
  constexpr Index depth = 128;  // rows of B at a time, so that their lanes stay in the first cache
  Rows C = Rows::Zero(rows + rows_at_once, B.cols() + lanes);
  Rows panel(depth, lanes);
  for (Index first = 0; first < B.rows(); first += depth) {
    const Index count = std::min(depth, B.rows() - first);
    for (Index j = 0; j < B.cols(); j += lanes) {
      panel.setZero();
      panel.topLeftCorner(count, std::min(lanes, B.cols() - j)) =
          B.block(first, j, count, std::min(lanes, B.cols() - j));
      unmix::with_wide_vectors([&, right = panel.data()] {
        for (Index i = is_lower_enough ? j : 0; i < rows; i += rows_at_once) {
          std::array<std::array<double, lanes>, rows_at_once> sums{};
          for (Index k = 0; k < count; ++k) {
            for (Index r = 0; r < rows_at_once; ++r) {
              const double factor = left[std::min(i + r, rows - 1) * down + (first + k) * across];
#pragma omp simd
              for (Index l = 0; l < lanes; ++l) sums[r][l] += factor * right[k * lanes + l];
            }
          }
          for (Index r = 0; r < rows_at_once; ++r)
            std::transform(sums[r].begin(), sums[r].end(), &C(i + r, j), &C(i + r, j), std::plus<>());
        }
      });
    }
  }
  return C.topLeftCorner(rows, B.cols());
}

Rows product(const Rows& A, const Rows& B) { return product(A.data(), A.rows(), A.cols(), 1, B); }

/// Singular values and right vectors of a tall X, from XᵀX. That is several times quicker than a direct decomposition.
struct Decomposition {
  /// Squares hide the values under √rounding of the greatest. So those that are small, unless all are under `needed`,
  /// come from a second decomposition of X times their own vectors.
  Decomposition(const Rows& X, double needed, bool with_vectors = true) {
    constexpr double resolved = 1e-3;  // of the greatest value; above it the error is under 1e-13 of that
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
        Eigen::MatrixXd(product(X.data(), X.cols(), 1, X.cols(), X, true)),
        with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    values = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
    if (!with_vectors) return;
    vectors = solver.eigenvectors();
    const double bar = resolved * values.maxCoeff();
    const Index small = (values.array() < bar).count();
    if (small == 0 || bar < needed) return;
    const Decomposition rest(product(X, vectors.leftCols(small)), needed);
    values.head(small) = rest.values;
    vectors.leftCols(small) = product(vectors.leftCols(small), rest.vectors);
  }

  Eigen::VectorXd values;  ///< rising
  Rows vectors;
};

class Nuclear {
 public:
  static constexpr auto name = "nuclear";
  static constexpr auto help = "the sum of the singular values; the last axis gives the columns";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;

  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Nuclear::shape_, "such as 100x80, or 65x80x100 for 100 frames").required());
  }

  Nuclear on_complex() const {
    Nuclear other = *this;
    other.width_ = 2;
    return other;
  }

  double value(Input x) const {
    constexpr double lost = 1e-15;  // of the greatest entry; smaller values are rounding
    const auto [X, unit] = tall_matrix(x);
    return unit * Decomposition(X, lost).values.sum() / static_cast<double>(width_);
  }

  /// X·V·diag(max(0, 1 − cut/σ))·Vᵀ.
  void threshold(Input x, double weight, Output t) const {
    const auto [X, unit] = tall_matrix(x);
    const double cut = weight / 2 / unit;
    const Decomposition found(X, cut);
    const Index kept = (found.values.array() > cut).count();
    const Rows right = found.vectors.rightCols(kept);
    const Rows back = (unit * (1 - cut / found.values.tail(kept).array())).matrix().asDiagonal() * right.transpose();
    const Rows shrunk = 2 * kept < X.cols() ? product(product(X, right), back) : product(X, product(right, back));
    for_entries([&](Index place, Index row, Index column) { t[place] = shrunk(row, column); });
  }

  double conjugate(Input z) const { return conjugate_factor(z) == 1 ? 0 : unmix::infinity; }
  double conjugate_factor(Input z) const {
    constexpr double rounding = 1e-13;
    const auto [X, unit] = tall_matrix(z);
    const double spectral_norm = unit * Decomposition(X, 0, false).values.maxCoeff();
    return spectral_norm <= 1 + rounding ? 1 : 1 / spectral_norm;
  }

 private:
  Index rows() const { return unmix::entry_count(shape_) / shape_.back(); }

  /// Calls body(place in x, row, column) for each double, as it lies in the matrix or in its transpose.
  template <class Body>
  void for_entries(const Body& body) const {
    const Index height = rows();
    const Index cols = shape_.back();
    const Index length = std::min(height, cols);
    for (Index part = 0; part < width_; ++part) {
      for (Index i = 0; i < height; ++i) {
        for (Index j = 0; j < cols; ++j)
          body(width_ * (i * cols + j) + part, height >= cols ? i : j, part * length + (height >= cols ? j : i));
      }
    }
  }

  /// X and a unit, such that x is unit·X or its transpose, and no square of an entry overflows. A + iB becomes
  /// [A B; −B A], which has each of its singular values twice.
  std::pair<Rows, double> tall_matrix(Input x) const {
    require_shape({unmix::entry_count(shape_), width_}, x);
    const double largest = Eigen::Map<const Eigen::VectorXd>(x.data(), std::ssize(x)).cwiseAbs().maxCoeff();
    const double unit = std::max(largest, std::numeric_limits<double>::min());
    const auto [length, height] = std::minmax({rows(), shape_.back()});
    Rows X(width_ * height, width_ * length);
    for_entries([&, scale = 1 / unit](Index place, Index row, Index column) { X(row, column) = scale * x[place]; });
    if (width_ == 2) X.bottomRows(height) << -X.topRightCorner(height, length), X.topLeftCorner(height, length);
    return {std::move(X), unit};
  }

  Shape shape_;
  Index width_ = 1;  // doubles in an entry
};

}  // namespace

UNMIX_EXPORT(Nuclear)
