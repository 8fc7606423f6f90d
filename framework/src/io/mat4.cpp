#include "io/mat4.hpp"

#include <unmix/error.hpp>

#include <array>
#include <fstream>

#include "io/buffer.hpp"
#include "io/mat.hpp"
#include "io/npy.hpp"
#include "io/triplets.hpp"

namespace unmix::internal {
namespace {

class Mat4Reader {
 public:
  explicit Mat4Reader(const std::filesystem::path& file)
      : stream_(file, std::ios::binary), left_(static_cast<double>(std::filesystem::file_size(file))) {}

  Array sparse(const std::string& name) {
    while (read_header() != name) {
      claim(stored_bytes());
      stream_.seekg(static_cast<std::streamoff>(stored_bytes()), std::ios::cur);
    }
    // The columns are the row, the column, the real part and perhaps the imaginary part. The last row holds the shape.
    require(rows_ >= 1 && (cols_ == 3 || cols_ == 4) && parts_ == 1);
    const std::vector<double> table = numbers();
    const auto whole = [&](Index row, Index col) {
      const double value = table[col * rows_ + row];
      require(value >= 0 && value <= 0x1p53 && value == std::floor(value));
      return static_cast<Index>(value);
    };
    Triplets triplets(whole(rows_ - 1, 0), whole(rows_ - 1, 1), cols_ == 4);
    for (Index k = 0; k < rows_ - 1; ++k)
      triplets.add(whole(k, 0) - 1, whole(k, 1) - 1, table[2 * rows_ + k], cols_ == 4 ? table[3 * rows_ + k] : 0);
    return triplets.finish();
  }

 private:
  static void require(bool holds) {
    if (!holds) throw InputError("it is a damaged .mat file");
  }

  void claim(double bytes) { require((left_ -= bytes) >= 0); }

  std::string take(double count) {
    claim(count);
    require_memory(count);
    std::string bytes(static_cast<std::size_t>(count), 0);
    require(static_cast<bool>(stream_.read(bytes.data(), std::ssize(bytes))));
    return bytes;
  }

  void to_little_endian(std::string& bytes, Index size) const {
    for (auto item = bytes.begin(); big_endian_ && item != bytes.end(); item += size) std::reverse(item, item + size);
  }

  /// Five words: the type, the rows, the columns, whether it is complex, and the length of the name, which it returns.
  std::string read_header() {
    std::string bytes = take(20);
    big_endian_ = bytes[2] != 0 || bytes[3] != 0;  // a type is small, and at least 1000 in that byte order
    to_little_endian(bytes, 4);
    std::array<double, 5> words{};
    widen('u', 4, bytes.data(), 5, words.data());
    // The tens of the type say how numbers are stored.
    constexpr std::array<std::pair<char, Index>, 6> types{{{'f', 8}, {'f', 4}, {'i', 4}, {'i', 2}, {'u', 2}, {'u', 1}}};
    const std::size_t type = static_cast<std::size_t>(words[0]) / 10 % 10;
    require(type < types.size());
    std::tie(kind_, size_) = types.at(type);
    rows_ = static_cast<Index>(words[1]);
    cols_ = static_cast<Index>(words[2]);
    parts_ = words[3] != 0 ? 2 : 1;
    const std::string name = take(words[4]);
    return name.substr(0, name.find('\0'));
  }

  double stored_bytes() const { return static_cast<double>(rows_) * static_cast<double>(cols_ * parts_ * size_); }

  std::vector<double> numbers() {
    std::string bytes = take(stored_bytes());
    require_memory(bytes_per_sparse_entry * static_cast<double>(rows_));
    to_little_endian(bytes, size_);
    std::vector<double> values(rows_ * cols_);
    widen(kind_, size_, bytes.data(), std::ssize(values), values.data());
    return values;
  }

  std::ifstream stream_;
  double left_;  // bytes
  bool big_endian_ = false;
  char kind_ = 'f';
  Index size_ = 8;
  Index rows_ = 0;
  Index cols_ = 0;
  Index parts_ = 1;
};

}  // namespace

Array read_mat4_sparse(const std::filesystem::path& file, const std::string& name) {
  return Mat4Reader(file).sparse(name);
}

}  // namespace unmix::internal
