/// Text as editors and spreadsheets save it.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace unmix::internal {

/// The encodings have iconv's names. Empty if the text is not valid in `from`.
std::optional<std::string> recoded(std::string_view text, const char* from, const char* to);

/// A file's bytes with no byte-order mark, in an encoding that extends ASCII, and with lines that end in LF or CR LF.
std::string plain_text(std::string bytes);

/// Text that is not UTF-8 is taken to be Windows-1252, or else Latin-1.
std::string as_utf8(std::string_view text);

}  // namespace unmix::internal
