/// The problem in a basis where BBᵀ is tridiagonal, so that K = I + BBᵀ/b is solved in linear time for every b. That
/// basis costs a quarter of what the eigenvectors do.
#pragma once

#include <deque>
#include <map>

#include "problem/problem.hpp"

namespace unmix::internal {

/// LDLᵀ of a symmetric tridiagonal matrix.
class TridiagonalFactor {
 public:
  TridiagonalFactor(const Vector& diagonal, const Vector& beside);

  double log_determinant() const { return pivots_.array().log().sum(); }
  Vector solve(Vector x) const;
  /// L√D·z, which has the matrix for its covariance if z is standard normal.
  Vector coloured(Vector z) const;
  /// Calls take(column i of rows·L⁻ᵀ, 1/Dᵢ) for each i.
  template <class Take>
  void whiten(const Matrix& rows, const Take& take) const {
    Vector running = Vector::Zero(rows.rows());
    for (Index i = 0; i < rows.cols(); ++i) {
      running = rows.col(i) - below_[i] * running;
      take(running, 1 / pivots_[i]);
    }
  }

 private:
  Vector pivots_;
  Vector below_;  // entry i is L(i, i − 1)
};

/// Several threads may share one.
class RotatedProblem {
 public:
  /// Of a real problem whose v is quadratic or absent.
  RotatedProblem(const Context& context, const Problem& problem);
  static double bytes_needed(const Problem& problem);

  /// What follows from one value of 1/b. The last three are filled in by prepared().
  struct Level {
    Level(double at, double prior, TridiagonalFactor factor, const Vector& y)
        : variance(at),
          log_prior(std::log(prior)),
          K(std::move(factor)),
          log_determinant(K.log_determinant()),
          solved(K.solve(y)) {}

    double variance;
    double log_prior;
    TridiagonalFactor K;
    double log_determinant;
    Vector solved;  ///< K⁻¹y
    mutable std::once_flag is_prepared{};
    mutable Vector overlaps{};  ///< AᵀK⁻¹y
    mutable Vector squares{};   ///< the diagonal of AᵀK⁻¹A
    mutable double mean_square = 1;
  };
  /// One level, or with no variance given, a grid from none at all upwards.
  void set_levels(std::optional<double> variance);
  Index levels() const { return std::ssize(levels_); }
  const Level& prepared(const Context& context, Index level) const;

  Index entries() const { return transposed_.rows(); }
  const Vector& y() const { return y_; }
  /// These columns of A, as rows.
  Matrix rows(const Indices& entries) const { return transposed_(entries, Eigen::all); }
  /// AᵀK⁻¹ times one column. The latest are kept.
  std::shared_ptr<const Vector> gram_column(const Context& context, Index level, Index entry) const;
  /// Bv for a standard normal v, from standard normal z.
  Vector dense_part(const Vector& z) const { return root_->coloured(z); }
  /// Bᵀx.
  Vector pulled_back(const Context& context, const Vector& x) const;

 private:
  const Problem& problem_;
  Matrix basis_;  // its columns are in the problem's rows; empty where there is no v
  Matrix transposed_;
  Vector y_;
  Vector diagonal_;
  Vector beside_;
  std::optional<TridiagonalFactor> root_;
  std::deque<Level> levels_;
  mutable std::mutex mutex_;
  mutable std::map<std::pair<Index, Index>, std::shared_ptr<const Vector>> kept_;
};

}  // namespace unmix::internal
