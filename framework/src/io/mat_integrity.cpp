#include "io/mat_integrity.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <unmix/error.hpp>

#include <array>
#include <cstring>
#include <fstream>
#include <memory>
#include <vector>

namespace unmix::internal {
namespace {

/// Far beyond real data, and well within a thread's stack.
constexpr std::size_t deepest_nesting = 1000;
/// Room for an array's flags, dimensions and name.
constexpr std::size_t header_bytes = 1024;
/// The least that they take, with nothing after them.
constexpr std::size_t bare_array_bytes = 40;
/// The elements of a struct with no fields take no room in the file, but each costs matio time.
constexpr double most_empty_elements = 1e5;
/// Small enough to stay in cache.
constexpr std::size_t piece_bytes = 1 << 16;

/// How far one variable has been followed. Places count from its start, once inflated.
struct Nest {
  std::string unread;
  std::uint64_t offset = 0;         // of `unread`
  std::uint64_t next = 0;           // where an array may start
  std::vector<std::uint64_t> ends;  // of the containers that are open
  double most_elements = 0;
};

class Mat5Walker {
 public:
  explicit Mat5Walker(const std::filesystem::path& file)
      : stream_(file, std::ios::binary), length_(std::filesystem::file_size(file)) {}

  void walk() {
    const std::string header = take(128);
    swapped_ = header.ends_with("MI");
    for (at_ = 128; at_ < length_;) {
      stream_.seekg(static_cast<std::streamoff>(at_));
      std::string start = take(8);
      const std::uint64_t size = word(start, 4);
      require(at_ + 8 + size <= length_, "ends early");
      constexpr std::uint32_t compressed = 15;
      if (word(start, 0) == compressed) {
        check_compressed(size);
      } else {
        check_plain(start, 8 + size);
      }
      at_ += 8 + size;
      nest_ = {};
    }
  }

 private:
  void require(bool holds, const char* what) const {
    if (!holds) throw InputError(fmt::format("it is a damaged .mat file: the variable at byte {} {}", at_, what));
  }

  std::string take(std::size_t count) {
    std::string bytes(count, 0);
    require(static_cast<bool>(stream_.read(bytes.data(), static_cast<std::streamsize>(count))), "ends early");
    return bytes;
  }

  std::uint32_t word(std::string_view bytes, std::size_t offset) const {
    require(offset + 4 <= bytes.size(), "ends early");
    std::uint32_t value = 0;
    std::memcpy(&value, &bytes[offset], 4);
    return swapped_ ? __builtin_bswap32(value) : value;
  }

  void check_plain(std::string start, std::uint64_t size) {
    start += take(std::min<std::uint64_t>(size, header_bytes) - start.size());
    follow(start);
    for (std::uint64_t done = start.size(); is_container(start, 0) && done < size; done += piece_bytes)
      follow(take(std::min<std::uint64_t>(size - done, piece_bytes)));
    check_shape(start, size);
  }

  void check_compressed(std::uint64_t size) {
    z_stream zip{};
    if (inflateInit(&zip) != Z_OK) throw std::bad_alloc();
    const std::unique_ptr<z_stream, decltype(&inflateEnd)> closer(&zip, inflateEnd);
    std::string start;
    std::string in;
    std::vector<Bytef> out(piece_bytes);
    for (int status = Z_OK; status != Z_STREAM_END;) {
      if (zip.avail_in == 0) {
        in = take(std::min<std::uint64_t>(size - zip.total_in, piece_bytes));
        zip.next_in = reinterpret_cast<Bytef*>(in.data());
        zip.avail_in = in.size();
      }
      zip.next_out = out.data();
      zip.avail_out = out.size();
      status = inflate(&zip, Z_NO_FLUSH);
      require(status == Z_OK || status == Z_STREAM_END, "fails its checksum");
      const std::string_view piece(reinterpret_cast<const char*>(out.data()), out.size() - zip.avail_out);
      if (start.size() < header_bytes) start += piece;
      follow(piece);
    }
    check_shape(start, zip.total_out);
  }

