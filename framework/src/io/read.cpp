#include "io/read.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <zlib.h>
#include <unmix/error.hpp>
#include <unmix/sdk/lent_array.hpp>

#include <cstring>
#include <fstream>

#include "core/arrays.hpp"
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

/// The formats give a reason alone.
template <class Body>
auto naming(const std::string& source, const Body& body) {
  try {
    return body();
  } catch (const InputError& error) {
    throw InputError(fmt::format("cannot read {}: {}", source, error.what()));
  }
}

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

Contents open_sheet(const Source& source, TableOptions options) {
  options.separator = '\t';
  return parse_table(sheet_text(source.file, source.sheet, options.decimal.value_or('.')), options);
}

/// Column k of a matrix, counted from 0.
Array column_of(const Array& matrix, Index k) {
  std::vector<double> values(matrix.shape()[0] * (matrix.is_complex() ? 2 : 1));
  const Loan loan(matrix);
  LentArray(&loan).read_columns(k, 1, values.data());
  return {std::move(values), {matrix.shape()[0]}, matrix.is_complex()};
}

Contents open_file(const Source& parts, const ReadOptions& options) {
  const fs::path& file = parts.file;
  std::error_code error;
  if (fs::is_directory(file, error)) throw InputError("it is a folder");
  if (fs::exists(file, error) && !fs::is_regular_file(file, error)) throw InputError("it is not a regular file");
  if (std::ranges::any_of(options.outputs, [&](const fs::path& output) { return fs::equivalent(output, file, error); }))
    throw InputError("--out would overwrite it; write the result to another file");
  const auto stream = std::make_shared<std::ifstream>(file, std::ios::binary);
  if (!*stream) throw InputError(std::strerror(errno));
  const std::uintmax_t length = fs::file_size(file);
  if (length == 0) throw InputError("it is empty");
  const ByteSource source = [stream](char* buffer, std::size_t size) {
    return static_cast<std::size_t>(stream->read(buffer, static_cast<std::streamsize>(size)).gcount());
  };
  const auto first_bytes = [&](std::size_t count) {
    std::string bytes = reserved_text(count);
    // In pieces, so that each is still in cache when it is overwritten.
    for (std::size_t done = 0; done < count && *stream; done = bytes.size()) {
      bytes.resize(std::min<std::size_t>(done + (1 << 18), count));
      bytes.resize(done + source(&bytes[done], bytes.size() - done));
    }
    stream->clear();
    stream->seekg(0);
    return bytes;
  };
  const std::string start = first_bytes(8);
  const std::string extension = lower_case(file.extension());
  if (!parts.sheet.empty()) return open_sheet(parts, table_options(file, options));
  if (start.starts_with("\xD0\xCF\x11\xE0") || extension == ".ods" || extension == ".xlsb")
    throw InputError("it is a workbook in another format, or has a password; save it as .xlsx or CSV, with none");
  if (start.starts_with("PK\3\4") || (extension == ".npz" && !start.starts_with("\x93NUMPY"))) return open_npz(file);
  if (start.starts_with("\x93NUMPY") || extension == ".npy") {
    return {{}, [value = read_npy(source, length)] { return value; }};
  }
  if ((start.starts_with("MATLAB ") && first_bytes(128).find('\0') != std::string::npos) || extension == ".mat")
    return open_mat(file);
  require_memory(2 * static_cast<double>(length));
  if (start.starts_with("\x89PNG")) return {{}, [image = parse_png(first_bytes(length))] { return image; }};
  std::string bytes = start.starts_with("\x1F\x8B") ? inflated(file) : first_bytes(length);
  if (is_tiff(bytes)) return open_tiff(std::move(bytes));
  if (bytes.starts_with("SIMPLE  =")) return open_fits(std::move(bytes));
  if (is_picture(extension)) throw InputError(fmt::format("it does not begin as a {} file must", extension));
  std::string text = plain_text(std::move(bytes));
  if (is_jcamp(text)) return parse_jcamp(text);
  if (is_matrix_market(text)) return {{}, [matrix = parse_matrix_market(text)] { return matrix; }};
  if (extension == ".mtx") throw InputError("it lacks the line %%MatrixMarket that must open it");
  TableOptions table = table_options(file, options);
  table.has_columns = parts.name && to_real(*parts.name) > 1;
  return parse_table(std::move(text), table);
}

}  // namespace

TableOptions table_options(const fs::path& file, const ReadOptions& options) {
  TableOptions result = options.table;
  std::error_code error;
  for (const bool own : {false, true}) {
    for (const auto& [path, set] : options.overrides) {
      if (own ? fs::equivalent(path, file, error) : path.empty()) set(result);
    }
  }
  return result;
}

