/// A read-only array of doubles or complex doubles: dense in either order, or a compressed sparse matrix.
#pragma once

#include <unmix/sdk/types.hpp>

#include <memory>

namespace unmix {

/// Copies share their memory. Without an `owner` the memory is the caller's, and must outlast whatever uses it.
class Array {
 public:
  enum class Storage {
    row_major,      ///< dense, in C's order
    column_major,   ///< dense, in Fortran's order
    sparse_rows,    ///< compressed sparse rows
    sparse_columns  ///< compressed sparse columns
  };

  Array() = default;
  /// Takes values in C order, interleaved if complex.
  Array(std::vector<double> values, Shape shape, bool is_complex = false);
  Array(const unmix_array_data& data, Shape shape, bool is_complex, Storage storage,
        std::shared_ptr<const void> owner = nullptr);
  /// A dense real array that stays in single precision. The operator `matrix` takes it as it is.
  Array(const float* singles, Shape shape, Storage storage, std::shared_ptr<const void> owner = nullptr);

  /// Single precision is widened at the first call.
  const unmix_array_data& data() const { return singles_ == nullptr ? data_ : widened(); }
  /// Null unless the array is held in single precision.
  const float* singles() const { return singles_; }
  const Shape& shape() const { return shape_; }
  Index size() const { return entry_count(shape_); }
  bool is_complex() const { return is_complex_; }
  Storage storage() const { return storage_; }
  bool is_sparse() const { return storage_ == Storage::sparse_rows || storage_ == Storage::sparse_columns; }

  /// A dense copy in C order, interleaved if complex.
  std::vector<double> flattened() const;

 private:
  struct Widened;
  const unmix_array_data& widened() const;

  unmix_array_data data_{};
  const float* singles_ = nullptr;
  std::shared_ptr<Widened> widened_;
  Shape shape_{0};
  bool is_complex_ = false;
  Storage storage_ = Storage::row_major;
  std::shared_ptr<const void> owner_;
};

}  // namespace unmix
