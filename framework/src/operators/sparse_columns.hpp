/// Columns without their zeros, one after the other.
#pragma once

#include <cstdint>

#include "core/vector.hpp"

namespace unmix::internal {

class SparseColumns {
 public:
  /// Sweeps are bound by memory, so a row's index is short.
  using Row = std::uint32_t;

  Index count() const { return std::ssize(starts_) - 1; }
  Index entries() const { return starts_.back(); }
  Index entries(Index j) const { return starts_[j + 1] - starts_[j]; }

  /// Calls body(row, value) for each entry of column j.
  template <class Body>
  void for_each(Index j, const Body& body) const {
    for (Index k = starts_[j], end = starts_[j + 1]; k < end; ++k) body(Index{rows_[k]}, values_[k]);
  }
  double dot(Index j, const double* x) const {
    double sum = 0;
    for_each(j, [&](Index row, double value) { sum += value * x[row]; });
    return sum;
  }
  void add_to(Index j, double factor, double* x) const {
    if (factor != 0) for_each(j, [&](Index row, double value) { x[row] += factor * value; });
  }

  /// A column is its entries, and then its end.
  void push(Index row, double value) { rows_.push_back(static_cast<Row>(row)), values_.push_back(value); }
  void end_column() { starts_.push_back(std::ssize(rows_)); }
  void append(const SparseColumns& other, Index j) {
    rows_.insert(rows_.end(), other.rows_.begin() + other.starts_[j], other.rows_.begin() + other.starts_[j + 1]);
    values_.insert(values_.end(), other.values_.begin() + other.starts_[j],
                   other.values_.begin() + other.starts_[j + 1]);
    end_column();
  }

 private:
  Indices starts_{0};
  std::vector<Row> rows_;
  std::vector<double> values_;
};

}  // namespace unmix::internal
