#include "io/encoding.hpp"

#include <iconv.h>

#include <unmix/error.hpp>

#include <algorithm>
#include <cstdint>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// Null for an encoding of single bytes.
const char* wide_encoding(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32";
  if (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")) return "UTF-16";
  // Without a mark, the high bytes of digits and separators give it away.
  const std::size_t zero = bytes.substr(0, 200).find('\0');
  if (zero == std::string_view::npos) return nullptr;
  return zero % 2 == 0 ? "UTF-16BE" : "UTF-16LE";
}

bool has_lone_return(std::string_view text) {
  for (std::size_t at = text.find('\r'); at != std::string_view::npos; at = text.find('\r', at + 1)) {
    if (!text.substr(at).starts_with("\r\n")) return true;
  }
  return false;
}

}  // namespace

std::optional<std::string> recoded(std::string_view text, const char* from, const char* to) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string result(4 * text.size() + 4, 0);
  char* in = const_cast<char*>(text.data());
  char* out = result.data();
  std::size_t in_left = text.size();
  std::size_t out_left = result.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  result.resize(result.size() - out_left);
  return in_left == 0 ? std::optional(std::move(result)) : std::nullopt;
}

std::string plain_text(std::string bytes) {
  if (const char* encoding = wide_encoding(bytes))
    bytes = recoded(bytes, encoding, "UTF-8").value_or(std::string(1, 0));
  if (bytes.find('\0') != std::string::npos) {
    throw InputError(
        "it is neither text nor .npy, .npz, .mat, .xlsx, PNG, TIFF or FITS; save a spreadsheet as .xlsx or CSV");
  }
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  if (bytes.ends_with('\x1A')) bytes.pop_back();  // DOS's end of file
  if (!has_lone_return(bytes)) return bytes;
  bytes = replace_all(replace_all(bytes, "\r\r\n", "\n"), "\r\n", "\n");
  std::ranges::replace(bytes, '\r', '\n');
  return bytes;
}

std::string as_utf8(std::string_view text) {
  if (std::ranges::all_of(text, [](unsigned char letter) { return letter < 128; })) return std::string(text);
  for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
    if (std::optional<std::string> found = recoded(text, encoding, "UTF-8")) return *found;
  }
  return "?";
}

}  // namespace unmix::internal
