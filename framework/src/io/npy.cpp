#include "io/npy.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/error.hpp>

#include <bit>
#include <cstring>

#include <filesystem>
#include <fstream>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/buffer.hpp"
#include "io/encoding.hpp"

namespace unmix::internal {
namespace {

static_assert(std::endian::native == std::endian::little);
constexpr std::string_view magic = "\x93NUMPY";

/// A sound file of a type that is not read.
struct NotNumbers : InputError {
  using InputError::InputError;
};

struct Header {
  char kind = 0;
  Index item_bytes = 0;
  bool big_endian = false;
  bool fortran_order = false;
  Shape shape;
};

void read_exactly(const ByteSource& source, char* buffer, std::size_t size) {
  if (source(buffer, size) != size) throw InputError("it ends early");
}

/// What follows 'key': in the header's dictionary.
std::string_view field(std::string_view text, std::string_view key) {
  for (const char quote : {'\'', '"'}) {
    const std::size_t place = text.find(fmt::format("{0}{1}{0}", quote, key));
    if (place == std::string_view::npos) continue;
    const std::string_view rest = trim(text.substr(place + key.size() + 2));
    if (rest.size() > 1 && rest.front() == ':') return trim(rest.substr(1));
  }
  throw InputError(fmt::format("its header lacks '{}'", key));
}

void parse_type(std::string_view descr, Header& header) {
  if (descr.starts_with('[')) throw NotNumbers("it holds records, not numbers; save one field of them");
  descr = descr.substr(1, descr.find(descr.front(), 1) - 1);
  const std::string written(descr);
  header.big_endian = descr.starts_with('>');
  if (descr.find_first_of("<>|=") == 0) descr.remove_prefix(1);
  if (descr.starts_with('O')) throw NotNumbers("it holds pickled objects, which are not read; save a numeric array");
  const double size = descr.empty() ? 0 : to_real(descr.substr(1)).value_or(0);
  header.kind = descr.empty() ? '?' : descr.front();
  header.item_bytes = size >= 0 && size < 1e6 ? static_cast<Index>(size) * (header.kind == 'U' ? 4 : 1) : 0;
  const Index part = header.item_bytes / (header.kind == 'c' ? 2 : 1);
  const bool whole = std::string_view("iub").find(header.kind) != std::string_view::npos && part <= 8;
  const bool real = (header.kind == 'f' || header.kind == 'c') && part >= 2 && part <= Index{sizeof(long double)};
  if (header.kind == 'S' || header.kind == 'U') return;
  if (!(whole || real) || !std::has_single_bit(static_cast<std::uint64_t>(header.item_bytes))) {
    throw NotNumbers(fmt::format("it holds the type '{}', which is not a number", excerpt(written)));
  }
}

Header parse_header(std::string_view text) {
  Header header;
  parse_type(field(text, "descr"), header);
  const std::string_view order = field(text, "fortran_order");
  header.fortran_order = order.starts_with("True");
  const std::string_view shape = field(text, "shape");
  if (!shape.starts_with('(') || shape.find(')') == std::string_view::npos ||
      !(header.fortran_order || order.starts_with("False"))) {
    throw InputError("its header is damaged");
  }
  for (const std::string& part : split(shape.substr(1, shape.find(')') - 1), ',')) {
    std::string_view extent = trim(part);
    if (extent.ends_with('L')) extent.remove_suffix(1);  // Python 2
    if (!extent.empty()) header.shape.push_back(parse_integer(extent, "an extent in its header"));
    if (!extent.empty() && (header.shape.back() < 0 || header.shape.size() > 64))
      throw InputError("its header is damaged");
  }
  return header;
}

double from_half(std::uint16_t bits) {
  const int exponent = (bits >> 10) & 31;
  const double fraction = bits & 1023;
  const double size = exponent == 31  ? (fraction == 0 ? infinity : std::nan(""))
                      : exponent == 0 ? std::ldexp(fraction, -24)
                                      : std::ldexp(1024 + fraction, exponent - 25);
  return (bits >> 15) != 0 ? -size : size;
}

template <class Stored>
void widen_as(const char* bytes, Index count, double* out) {
  for (Index k = 0; k < count; ++k) {
    Stored value;
    std::memcpy(&value, bytes + k * sizeof value, sizeof value);
    out[k] = static_cast<double>(value);
  }
}

template <class Signed>
void widen_whole(char kind, const char* bytes, Index count, double* out) {
  kind == 'i' ? widen_as<Signed>(bytes, count, out) : widen_as<std::make_unsigned_t<Signed>>(bytes, count, out);
}

Array read_numbers(const ByteSource& source, const Header& header) {
  const Index width = header.kind == 'c' ? 2 : 1;
  const Index size = header.item_bytes / width;
  const Index count = entry_count(header.shape) * width;
  const auto storage = header.fortran_order ? Array::Storage::column_major : Array::Storage::row_major;
  if (header.kind == 'f' && size == 4 && !header.big_endian && header.shape.size() == 2) {
    const std::shared_ptr<double> room = allocate_doubles((count + 1) / 2);
    read_exactly(source, reinterpret_cast<char*>(room.get()), 4 * count);
    return {reinterpret_cast<const float*>(room.get()), header.shape, storage, room};
  }
  const std::shared_ptr<double> values = allocate_doubles(count);
  if ((header.kind == 'f' || header.kind == 'c') && size == 8 && !header.big_endian) {
    read_exactly(source, reinterpret_cast<char*>(values.get()), 8 * count);
  } else {
    constexpr Index batch = 16384;
    std::vector<char> bytes(std::min(batch, count) * size);
    for (Index first = 0; first < count; first += batch) {
      const Index taken = std::min(batch, count - first);
      read_exactly(source, bytes.data(), taken * size);
      for (Index k = 0; header.big_endian && k < taken; ++k) std::reverse(&bytes[k * size], &bytes[k * size] + size);
      widen(header.kind, size, bytes.data(), taken, values.get() + first);
    }
  }
  return {{values.get(), nullptr, nullptr, 0}, header.shape, width == 2, storage, values};
}

Value read_text(const ByteSource& source, const Header& header) {
  if (header.shape.size() > 1 || header.item_bytes == 0) throw InputError("it holds text, not numbers");
  require_memory(static_cast<double>(entry_count(header.shape)) * static_cast<double>(header.item_bytes + 32));
  std::vector<std::string> items;
  while (std::ssize(items) < entry_count(header.shape)) {
    std::string& text = items.emplace_back(header.item_bytes, 0);
    read_exactly(source, text.data(), text.size());
    if (header.kind == 'U') text = recoded(text, header.big_endian ? "UTF-32BE" : "UTF-32LE", "UTF-8").value_or("");
    std::erase(text, 0);
  }
  return header.shape.empty() ? Value(items.front()) : Value(items);
}

}  // namespace

void widen(char kind, Index size, const char* bytes, Index count, double* out) {
  if (kind != 'f' && kind != 'c') {
    if (size == 1) widen_whole<std::int8_t>(kind, bytes, count, out);
    if (size == 2) widen_whole<std::int16_t>(kind, bytes, count, out);
    if (size == 4) widen_whole<std::int32_t>(kind, bytes, count, out);
    if (size == 8) widen_whole<std::int64_t>(kind, bytes, count, out);
  } else if (size == 2) {
    widen_as<std::uint16_t>(bytes, count, out);
    std::transform(out, out + count, out, [](double bits) { return from_half(static_cast<std::uint16_t>(bits)); });
  } else if (size == 4) {
    widen_as<float>(bytes, count, out);
  } else {
    size == 8 ? widen_as<double>(bytes, count, out) : widen_as<long double>(bytes, count, out);
  }
}

namespace {

Header read_header(const ByteSource& source, std::uint64_t length) {
  std::array<char, 8> start{};
  if (source(start.data(), 8) != 8 || std::string_view(start.data(), 6) != magic)
    throw InputError("it is not a .npy file");
  if (start[6] < 1 || start[6] > 3) throw InputError(fmt::format("it has .npy version {}, not 1 to 3", int{start[6]}));
  const std::size_t count_bytes = start[6] == 1 ? 2 : 4;
  std::uint32_t header_length = 0;
  read_exactly(source, reinterpret_cast<char*>(&header_length), count_bytes);
  if (8 + count_bytes + header_length > length || header_length > 1 << 20)
    throw InputError("it ends inside its header");
  std::string text(header_length, 0);
  read_exactly(source, text.data(), text.size());
  Header header = parse_header(text);

  auto claimed = static_cast<double>(header.item_bytes);
  double extent = 1;
  for (const Index axis : header.shape) {
    claimed *= static_cast<double>(axis);
    extent *= static_cast<double>(std::max<Index>(axis, 1));
  }
  const std::uint64_t held = length - 8 - count_bytes - header_length;
  if (claimed != static_cast<double>(held) || extent > 0x1p58) {
    throw InputError(fmt::format("its header gives the shape {}, or {:.0f} bytes, but it holds {}",
                                 describe(header.shape), claimed, held));
  }
  return header;
}

}  // namespace

Value read_npy(const ByteSource& source, std::uint64_t length) {
  const Header header = read_header(source, length);
  if (header.kind == 'S' || header.kind == 'U') return read_text(source, header);
  return read_numbers(source, header);
}

bool npy_holds_numbers(const ByteSource& source, std::uint64_t length) {
  try {
    const char kind = read_header(source, length).kind;
    return kind != 'S' && kind != 'U';
  } catch (const NotNumbers&) {
    return false;
  } catch (const InputError&) {
    return true;
  }
}

std::optional<ColumnFile> open_npy_columns(const std::string& file) {
  if (!file.ends_with(".npy") || !std::filesystem::is_regular_file(file)) return std::nullopt;
  const auto stream = std::make_shared<std::ifstream>(file, std::ios::binary);
  const ByteSource source = [stream](char* buffer, std::size_t size) {
    return static_cast<std::size_t>(stream->read(buffer, static_cast<std::streamsize>(size)).gcount());
  };
  const Header whole = read_header(source, std::filesystem::file_size(file));
  if (whole.shape.size() != 2 || whole.kind == 'S' || whole.kind == 'U') return std::nullopt;
  const Index width = whole.kind == 'c' ? 2 : 1;
  const auto read = [=, start = Index{stream->tellg()}](Index first, Index count, double* out) {
    const Index rows = whole.shape[0];
    Header line = whole;
    line.shape = {whole.fortran_order ? rows : count};
    for (Index k = 0; k < (whole.fortran_order ? count : rows); ++k) {
      stream->seekg(start + whole.item_bytes * (whole.fortran_order ? (first + k) * rows : k * whole.shape[1] + first));
      const Array values = read_numbers(source, line);
      for (Index i = 0; i < values.size() * width; ++i) {
        const auto [row, column] = whole.fortran_order ? std::pair(i / width, k) : std::pair(k, i / width);
        const double value = out[(column * rows + row) * width + i % width] = values.data().values[i];
        if (std::isfinite(value)) continue;
        throw InputError(fmt::format("{} holds {} at index [{}, {}], but every value must be finite", file,
                                     std::isnan(value) ? "NaN" : "infinity", row, first + column));
      }
    }
  };
  return ColumnFile{whole.shape, width == 2, read};
}

std::string npy_bytes(const Value& value) {
  std::string type;
  std::string shape;
  std::string data;
  if (const auto* array = std::get_if<Array>(&value)) {
    const std::vector<double> values = array->flattened();
    type = array->is_complex() ? "<c16" : "<f8";
    shape = fmt::format("{}{}", fmt::join(array->shape(), ", "), array->shape().size() == 1 ? "," : "");
    data.assign(reinterpret_cast<const char*>(values.data()), 8 * values.size());
  } else {
    const auto* text = std::get_if<std::string>(&value);
    std::vector<std::string> items = text != nullptr ? std::vector{*text} : std::get<std::vector<std::string>>(value);
    std::size_t longest = 4;
    for (std::string& item : items)
      longest = std::max(longest, (item = recoded(as_utf8(item), "UTF-8", "UTF-32LE").value_or("")).size());
    for (const std::string& item : items) data.append(item).append(longest - item.size(), 0);
    type = fmt::format("<U{}", longest / 4);
    if (text == nullptr) shape = fmt::format("{},", items.size());
  }
  std::string header = fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({}), }}", type, shape);
  header.append(63 - (10 + header.size()) % 64, ' ').push_back('\n');
  const std::string version_and_length{1, 0, static_cast<char>(header.size() % 256),
                                       static_cast<char>(header.size() / 256)};
  return data.insert(0, std::string(magic) + version_and_length + header);
}

}  // namespace unmix::internal
