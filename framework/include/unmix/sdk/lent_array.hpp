/// An array parameter, as a plugin sees it.
#pragma once

#include <unmix/sdk/types.hpp>

#include <cstddef>

namespace unmix {
inline namespace sdk1 {

/// An array that the host lends for the plugin's lifetime. It is false if the user gave none.
class LentArray {
 public:
  LentArray() = default;
  explicit LentArray(const unmix_array* array) : array_(array) {}

  explicit operator bool() const { return array_ != nullptr; }
  Shape shape() const { return {array_->shape, array_->shape + array_->rank}; }
  bool is_complex() const { return array_->is_complex != 0; }
  bool is_sparse() const { return storage() == UNMIX_SPARSE_ROWS || storage() == UNMIX_SPARSE_COLUMNS; }
  int storage() const { return array_->storage; }

  /// The host's own memory, laid out as storage() says.
  unmix_array_data borrow() const {
    unmix_array_data data{};
    PlainCall call;
    call.require(array_->borrow(array_, &data, &call));
    return data;
  }

  /// Null unless the host holds it in single precision, so that borrow() would make a copy.
  const float* singles() const {
    return array_->struct_size > offsetof(unmix_array, singles) ? array_->singles : nullptr;
  }

  /// Copies a range of a matrix's columns, one after the other.
  void read_columns(Index first, Index count, double* out) const {
    PlainCall call;
    call.require(array_->read_columns(array_, first, count, out, &call));
  }

  /// A dense copy in C order, however the array is stored.
  std::vector<double> flattened() const {
    const Index width = is_complex() ? 2 : 1;
    Index count = 1;
    for (Index axis = 0; axis < array_->rank; ++axis) count *= array_->shape[axis];
    std::vector<double> stored(count * width);
    if (is_sparse()) {
      read_columns(0, array_->shape[1], stored.data());
    } else {
      std::copy_n(borrow().values, stored.size(), stored.data());
    }
    if (storage() == UNMIX_ROW_MAJOR) return stored;

    std::vector<double> reordered(stored.size());
    for (Index source = 0; source < count; ++source) {
      Index target = 0;
      for (Index axis = 0, rest = source; axis < array_->rank; rest /= array_->shape[axis++]) {
        target = target * array_->shape[axis] + rest % array_->shape[axis];
      }
      std::copy_n(&stored[source * width], width, &reordered[target * width]);
    }
    return reordered;
  }

 private:
  struct PlainCall : unmix_call {
    PlainCall() : unmix_call{} {
      struct_size = sizeof(unmix_call);
      threads = 1;
      report = [](unmix_call* call, const char* text) { static_cast<PlainCall*>(call)->message = text; };
      parallel = [](unmix_call*, Index count, void (*task)(void*, Index), void* data) {
        for (Index index = 0; index < count; ++index) task(data, index);
      };
    }
    void require(unmix_status status) const {
      if (status != UNMIX_OK) throw std::invalid_argument(message);
    }
    std::string message;
  };

  const unmix_array* array_ = nullptr;
};

}  // namespace sdk1
}  // namespace unmix
