#include "io/triplets.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <numeric>

#include "io/buffer.hpp"

namespace unmix::internal {
namespace {

template <class Position>
struct Compressed {
  std::vector<double> values;
  std::vector<Position> starts;
  std::vector<Position> rows;
};

template <class Position>
Array compress(const Shape& shape, Index width, const std::vector<std::pair<Index, Index>>& places,
               const std::vector<double>& values) {
  const auto stored = std::make_shared<Compressed<Position>>();
  // Column j counts at j + 2 and fills from j + 1, which leaves its start at j.
  stored->starts.assign(shape[1] + 2, 0);
  for (const auto& [row, col] : places) ++stored->starts[col + 2];
  std::partial_sum(stored->starts.begin(), stored->starts.end(), stored->starts.begin());
  stored->rows.resize(places.size());
  stored->values.resize(values.size());
  for (Index k = 0; k < std::ssize(places); ++k) {
    const Index slot = stored->starts[places[k].second + 1]++;
    stored->rows[slot] = static_cast<Position>(places[k].first);
    std::copy_n(&values[k * width], width, &stored->values[slot * width]);
  }
  return {{stored->values.data(), stored->starts.data(), stored->rows.data(), sizeof(Position)},
          shape,
          width == 2,
          Array::Storage::sparse_columns,
          stored};
}

}  // namespace

Triplets::Triplets(Index rows, Index cols, bool is_complex) : rows_(rows), cols_(cols), is_complex_(is_complex) {
  if (rows < 0 || cols < 0) throw InputError(fmt::format("it gives the impossible shape {}x{}", rows, cols));
  require_memory(64 * (static_cast<double>(rows) + static_cast<double>(cols)));  // the vectors of any use of it
}

void Triplets::add(Index row, Index col, double real, double imaginary) {
  if (row < 0 || row >= rows_ || col < 0 || col >= cols_) {
    throw InputError(fmt::format("it has an entry at [{}, {}], outside its shape {}x{}", row, col, rows_, cols_));
  }
  if (real == 0 && imaginary == 0) return;
  places_.emplace_back(row, col);
  values_.push_back(real);
  if (is_complex_) values_.push_back(imaginary);
}

Array Triplets::finish() const {
  const bool small = std::max(rows_, Index{std::ssize(places_)}) <= std::numeric_limits<std::int32_t>::max();
  return (small ? compress<std::int32_t> : compress<Index>)({rows_, cols_}, is_complex_ ? 2 : 1, places_, values_);
}

}  // namespace unmix::internal
