#include "core/arrays.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/error.hpp>
#include <unmix/sdk/guard.hpp>
#include <unmix/sdk/lent_array.hpp>
#include <unmix/sdk/wide.hpp>

#include <mutex>

#include "core/parallel.hpp"
#include "core/system_limits.hpp"

namespace unmix {
namespace {

using internal::position;

void check_shape(const Shape& shape) {
  double count = 1;
  for (const Index extent : shape) count *= static_cast<double>(std::max<Index>(extent, 1));
  if (count > 0x1p59 || std::ranges::any_of(shape, [](Index extent) { return extent < 0; })) {
    throw InputError(fmt::format("an array cannot have the shape {}", internal::describe(shape)));
  }
}

Index line_count(const Array& array) { return array.shape()[array.storage() == Array::Storage::sparse_rows ? 0 : 1]; }

/// Returns how many entries are stored.
Index check_sparse_structure(const Array& array, const std::string& name) {
  const unmix_array_data& data = array.data();
  const Index length = array.shape()[array.storage() == Array::Storage::sparse_rows ? 1 : 0];
  Index stored = 0;
  for (Index line = 0; line <= line_count(array); ++line) {
    const Index start = position(data.starts, data.index_bytes, line);
    if (start < stored || (line == 0 && start != 0)) {
      throw InputError(
          fmt::format("{} is damaged: its line starts must rise from 0, but start {} is {}", name, line, start));
    }
    stored = start;
  }
  for (Index k = 0; k < stored; ++k) {
    if (const Index index = position(data.indices, data.index_bytes, k); index < 0 || index >= length) {
      throw InputError(
          fmt::format("{} holds the index {}, but an index must be from 0 to {}", name, index, length - 1));
    }
  }
  return stored;
}

/// The indices of the entry that is stored k-th.
Shape place_of(const Array& array, Index k) {
  Shape place(array.shape().size());
  if (array.is_sparse()) {
    const unmix_array_data& data = array.data();
    Index line = 0;
    while (position(data.starts, data.index_bytes, line + 1) <= k) ++line;
    const Index index = position(data.indices, data.index_bytes, k);
    return array.storage() == Array::Storage::sparse_rows ? Shape{line, index} : Shape{index, line};
  }
  for (std::size_t step = 0; step < place.size(); ++step) {
    const std::size_t axis = array.storage() == Array::Storage::row_major ? place.size() - 1 - step : step;
    place[axis] = k % array.shape()[axis];
    k /= array.shape()[axis];
  }
  return place;
}

void copy_columns(const Array& array, Index first, Index count, double* out) {
  const unmix_array_data& data = array.data();
  const Index width = array.is_complex() ? 2 : 1;
  const Index rows = array.shape()[0];
  const auto add = [&](Index row, Index column, Index k) {
    if (column < first || column >= first + count) return;
    for (Index part = 0; part < width; ++part) {
      out[((column - first) * rows + row) * width + part] += data.values[k * width + part];
    }
  };
  std::fill_n(out, rows * count * width, 0.0);
  const bool by_rows = array.storage() == Array::Storage::row_major || array.storage() == Array::Storage::sparse_rows;
  for (Index line = by_rows ? 0 : first; line < (by_rows ? rows : first + count); ++line) {
    if (array.is_sparse()) {
      const Index end = position(data.starts, data.index_bytes, line + 1);
      for (Index k = position(data.starts, data.index_bytes, line); k < end; ++k) {
        const Index index = position(data.indices, data.index_bytes, k);
        by_rows ? add(line, index, k) : add(index, line, k);
      }
    } else if (by_rows) {
      for (Index column = first; column < first + count; ++column) add(line, column, line * array.shape()[1] + column);
    } else {
      for (Index row = 0; row < rows; ++row) add(row, line, line * rows + row);
    }
  }
}

}  // namespace

Array::Array(std::vector<double> values, Shape shape, bool is_complex)
    : shape_(std::move(shape)), is_complex_(is_complex) {
  check_shape(shape_);
  if (std::ssize(values) != size() * (is_complex ? 2 : 1)) {
    throw InputError(fmt::format("{} doubles do not fill a {} array of shape {}", values.size(),
                                 is_complex ? "complex" : "real", internal::describe(shape_)));
  }
  const auto owned = std::make_shared<std::vector<double>>(std::move(values));
  data_.values = owned->data();
  owner_ = owned;
}

Array::Array(const unmix_array_data& data, Shape shape, bool is_complex, Storage storage,
             std::shared_ptr<const void> owner)
    : data_(data), shape_(std::move(shape)), is_complex_(is_complex), storage_(storage), owner_(std::move(owner)) {
  check_shape(shape_);
  if (is_sparse() &&
      (shape_.size() != 2 || data.starts == nullptr || (data.index_bytes != 4 && data.index_bytes != 8))) {
    throw InputError("a sparse array needs 2 axes, its line starts, and indices of 4 or 8 bytes");
  }
  if (!is_sparse() && size() > 0 && data.values == nullptr) throw InputError("a dense array needs its values");
}

struct Array::Widened {
  std::mutex mutex;
  std::vector<double> values;
  unmix_array_data data{};
};

Array::Array(const float* singles, Shape shape, Storage storage, std::shared_ptr<const void> owner)
    : singles_(singles),
      widened_(std::make_shared<Widened>()),
      shape_(std::move(shape)),
      storage_(storage),
      owner_(std::move(owner)) {
  check_shape(shape_);
  if (is_sparse()) throw InputError("an array in single precision must be dense");
  if (size() > 0 && singles == nullptr) throw InputError("a dense array needs its values");
}

const unmix_array_data& Array::widened() const {
  const std::lock_guard lock(widened_->mutex);
  if (widened_->data.values != nullptr) return widened_->data;
  internal::require_memory(sizeof(double) * static_cast<double>(size()));
  widened_->values.assign(singles_, singles_ + size());
  return widened_->data = {widened_->values.data(), nullptr, nullptr, 0};
}

std::vector<double> Array::flattened() const {
  const internal::Loan loan(*this);
  return LentArray(&loan).flattened();
}

namespace internal {

std::string describe(const Shape& shape) { return shape.empty() ? "()" : fmt::format("{}", fmt::join(shape, "x")); }

Index column_count(const Array& array, Index entries) {
  return array.shape().size() > 1 && array.size() > entries && array.size() == entries * array.shape().back()
             ? array.shape().back()
             : 1;
}

std::vector<Array> columns_of(const Array& array, Index count) {
  if (count == 1 || array.size() == 0) return std::vector(count, array);
  const Index width = array.is_complex() ? 2 : 1;
  const std::vector<double> all = array.flattened();
  std::vector<Array> columns;
  for (Index k = 0; k < count; ++k) {
    std::vector<double> values(all.size() / count);
    for (Index i = 0; i < std::ssize(values); ++i) values[i] = all[(i / width * count + k) * width + i % width];
    columns.emplace_back(std::move(values), Shape(array.shape().begin(), array.shape().end() - 1), array.is_complex());
  }
  return columns;
}

Array stacked(const std::vector<Array>& columns) {
  const Index count = std::ssize(columns);
  if (count == 1 || columns[0].size() == 0) return columns[0];
  const bool is_complex = std::ranges::any_of(columns, &Array::is_complex);
  const Index width = is_complex ? 2 : 1;
  std::vector<double> all(columns[0].size() * width * count);
  for (Index k = 0; k < count; ++k) {
    const std::vector<double> values = columns[k].flattened();
    const Index own = columns[k].is_complex() ? 2 : 1;
    for (Index i = 0; i < std::ssize(values); ++i) all[(i / own * count + k) * width + i % own] = values[i];
  }
  Shape shape = columns[0].shape();
  shape.push_back(count);
  return {std::move(all), std::move(shape), is_complex};
}

void require_sound(const Array& array, const std::string& name, const Context& context) {
  const Index width = array.is_complex() ? 2 : 1;
  const Index size = (array.is_sparse() ? check_sparse_structure(array, name) : array.size()) * width;
  const auto check = [&]<class Real>(const Real* values) {
    const Real zero_if_finite = sum_chunks(context, size, [&](Index first, Index count) {
      return with_wide_vectors([=] {
        Real sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Index k = first; k < first + count; ++k) sum += values[k] * 0;
        return sum;
      });
    });
    if (zero_if_finite == 0) return;
    const Real* bad = std::find_if_not(values, values + size, [](Real value) { return std::isfinite(value); });
    throw InputError(fmt::format("{} holds {} at index [{}], but every value must be finite", name,
                                 std::isnan(*bad) ? "NaN" : "infinity",
                                 fmt::join(place_of(array, (bad - values) / width), ", ")));
  };
  array.singles() != nullptr ? check(array.singles()) : check(array.data().values);
}

std::vector<Index> missing_entries(const Array& array) {
  const Index width = array.is_complex() ? 2 : 1;
  const auto is_nan = [](double value) { return std::isnan(value); };
  if (array.is_sparse() || std::none_of(array.data().values, array.data().values + array.size() * width, is_nan))
    return {};
  const std::vector<double> values = array.flattened();
  std::vector<Index> entries;
  for (Index k = 0; k < array.size(); ++k) {
    if (is_nan(values[k * width]) || is_nan(values[k * width + width - 1])) entries.push_back(k);
  }
  return entries;
}

Array with_entries(const Array& array, const std::vector<Index>& entries, double value) {
  if (entries.empty()) return array;
  const Index width = array.is_complex() ? 2 : 1;
  std::vector<double> values = array.flattened();
  for (const Index k : entries) std::fill_n(&values[k * width], width, value);
  return {std::move(values), array.shape(), array.is_complex()};
}

std::vector<double> plotted_values(const Array& array) {
  std::vector<double> values = array.flattened();
  for (Index j = 0; array.is_complex() && j < array.size(); ++j)
    values[j] = std::hypot(values[2 * j], values[2 * j + 1]);
  values.resize(array.size());
  return values;
}

Array sum_of(const Array& a, const Array& b) {
  if (b.size() == 0) return a;
  if (b.size() != 1 && b.size() != a.size() && !(a.shape().size() > 1 && b.shape() == Shape{a.shape().back()}))
    throw InputError(fmt::format("u has {} entries, but v has {}", a.size(), b.size()));
  const Index width = a.is_complex() || b.is_complex() ? 2 : 1;
  std::vector<double> sum(a.size() * width);
  for (const Array* term : {&a, &b}) {
    const std::vector<double> values = term->flattened();
    const Index own = term->is_complex() ? 2 : 1;
    for (Index k = 0; k < a.size() * own; ++k) sum[k / own * width + k % own] += values[k % values.size()];
  }
  return {std::move(sum), a.shape(), width == 2};
}

Loan::Loan(Array lent) : unmix_array{}, array(std::move(lent)) {
  struct_size = sizeof(unmix_array);
  storage = static_cast<std::int32_t>(array.storage());
  is_complex = array.is_complex() ? 1 : 0;
  rank = static_cast<std::int32_t>(array.shape().size());
  shape = array.shape().data();
  singles = array.singles();
  borrow = [](const unmix_array* self, unmix_array_data* data, unmix_call* call) {
    return adapters::guard(call, [&] { *data = static_cast<const Loan*>(self)->array.data(); });
  };
  read_columns = [](const unmix_array* self, Index first, Index count, double* out, unmix_call* call) -> unmix_status {
    if (self->rank != 2 || first < 0 || count < 0 || count > self->shape[1] - first) {
      call->report(call, "the array has no such columns");
      return UNMIX_BAD_INPUT;
    }
    return adapters::guard(call, [&] { copy_columns(static_cast<const Loan*>(self)->array, first, count, out); });
  };
}

}  // namespace internal
}  // namespace unmix