  /// Whether the array at this offset is a cell array, a struct, an object or a function handle.
  bool is_container(std::string_view bytes, std::size_t offset) const {
    if (offset + 24 > bytes.size()) return false;
    const std::uint32_t kind = word(bytes, offset + 16) & 255;
    return (kind >= 1 && kind <= 3) || kind == 16 || kind == 17;
  }

  /// Takes the next bytes of a variable. The arrays inside a container are known by their first tags.
  void follow(std::string_view piece) {
    nest_.unread += piece;
    scan(header_bytes);
  }

  /// Leaves the last `margin` bytes for later, so that each array's header is whole when it is looked at.
  void scan(std::size_t margin) {
    const std::string_view bytes = nest_.unread;
    while (nest_.next + margin <= nest_.offset + bytes.size()) {
      const std::size_t at = nest_.next - nest_.offset;
      const bool is_array =
          nest_.next == 0 || (word(bytes, at) == 14 && word(bytes, at + 8) == 6 && word(bytes, at + 12) == 8);
      const std::uint64_t size = is_array ? word(bytes, at + 4) : 0;
      const bool enters = is_array && is_container(bytes, at);
      if (enters) enter(bytes.substr(at), size);
      nest_.next += 8 + (enters ? 0 : size / 8 * 8);
    }
    const std::uint64_t passed = std::min<std::uint64_t>(nest_.next - nest_.offset, bytes.size());
    nest_.unread.erase(0, passed);
    nest_.offset += passed;
  }

  /// matio visits every element that a container claims, and takes a frame of the stack for each level.
  void enter(std::string_view header, std::uint64_t size) {
    while (!nest_.ends.empty() && nest_.ends.back() <= nest_.next) nest_.ends.pop_back();
    nest_.ends.push_back(nest_.next + 8 + size);
    if (nest_.ends.size() > deepest_nesting)
      throw InputError(fmt::format("its cells or structs are nested more than {} deep", deepest_nesting));
    if (word(header, 24) != 5) return;  // an opaque object has no shape
    double count = 1;
    for (std::size_t k = 0; k < word(header, 28) / 4; ++k) count *= word(header, 32 + 4 * k);
    nest_.most_elements = std::max(nest_.most_elements, count);
    const bool is_cell = (word(header, 16) & 255) == 1;
    require(!is_cell || count == 0 || size > bare_array_bytes, "does not hold as many elements as its shape");
  }

  /// After the tag come the flags, the dimensions, the name, and the tag of the real parts.
  void check_shape(std::string_view start, std::uint64_t size) {
    scan(bare_array_bytes);
    require(nest_.most_elements <= static_cast<double>(size) + most_empty_elements,
            "does not hold as many elements as its shape");
    if (size <= 8 || (word(start, 16) & 255) < 6 || (word(start, 16) & 255) > 15)
      return;  // not a dense array of numbers
    const auto is_small = [&](std::size_t tag) { return word(start, tag) >> 16 != 0; };
    const auto bytes = [&](std::size_t tag) -> std::uint64_t {
      return is_small(tag) ? word(start, tag) >> 16 : word(start, tag + 4);
    };
    const auto next = [&](std::size_t tag) { return tag + 8 + (is_small(tag) ? 0 : (bytes(tag) + 7) / 8 * 8); };
    double count = 1;
    for (std::size_t k = 0; k < bytes(24) / 4; ++k) count *= word(start, 32 + 4 * k);
    const std::size_t data = next(next(24));
    constexpr std::array<double, 14> widths{0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8};
    const std::uint32_t type = word(start, data) & 0xFFFF;
    require(type < widths.size() && count * widths.at(type) == static_cast<double>(bytes(data)) &&
                data + 4 + bytes(data) <= size,
            "does not hold as many values as its shape");
  }

  std::ifstream stream_;
  std::uint64_t length_;
  std::uint64_t at_ = 0;
  bool swapped_ = false;
  Nest nest_;
};

}  // namespace

void require_whole_mat5(const std::filesystem::path& file) { Mat5Walker(file).walk(); }

}  // namespace unmix::internal
