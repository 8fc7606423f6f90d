/// NumPy's .npy format, versions 1 to 3.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

/// Fills a buffer from a stream, and returns how many bytes it could.
using ByteSource = std::function<std::size_t(char* buffer, std::size_t size)>;

/// `length` is the stream's, in bytes.
Value read_npy(const ByteSource& source, std::uint64_t length);

/// By its header alone. A damaged one may, so that it is never passed over for another array.
bool npy_holds_numbers(const ByteSource& source, std::uint64_t length);

/// A matrix that stays in its .npy file.
struct ColumnFile {
  Shape shape;
  bool is_complex;
  std::function<void(Index first, Index count, double* out)> read;
};
/// Empty unless the file is a .npy matrix.
std::optional<ColumnFile> open_npy_columns(const std::string& file);

/// Converts `count` numbers of NumPy's kind 'f', 'c', 'i', 'u' or 'b', and of `size` bytes each.
void widen(char kind, Index size, const char* bytes, Index count, double* out);

std::string npy_bytes(const Value& value);

}  // namespace unmix::internal
