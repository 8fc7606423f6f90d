#include "io/formats.hpp"

#include <fmt/format.h>
#include <zlib.h>
#include <unmix/error.hpp>

#include <cstring>
#include <fstream>

#include "core/text.hpp"
#include "io/buffer.hpp"
#include "io/encoding.hpp"
#include "io/jcamp.hpp"
#include "io/mat.hpp"
#include "io/matrix_market.hpp"
#include "io/npy.hpp"
#include "io/npz.hpp"
#include "io/pictures.hpp"
#include "io/table.hpp"
#include "io/workbook.hpp"

namespace unmix::internal {
namespace {

namespace fs = std::filesystem;

std::string inflated(const fs::path& file) {
  const std::unique_ptr<gzFile_s, decltype(&gzclose)> stream(gzopen(file.c_str(), "rb"), gzclose);
  std::string bytes;
  for (int count = 1; stream && count > 0;) {
    const std::size_t size = bytes.size();
    require_memory(4 * static_cast<double>(size));
    bytes.resize(size + (1 << 20));
    count = gzread(stream.get(), &bytes[size], 1 << 20);
    bytes.resize(size + std::max(count, 0));
  }
  int status = Z_ERRNO;
  if (stream) gzerror(stream.get(), &status);
  if (status != Z_OK) throw InputError("its gzip data is damaged or ends early");
  return bytes;
}

/// It is read no further than the formats ask.
class OpenFile {
 public:
  OpenFile(const Source& given, const ReadOptions& options)
      : source(given),
        extension(lower_case(given.file.extension())),
        options_(options),
        stream_(given.file, std::ios::binary) {
    if (!stream_) throw InputError(std::strerror(errno));
    length = fs::file_size(source.file);
    if (length == 0) throw InputError("it is empty");
    start_ = first_bytes(128);
  }

  bool starts_with(std::string_view mark) const { return start_.starts_with(mark); }
  bool starts_as_binary() const { return start_.find('\0') != std::string::npos; }
  TableOptions table() const { return table_options(source.file, options_); }

  std::size_t read(char* buffer, std::size_t size) {
    return static_cast<std::size_t>(stream_.read(buffer, static_cast<std::streamsize>(size)).gcount());
  }

  /// All of it, inflated if it is gzip data.
  std::string& bytes() {
    if (bytes_) return *bytes_;
    require_memory(2 * static_cast<double>(length));
    return bytes_.emplace(starts_with("\x1F\x8B") ? inflated(source.file) : first_bytes(length));
  }

  /// This uses up the bytes.
  std::string& text() { return text_ ? *text_ : text_.emplace(plain_text(std::move(bytes()))); }

  const Source& source;
  std::string extension;
  std::uintmax_t length = 0;

 private:
  std::string first_bytes(std::size_t count) {
    std::string bytes = reserved_text(count);
    // In pieces, so that each is still in cache when it is overwritten.
    for (std::size_t done = 0; done < count && stream_; done = bytes.size()) {
      bytes.resize(std::min<std::size_t>(done + (1 << 18), count));
      bytes.resize(done + read(&bytes[done], bytes.size() - done));
    }
    stream_.clear();
    stream_.seekg(0);
    return bytes;
  }

