#include "io/mat_integrity.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <unmix/error.hpp>

#include <array>
#include <cstring>
#include <fstream>
#include <vector>

namespace unmix::internal {
namespace {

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
        start += take(std::min<std::uint64_t>(size, 16));
        check_shape(start + take(std::min<std::uint64_t>(8 + size, wanted(start)) - start.size()), 8 + size);
      }
      at_ += 8 + size;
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

  void check_compressed(std::uint64_t size) {
    z_stream zip{};
    if (inflateInit(&zip) != Z_OK) throw std::bad_alloc();
    const std::unique_ptr<z_stream, decltype(&inflateEnd)> closer(&zip, inflateEnd);
    std::string start;
    std::string in;
    std::vector<Bytef> out(1 << 16);
    for (int status = Z_OK; status != Z_STREAM_END;) {
      if (zip.avail_in == 0) {
        in = take(std::min<std::uint64_t>(size - zip.total_in, 1 << 16));
        zip.next_in = reinterpret_cast<Bytef*>(in.data());
        zip.avail_in = in.size();
      }
      zip.next_out = out.data();
      zip.avail_out = out.size();
      status = inflate(&zip, Z_NO_FLUSH);
      require(status == Z_OK || status == Z_STREAM_END, "fails its checksum");
      if (start.size() < wanted(start)) start.append(out.data(), zip.next_out);
    }
    check_shape(start, zip.total_out);
  }

  /// Whether the array at this offset is a cell array, a struct or an object.
  bool is_container(std::string_view bytes, std::size_t offset) const {
    return offset + 24 <= bytes.size() && (word(bytes, offset + 16) & 255) - 1 < 3;
  }

  /// How much of a variable that starts so is looked at.
  std::size_t wanted(std::string_view start) const { return is_container(start, 0) ? 1 << 26 : 1024; }

  /// matio visits every element that a container claims. The arrays inside one are known by their first three tags.
  void check_containers(std::string_view bytes, std::uint64_t size) const {
    for (std::size_t at = 0; at + 40 <= bytes.size(); at += 8) {
      if (at > 0 && (word(bytes, at) != 14 || word(bytes, at + 8) != 6 || word(bytes, at + 24) != 5)) continue;
      double count = 1;
      for (std::size_t k = 0; is_container(bytes, at) && k < word(bytes, at + 28) / 4; ++k)
        count *= word(bytes, at + 32 + 4 * k);
      require(count <= static_cast<double>(size) + 1e5, "does not hold as many elements as its shape");
    }
  }

  /// After the tag come the flags, the dimensions, the name, and the tag of the real parts.
  void check_shape(std::string_view start, std::uint64_t size) const {
    if (is_container(start, 0)) return check_containers(start, size);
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
};

}  // namespace

void require_whole_mat5(const std::filesystem::path& file) { Mat5Walker(file).walk(); }

}  // namespace unmix::internal
