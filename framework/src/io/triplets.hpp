/// Building a sparse matrix from entries in any order.
#pragma once

#include <unmix/array.hpp>

namespace unmix::internal {

class Triplets {
 public:
  Triplets(Index rows, Index cols, bool is_complex);

  /// Indices are 0-based, and repeats add up. Throws if the place is outside the matrix.
  void add(Index row, Index col, double real, double imaginary = 0);
  /// Stored by columns.
  Array finish() const;

 private:
  Index rows_;
  Index cols_;
  bool is_complex_;
  std::vector<std::pair<Index, Index>> places_;
  std::vector<double> values_;
};

}  // namespace unmix::internal