  const ReadOptions& options_;
  std::ifstream stream_;
  std::string start_;
  std::optional<std::string> bytes_;
  std::optional<std::string> text_;
};

Contents one_value(Value value) {
  return {{}, [value = std::move(value)] { return value; }};
}

Contents open_sheet(OpenFile& file) {
  TableOptions options = file.table();
  options.separator = '\t';
  SheetText sheet = sheet_text(file.source.file, file.source.sheet, options.decimal.value_or('.'));
  options.has_decimal_points = sheet.has_fractions;
  return parse_table(std::move(sheet.text), options);
}

Contents open_npy(OpenFile& file) {
  return one_value(read_npy([&](char* buffer, std::size_t size) { return file.read(buffer, size); }, file.length));
}

Contents open_png(OpenFile& file) {
  const std::string& bytes = file.bytes();
  Contents contents = one_value(parse_png(bytes));
  if (bytes.find("acTL") < bytes.find("IDAT")) contents.remarks = {"it is animated, and only its first frame is read"};
  return contents;
}

Contents open_table(OpenFile& file) {
  TableOptions options = file.table();
  options.has_columns = file.source.name && to_real(*file.source.name) > 1;
  return parse_table(std::move(file.text()), options);
}

struct Format {
  bool (*recognises)(OpenFile& file);
  Contents (*open)(OpenFile& file);
};

/// The rows that need only the start of a file come first, then those that need its bytes, and then its text.
constexpr Format formats[]{
    {[](OpenFile& file) { return !file.source.sheet.empty(); }, open_sheet},
    {[](OpenFile& file) {
       return file.starts_with("\xD0\xCF\x11\xE0") || file.extension == ".ods" || file.extension == ".xlsb";
     },
     [](OpenFile&) -> Contents {
       throw InputError("it is a workbook in another format, or has a password; save it as .xlsx or CSV, with none");
     }},
    {[](OpenFile& file) {
       return file.starts_with("PK\3\4") || (file.extension == ".npz" && !file.starts_with("\x93NUMPY"));
     },
     [](OpenFile& file) { return open_npz(file.source.file); }},
    {[](OpenFile& file) { return file.starts_with("\x93NUMPY") || file.extension == ".npy"; }, open_npy},
    {[](OpenFile& file) {
       return (file.starts_with("MATLAB ") && file.starts_as_binary()) || file.extension == ".mat";
     },
     [](OpenFile& file) { return open_mat(file.source.file); }},
    {[](OpenFile& file) { return file.starts_with("\x6C\x1B"); },
     [](OpenFile& file) -> Contents {
       throw InputError(file.extension == ".pgen"
                            ? "PLINK 2's .pgen format is not read; convert it with plink2 --make-bed"
                            : "it holds PLINK's genotypes, which can only be an operator, and must end in .bed");
     }},
    {[](OpenFile& file) { return file.starts_with("\x89PNG"); }, open_png},

    {[](OpenFile& file) { return is_tiff(file.bytes()); },
     [](OpenFile& file) { return open_tiff(std::move(file.bytes())); }},
    {[](OpenFile& file) { return file.bytes().starts_with("SIMPLE  ="); },
     [](OpenFile& file) { return open_fits(std::move(file.bytes())); }},
    {[](OpenFile& file) { return is_picture(file.extension); },
     [](OpenFile& file) -> Contents {
       throw InputError(fmt::format("it does not begin as a {} file must", file.extension));
     }},

    {[](OpenFile& file) { return is_jcamp(file.text()); }, [](OpenFile& file) { return parse_jcamp(file.text()); }},
    {[](OpenFile& file) { return is_matrix_market(file.text()); },
     [](OpenFile& file) { return one_value(parse_matrix_market(file.text())); }},
    {[](OpenFile& file) { return file.extension == ".mtx"; },
     [](OpenFile&) -> Contents { throw InputError("it lacks the line %%MatrixMarket that must open it"); }},
};

bool has_no_data_beside(const fs::path& file) {
  std::error_code error;
  const fs::path beside = file.string() + ".aux.xml";
  if (!fs::is_regular_file(beside, error)) return false;
  std::ifstream stream(beside);
  for (std::string line; std::getline(stream, line);) {
    if (line.find("<NoDataValue") != std::string::npos) return true;
  }
  return false;
}

void require_readable(const Source& source, const ReadOptions& options) {
  const fs::path& path = source.file;
  std::error_code error;
  if (fs::is_directory(path, error)) throw InputError("it is a folder");
  if (fs::exists(path, error) && !fs::is_regular_file(path, error)) throw InputError("it is not a regular file");
  if (std::ranges::any_of(options.outputs, [&](const fs::path& output) { return fs::equivalent(output, path, error); }))
    throw InputError("--out would overwrite it; write the result to another file");
}

}  // namespace

std::string table_text(const Source& source, const ReadOptions& options) try {
  require_readable(source, options);
  OpenFile file(source, options);
  if (!source.sheet.empty()) return sheet_text(source.file, source.sheet, file.table().decimal.value_or('.')).text;
  const bool is_other = std::ranges::any_of(formats, [&](const Format& format) { return format.recognises(file); });
  return is_other ? "" : std::move(file.text());
} catch (const InputError& error) {
  throw InputError(fmt::format("cannot read {}: {}", source.file.string(), error.what()));
}

Contents open_file(const Source& source, const ReadOptions& options) {
  require_readable(source, options);
  OpenFile file(source, options);
  for (const Format& format : formats) {
    if (!format.recognises(file)) continue;
    Contents contents = format.open(file);
    if (has_no_data_beside(source.file))
      contents.remarks.emplace_back(
          "the no-data value in the .aux.xml file beside it is not read; gdal_translate puts it inside");
    return contents;
  }
  return open_table(file);
}

}  // namespace unmix::internal
