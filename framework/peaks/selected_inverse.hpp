/// The entries of a sparse matrix's inverse where its Cholesky factor has them (Takahashi, Fagan and Chen, 1973).
#pragma once

#include <Eigen/SparseCholesky>

namespace unmix::peak_finding {

class SelectedInverse {
 public:
  using Factor = Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>>;

  SelectedInverse() = default;
  explicit SelectedInverse(const Factor& factor)
      : lower_(factor.matrixL().nestedExpression()),
        diagonal_(factor.vectorD().cwiseInverse()),
        order_(factor.permutationP().indices()) {
    const int* start = lower_.outerIndexPtr();
    const int* rows = lower_.innerIndexPtr();
    double* values = lower_.valuePtr();
    Eigen::VectorXd column = Eigen::VectorXd::Zero(diagonal_.size());
    Eigen::VectorXd product = column;
    // Z(i, j) = −Σₖ Z(i, k)·L(k, j) for i > j. Each column of Z takes the place of L's, from the last on.
    for (Eigen::Index j = diagonal_.size(); j-- > 0;) {
      for (int p = start[j]; p < start[j + 1]; ++p) column[rows[p]] = values[p], product[rows[p]] = 0;
      for (int p = start[j]; p < start[j + 1]; ++p) {
        const int k = rows[p];
        double sum = diagonal_[k] * values[p];
        for (int q = start[k]; q < start[k + 1]; ++q) {
          sum += values[q] * column[rows[q]];
          product[rows[q]] += values[q] * values[p];
        }
        product[k] += sum;
      }
      for (int p = start[j]; p < start[j + 1]; ++p) {
        diagonal_[j] += values[p] * product[rows[p]];
        values[p] = -product[rows[p]];
        column[rows[p]] = 0;
      }
    }
  }

  /// Zero for an entry that was not worked out.
  double operator()(Eigen::Index row, Eigen::Index column) const {
    const auto [j, i] = std::minmax(order_[row], order_[column]);
    return i == j ? diagonal_[i] : lower_.coeff(i, j);
  }

 private:
  Eigen::SparseMatrix<double> lower_;
  Eigen::VectorXd diagonal_;
  Eigen::VectorXi order_;
};

}  // namespace unmix::peak_finding
