#include "io/mat.hpp"

#include <fmt/format.h>
#include <matio.h>
#include <sys/mman.h>
#include <unistd.h>

#include <unmix/error.hpp>

#include <cerrno>
#include <fstream>
#include <mutex>
#include <utility>

#include "core/text.hpp"
#include "io/buffer.hpp"
#include "io/encoding.hpp"
#include "io/mat4.hpp"
#include "io/mat73.hpp"
#include "io/mat_integrity.hpp"
#include "io/npy.hpp"
#include "io/triplets.hpp"

namespace unmix::internal {
namespace {

using MatFile = std::shared_ptr<mat_t>;
using MatVariable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

/// matio logs an error and goes on, and is not safe from several threads.
class MatCalls {
 public:
  MatCalls() {
    complaint.clear();
    errno = 0;
    Mat_LogInitFunc("unmix", [](int level, auto* message) {
      if (level <= MATIO_LOG_LEVEL_CRITICAL && complaint.empty()) complaint = message;
    });
  }
  static void require(bool holds) {
    if (holds && complaint.empty()) return;
    if (errno == ENOMEM) throw std::bad_alloc();
    throw InputError("it is a damaged .mat file" + (complaint.empty() ? "" : ": " + excerpt(complaint)));
  }

 private:
  static inline std::mutex mutex;
  static inline std::string complaint;
  std::lock_guard<std::mutex> lock_{mutex};
};

bool is_numeric(const matvar_t& variable) {
  return variable.class_type >= MAT_C_SPARSE && variable.class_type <= MAT_C_UINT64;
}

/// Interleaved if complex.
std::vector<double> numbers_in(const matvar_t& variable, const void* data, Index count) {
  std::vector<double> values(count * (variable.isComplex != 0 ? 2 : 1));
  if (count == 0) return values;
  MatCalls::require(data != nullptr);
  const matio_types type = variable.data_type;
  const char kind = type == MAT_T_DOUBLE || type == MAT_T_SINGLE                                              ? 'f'
                    : type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64 ? 'i'
                                                                                                              : 'u';
  const auto convert = [&](const void* part, double* out) {
    MatCalls::require(part != nullptr && Mat_SizeOf(type) > 0);
    widen(kind, static_cast<Index>(Mat_SizeOf(type)), static_cast<const char*>(part), count, out);
  };
  if (variable.isComplex == 0) return convert(data, values.data()), values;
  std::vector<double> part(count);
  for (const int k : {0, 1}) {
    convert(
        k == 0 ? static_cast<const mat_complex_split_t*>(data)->Re : static_cast<const mat_complex_split_t*>(data)->Im,
        part.data());
    for (Index i = 0; i < count; ++i) values[2 * i + k] = part[i];
  }
  return values;
}

Array sparse_in(const matvar_t& variable, const Shape& shape) {
  MatCalls::require(shape.size() == 2 && variable.data != nullptr);
  const auto& stored = *static_cast<const mat_sparse_t*>(variable.data);
  Triplets triplets(shape[0], shape[1], variable.isComplex != 0);
  MatCalls::require(stored.jc != nullptr && stored.njc == shape[1] + 1 &&
                    std::is_sorted(stored.jc, stored.jc + stored.njc) &&
                    stored.jc[shape[1]] <= std::min(stored.nir, stored.ndata));
  require_memory(bytes_per_sparse_entry * stored.jc[shape[1]]);
  const std::vector<double> values = numbers_in(variable, stored.data, stored.jc[shape[1]]);
  for (Index col = 0; col < shape[1]; ++col) {
    for (Index k = stored.jc[col]; k < stored.jc[col + 1]; ++k) {
      variable.isComplex != 0 ? triplets.add(stored.ir[k], col, values[2 * k], values[2 * k + 1])
                              : triplets.add(stored.ir[k], col, values[k]);
    }
  }
  return triplets.finish();
}

std::string text_in(const matvar_t& variable) {
  const std::string_view bytes(static_cast<const char*>(variable.data), variable.data != nullptr ? variable.nbytes : 0);
  return Mat_SizeOf(variable.data_type) == 2 ? recoded(bytes, "UTF-16LE", "UTF-8").value_or("") : as_utf8(bytes);
}

/// Of a cell array.
Value read_names(const MatFile& file, const std::string& name) {
  const MatCalls calls;
  const MatVariable variable(Mat_VarRead(file.get(), name.c_str()), Mat_VarFree);
  MatCalls::require(variable != nullptr && variable->data != nullptr);
  std::vector<std::string> names;
  for (const matvar_t* cell : std::span(static_cast<matvar_t**>(variable->data), variable->nbytes / sizeof(void*)))
    names.push_back(cell != nullptr && cell->class_type == MAT_C_CHAR ? text_in(*cell) : "");
  return names;
}

Value read_variable(const MatFile& file, const std::string& name) {
  const MatCalls calls;
  const MatVariable variable(Mat_VarReadInfo(file.get(), name.c_str()), Mat_VarFree);
  MatCalls::require(variable != nullptr);
  if (!is_numeric(*variable) && variable->class_type != MAT_C_CHAR) throw InputError(mat_container_refusal);
  double count = 1;
  for (const std::size_t extent : std::span(variable->dims, variable->rank)) count *= static_cast<double>(extent);
  // Real doubles stay where matio puts them. Others are converted, and complex ones also interleaved.
  const bool is_taken_over = variable->class_type == MAT_C_DOUBLE && variable->isComplex == 0;
  if (variable->class_type != MAT_C_SPARSE)
    require_memory((is_taken_over ? 8 : variable->isComplex != 0 ? 40 : 16) * count);
  MatCalls::require(Mat_VarReadDataAll(file.get(), variable.get()) == 0);
  const Shape shape(variable->dims, variable->dims + variable->rank);
  if (variable->class_type == MAT_C_SPARSE) return sparse_in(*variable, shape);
  if (variable->class_type == MAT_C_CHAR) return text_in(*variable);
  if (variable->data_type == MAT_T_DOUBLE && variable->isComplex == 0 && variable->data != nullptr) {
    const std::shared_ptr<void> taken(std::exchange(variable->data, nullptr), std::free);
    return Array({static_cast<const double*>(taken.get()), nullptr, nullptr, 0}, shape, false,
                 Array::Storage::column_major, taken);
  }
  const auto values = std::make_shared<std::vector<double>>(numbers_in(*variable, variable->data, entry_count(shape)));
  return Array({values->data(), nullptr, nullptr, 0}, shape, variable->isComplex != 0, Array::Storage::column_major,
               values);
}

matvar_t* text_variable(const char* name, const std::string& text) {
  std::string wide = recoded(as_utf8(text), "UTF-8", "UTF-16LE").value_or("");
  std::array<std::size_t, 2> dims{1, wide.size() / 2};
  return Mat_VarCreate(name, MAT_C_CHAR, MAT_T_UTF16, 2, dims.data(), wide.data(), 0);
}

matvar_t* make_variable(const std::string& name, const Value& value) {
  if (const auto* text = std::get_if<std::string>(&value)) return text_variable(name.c_str(), *text);
  if (const auto* list = std::get_if<std::vector<std::string>>(&value)) {
    std::array<std::size_t, 2> dims{list->size(), 1};
    matvar_t* cells = Mat_VarCreate(name.c_str(), MAT_C_CELL, MAT_T_CELL, 2, dims.data(), nullptr, 0);
    for (std::size_t k = 0; k < list->size(); ++k)
      Mat_VarSetCell(cells, static_cast<int>(k), text_variable(nullptr, (*list)[k]));
    return cells;
  }
  // Fortran's order is C's order of the transpose.
  const auto& array = std::get<Array>(value);
  const std::vector<double> flat = array.flattened();
  const Shape reversed(array.shape().rbegin(), array.shape().rend());
  const std::vector<double> values =
      Array({flat.data(), nullptr, nullptr, 0}, reversed, array.is_complex(), Array::Storage::column_major).flattened();
  std::array<std::vector<double>, 2> parts;
  for (std::size_t k = 0; k < values.size(); ++k) parts.at(array.is_complex() ? k % 2 : 0).push_back(values[k]);
  mat_complex_split_t split{parts[0].data(), parts[1].data()};
  std::vector<std::size_t> dims(array.shape().begin(), array.shape().end());
  dims.resize(std::max<std::size_t>(dims.size(), 2), 1);
  return Mat_VarCreate(name.c_str(), MAT_C_DOUBLE, MAT_T_DOUBLE, static_cast<int>(dims.size()), dims.data(),
                       array.is_complex() ? static_cast<void*>(&split) : parts[0].data(),
                       array.is_complex() ? MAT_F_COMPLEX : 0);
}

}  // namespace

Contents open_mat(const std::filesystem::path& file) {
  if (is_mat73(file)) return open_mat73(file);
  const MatCalls calls;
  const MatFile opened(Mat_Open(file.c_str(), MAT_ACC_RDONLY), [](mat_t* handle) {
    if (handle != nullptr) Mat_Close(handle);
  });
  if (!opened) throw InputError("it is not a whole .mat file; from Octave, save with -v7");
  if (Mat_GetVersion(opened.get()) == MAT_FT_MAT5) require_whole_mat5(file);
  Contents contents;
  while (const MatVariable variable{Mat_VarReadNextInfo(opened.get()), Mat_VarFree}) {
    if (variable->name == nullptr || *variable->name == 0) continue;
    const std::string name = variable->name;
    contents.variables.push_back({name, [opened, name] { return read_variable(opened, name); }, is_numeric(*variable)});
    if (variable->class_type == MAT_C_SPARSE && Mat_GetVersion(opened.get()) == MAT_FT_MAT4)
      contents.variables.back().read = [file, name] { return read_mat4_sparse(file, name); };
    if (variable->class_type == MAT_C_CELL)
      contents.variables.back().read_as_text = [opened, name] { return read_names(opened, name); };
  }
  MatCalls::require(Mat_GetVersion(opened.get()) != MAT_FT_MAT4 || !contents.variables.empty());
  return contents;
}

std::string mat_bytes(const NamedValues& values) {
  // matio writes only to a file, and overlooks a full disk, so it is given one in memory.
  const MatCalls calls;
  const int descriptor = memfd_create("unmix", MFD_CLOEXEC);
  const std::shared_ptr<void> closer(nullptr, [descriptor](void*) { close(descriptor); });
  const std::string path = fmt::format("/proc/self/fd/{}", descriptor);
  std::unique_ptr<mat_t, decltype(&Mat_Close)> file(
      Mat_CreateVer(path.c_str(), "MATLAB 5.0 MAT-file, written by unmix", MAT_FT_MAT5), Mat_Close);
  for (const auto& [name, value] : values) {
    const MatVariable variable(make_variable(name, value), Mat_VarFree);
    if (!file || !variable || variable->nbytes >= 1U << 30 ||
        Mat_VarWrite(file.get(), variable.get(), MAT_COMPRESSION_NONE) != 0) {
      throw InputError(fmt::format("cannot put {} in a .mat file; write .npz instead", name));
    }
  }
  file.reset();
  require_whole_mat5(path);
  std::string bytes(std::filesystem::file_size(path), 0);
  std::ifstream(path, std::ios::binary).read(bytes.data(), std::ssize(bytes));
  return bytes;
}

}  // namespace unmix::internal
