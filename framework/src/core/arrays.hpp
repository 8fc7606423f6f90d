/// What the framework does with an Array, whatever its storage.
#pragma once

#include <unmix/array.hpp>

#include <string>

#include "core/context.hpp"

namespace unmix::internal {

/// "40x100".
std::string describe(const Shape& shape);

/// Without its axes of one entry.
inline Shape squeezed(Shape shape) { return std::erase(shape, 1), shape; }
/// A plain vector goes with any shape of its size.
inline bool shapes_agree(const Shape& a, const Shape& b) {
  return entry_count(a) == entry_count(b) &&
         (squeezed(a).size() < 2 || squeezed(b).size() < 2 || squeezed(a) == squeezed(b));
}

/// Entry k of a sparse array's `starts` or `indices`.
inline Index position(const void* positions, Index index_bytes, Index k) {
  return index_bytes == 4 ? static_cast<const std::int32_t*>(positions)[k] : static_cast<const Index*>(positions)[k];
}

/// Throws unless every value is finite and every sparse index is in range. `name` is for the message.
void require_sound(const Array& array, const std::string& name, const Context& context = Context());

/// The entries that are NaN, counted in C order. A sparse array has none.
std::vector<Index> missing_entries(const Array& array);

/// The array with `value` in both parts of these entries. With no entries, it is not copied.
Array with_entries(const Array& array, const std::vector<Index>& entries, double value);

/// Its values in C order, or their magnitudes if it is complex.
std::vector<double> plotted_values(const Array& array);

/// In the shape of `a`. `b` has as many entries, or one for each column, or one for all, or none.
Array sum_of(const Array& a, const Array& b);

/// How many columns of `entries` entries lie along its last axis. It is 1 unless there are several, or if it has just
/// so many entries in all.
Index column_count(const Array& array, Index entries);
/// The array taken apart along its last axis, into so many. With 1 it is not copied.
std::vector<Array> columns_of(const Array& array, Index count);
/// The reverse. They have one shape.
Array stacked(const std::vector<Array>& columns);

/// An array as the ABI lends it.
struct Loan : unmix_array {
  explicit Loan(Array lent);
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;

  Array array;
};

}  // namespace unmix::internal