Source::Source(const std::string& text) : file(text) {
  std::error_code error;
  // A file's own name may hold a colon, and so may a column's.
  for (std::size_t end = text.size(); end != std::string::npos && end > 0; end = text.rfind(':', end - 1)) {
    if (!fs::exists(text.substr(0, end), error)) continue;
    file = text.substr(0, end);
    if (end < text.size()) name = text.substr(end + 1);
    break;
  }
  if (is_workbook(file)) sheet = naming(file, [&] { return pick_sheet(file, name); });
}

bool Source::is_in_the_table_of(const Source& other) const {
  std::error_code error;
  return fs::equivalent(file, other.file, error) && sheet == other.sheet;
}

InputFile::InputFile(const Source& source, const ReadOptions& options)
    : file_(source.file.string() + (source.sheet.empty() ? "" : ":" + source.sheet)),
      use_(options.table.use),
      contents_(naming(file_, [&] { return open_file(source, options); })) {}

bool InputFile::has(std::string_view name) const {
  return std::ranges::count(contents_.variables, name, &Variable::name) > 0;
}

Names InputFile::variable_names() const {
  Names all;
  for (const Variable& variable : contents_.variables) all.push_back(variable.name);
  return all;
}

std::string InputFile::names() const {
  return contents_.variables.empty() ? "nothing by name" : listed(variable_names());
}

Value InputFile::value(std::string_view name) const {
  const auto count = std::ranges::count(contents_.variables, name, &Variable::name);
  if (count != 1) {
    throw InputError(
        fmt::format("{} has {} '{}'; it holds {}", file_, count == 0 ? "no" : "more than one", excerpt(name), names()));
  }
  return naming(fmt::format("{}:{}", file_, name), std::ranges::find(contents_.variables, name, &Variable::name)->read);
}

std::vector<std::string> InputFile::text_list(std::string_view name) const {
  const auto variable = std::ranges::find(contents_.variables, name, &Variable::name);
  if (variable == contents_.variables.end()) return {};
  const Value found = naming(file_, variable->read_as_text ? variable->read_as_text : variable->read);
  const auto* list = std::get_if<std::vector<std::string>>(&found);
  return list != nullptr ? *list : std::vector<std::string>();
}

Value InputFile::untabled(const std::optional<std::string>& name) const {
  if (name && !contents_.variables.empty()) {
    const Names all = variable_names();
    const Index place = find_names({*name}, all)[0];
    return value(place >= 0 ? all[place] : *name);
  }
  if (const auto count = std::ranges::count_if(contents_.variables, &Variable::is_numeric);
      !contents_.whole && count != 1) {
    if (count == 0) throw InputError(fmt::format("{} holds no numeric array", file_));
    throw InputError(fmt::format("{0} holds {1}; pick one as {0}:NAME", file_, names()));
  }
  Value whole = naming(file_, contents_.whole ? contents_.whole
                                              : std::ranges::find_if(contents_.variables, &Variable::is_numeric)->read);
  if (!name) return whole;
  const auto* matrix = std::get_if<Array>(&whole);
  const auto column =
      matrix != nullptr && matrix->shape().size() == 2 ? find_column(*name, {}, matrix->shape()[1]) : std::nullopt;
  return column ? column_of(*matrix, static_cast<Index>(*column)) : value(*name);
}

Labelled InputFile::labelled(const std::optional<std::string>& name) const {
  const std::string source = file_ + (name ? ":" + *name : "");
  if (contents_.table) {
    Labelled table = naming(source, [&] { return contents_.table(name); });
    for (std::string& remark : table.remarks) remark = fmt::format("{}: {}", file_, remark);
    return table;
  }
  const Value found = untabled(name);
  const auto* array = std::get_if<Array>(&found);
  if (array == nullptr) throw InputError(source + " is text, not numbers");
  if (array->size() == 0) throw InputError(source + " is an empty array");
  require_sound(allows_missing(use_) ? with_entries(*array, missing_entries(*array), 0) : *array, source);
  Labelled whole{*array};
  for (const std::string& remark : name ? Names() : contents_.remarks)
    whole.remarks.push_back(fmt::format("{}: {}", file_, remark));
  return whole;
}

Labelled read_labelled(const std::string& source, const ReadOptions& options) {
  const Source parts(source);
  return InputFile(parts, options).labelled(parts.name);
}

Array read_array(const std::string& source, const ReadOptions& options) {
  return read_labelled(source, options).values;
}

}  // namespace unmix::internal
