#include "io/mat73.hpp"

#include <hdf5.h>
#include <unmix/error.hpp>

#include <array>
#include <cerrno>
#include <fstream>
#include <mutex>

#include "io/buffer.hpp"
#include "io/encoding.hpp"
#include "io/mat.hpp"
#include "io/triplets.hpp"

namespace unmix::internal {
namespace {

/// For HDF5's caches and buffers. It does not survive every allocation that fails.
constexpr double hdf5_working_bytes = 32e6;

void require_sound_hdf5(bool holds) {
  if (!holds && errno == ENOMEM) throw std::bad_alloc();
  if (!holds) throw InputError("it is a damaged .mat file");
}

/// Owns an identifier of any kind.
class Hdf5Id {
 public:
  explicit Hdf5Id(hid_t id) : id_(id) { require_sound_hdf5(id >= 0); }
  ~Hdf5Id() { H5Idec_ref(id_); }
  Hdf5Id(const Hdf5Id&) = delete;
  Hdf5Id& operator=(const Hdf5Id&) = delete;
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

std::mutex hdf5_mutex;

/// Calls body(file). HDF5 may be built unsafe for threads, and prints its errors unless it is told not to.
template <class Body>
auto with_hdf5(const std::filesystem::path& path, const Body& body) {
  const std::lock_guard lock(hdf5_mutex);
  require_memory(hdf5_working_bytes);
  errno = 0;
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const Hdf5Id file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
  return body(file);
}

/// A variable, a cell, or a part of a sparse matrix.
class MatObject {
 public:
  explicit MatObject(hid_t id) : id_(id) {}
  MatObject(hid_t parent, const std::string& name) : id_(H5Oopen(parent, name.c_str(), H5P_DEFAULT)) {}

  /// Empty if it has none. The name may have a fixed length, with any padding, or a variable one.
  std::string matlab_class() const {
    if (H5Aexists(id_, "MATLAB_class") <= 0) return "";
    const Hdf5Id attribute(H5Aopen(id_, "MATLAB_class", H5P_DEFAULT));
    const Hdf5Id type(H5Aget_type(attribute));
    if (H5Tget_class(type) != H5T_STRING || !is_single(attribute)) return "";
    if (H5Tis_variable_str(type) > 0) {
      char* text = nullptr;
      require_sound_hdf5(H5Aread(attribute, type, static_cast<void*>(&text)) >= 0 && text != nullptr);
      return std::unique_ptr<char, decltype(&H5free_memory)>(text, H5free_memory).get();
    }
    std::string text(H5Tget_size(type), 0);
    require_sound_hdf5(H5Aread(attribute, type, text.data()) >= 0);
    return text.substr(0, text.find_first_of(std::string_view(" \0", 2)));
  }

  bool is_numeric() const {
    constexpr std::array classes{"double", "single", "logical", "int8",  "uint8", "int16",
                                 "uint16", "int32",  "uint32",  "int64", "uint64"};
    return std::ranges::count(classes, matlab_class()) > 0;
  }

  Value value() const {
    if (matlab_class() == "char") return text();
    if (!is_numeric()) throw InputError(mat_container_refusal);
    if (const std::optional<Index> rows = number("MATLAB_sparse")) return sparse(*rows);
    return dense();
  }

  /// Of a cell array. What is not text gives an empty name, and is not looked into.
  std::vector<std::string> names() const {
    std::vector<std::string> texts;
    for (const hobj_ref_t& reference : items<hobj_ref_t>(H5T_STD_REF_OBJ)) {
      const MatObject cell(H5Rdereference2(id_, H5P_DEFAULT, H5R_OBJECT, &reference));
      texts.push_back(cell.matlab_class() == "char" ? cell.text() : "");
    }
    return texts;
  }

 private:
  static bool is_single(hid_t attribute) { return H5Sget_simple_extent_npoints(Hdf5Id(H5Aget_space(attribute))) == 1; }

  std::optional<Index> number(const char* name) const {
    if (H5Aexists(id_, name) <= 0) return std::nullopt;
    const Hdf5Id attribute(H5Aopen(id_, name, H5P_DEFAULT));
    Index value = 0;
    require_sound_hdf5(is_single(attribute) && H5Aread(attribute, H5T_NATIVE_INT64, &value) >= 0);
    return value;
  }

  /// HDF5 lists the axes last first. An empty array holds its shape in place of its values.
  Shape shape(double bytes_per_entry) const {
    if (number("MATLAB_empty").value_or(0) != 0) return {0};
    const Hdf5Id space(H5Dget_space(id_));
    if (H5Sget_simple_extent_type(space) == H5S_NULL) return {0};
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = H5Sget_simple_extent_dims(space, extents.data(), nullptr);
    require_sound_hdf5(rank >= 0);
    if (std::count(extents.begin(), extents.begin() + rank, 0) > 0) return {0};
    double bytes = bytes_per_entry;
    for (int axis = 0; axis < rank; ++axis) bytes *= static_cast<double>(extents.at(axis));
    require_memory(bytes);
    return {extents.rend() - rank, extents.rend()};
  }

  void read(hid_t type, Index count, void* out) const {
    require_sound_hdf5(count == 0 || H5Dread(id_, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, out) >= 0);
  }

  template <class Item>
  std::vector<Item> items(hid_t type) const {
    std::vector<Item> found(entry_count(shape(sizeof(Item))));
    read(type, std::ssize(found), found.data());
    return found;
  }

  /// MATLAB stores UTF-16, and hdf5storage UTF-32 where that needs fewer units.
  std::string text() const {
    const auto as_utf8_from = [](const auto& units, const char* encoding) {
      const std::string_view bytes(reinterpret_cast<const char*>(units.data()), std::span(units).size_bytes());
      return recoded(bytes, encoding, "UTF-8").value_or("");
    };
    const std::size_t unit = H5Tget_size(Hdf5Id(H5Dget_type(id_)));
    if (unit == 2) return as_utf8_from(items<char16_t>(H5T_NATIVE_UINT16), "UTF-16LE");
    if (unit != 1) return as_utf8_from(items<char32_t>(H5T_NATIVE_UINT32), "UTF-32LE");
    const std::vector<char> bytes = items<char>(H5T_NATIVE_UINT8);
    return as_utf8({bytes.data(), bytes.size()});
  }

  Array dense() const {
    const Hdf5Id stored(H5Dget_type(id_));
    const bool is_complex = H5Tget_class(stored) == H5T_COMPOUND;
    const Hdf5Id type(is_complex ? H5Tcreate(H5T_COMPOUND, 2 * sizeof(double)) : H5Tcopy(H5T_NATIVE_DOUBLE));
    if (is_complex) {
      // HDF5 matches the parts by name, and leaves one that it cannot find unwritten. The short names are h5py's.
      const bool is_short = H5Tget_member_index(stored, "r") >= 0;
      for (const int k : {0, 1}) {
        const char* part = (is_short ? std::array{"r", "i"} : std::array{"real", "imag"}).at(k);
        require_sound_hdf5(H5Tget_member_index(stored, part) >= 0 &&
                           H5Tinsert(type, part, k * sizeof(double), H5T_NATIVE_DOUBLE) >= 0);
      }
    }
    const Index width = is_complex ? 2 : 1;
    const Shape extents = shape(static_cast<double>(width * sizeof(double)));
    const Index doubles = entry_count(extents) * width;
    const std::shared_ptr<double> values = allocate_doubles(doubles);
    std::fill_n(values.get(), doubles, 0.0);  // HDF5 may skip what was never written
    read(type, doubles, values.get());
    return {{values.get(), nullptr, nullptr, 0}, extents, is_complex, Array::Storage::column_major, values};
  }

  /// By columns: jc holds their starts, and ir the rows. A matrix of zeros has neither ir nor data.
  Array sparse(Index rows) const {
    const std::vector<Index> starts = MatObject(id_, "jc").items<Index>(H5T_NATIVE_INT64);
    require_sound_hdf5(!starts.empty() && starts.front() >= 0 && std::ranges::is_sorted(starts));
    const Index cols = std::ssize(starts) - 1;
    if (starts.back() == 0) return Triplets(rows, cols, false).finish();
    require_memory(bytes_per_sparse_entry * static_cast<double>(starts.back()));
    const std::vector<Index> places = MatObject(id_, "ir").items<Index>(H5T_NATIVE_INT64);
    const Array data = MatObject(id_, "data").dense();
    require_sound_hdf5(starts.back() <= std::min<Index>(std::ssize(places), data.size()));
    const double* values = data.data().values;
    Triplets triplets(rows, cols, data.is_complex());
    for (Index col = 0; col < cols; ++col) {
      for (Index k = starts[col]; k < starts[col + 1]; ++k) {
        data.is_complex() ? triplets.add(places[k], col, values[2 * k], values[2 * k + 1])
                          : triplets.add(places[k], col, values[k]);
      }
    }
    return triplets.finish();
  }

  Hdf5Id id_;
};

std::vector<std::string> variables_in(hid_t file) {
  H5G_info_t about;
  require_sound_hdf5(H5Gget_info(file, &about) >= 0);
  std::vector<std::string> names;
  for (hsize_t k = 0; k < about.nlinks; ++k) {
    const auto copy_name = [&](char* out, std::size_t room) {
      const ssize_t length = H5Lget_name_by_idx(file, ".", H5_INDEX_NAME, H5_ITER_INC, k, out, room, H5P_DEFAULT);
      require_sound_hdf5(length >= 0);
      return length;
    };
    std::string name(copy_name(nullptr, 0), 0);
    copy_name(name.data(), name.size() + 1);
    if (name != "#refs#" && name != "#subsystem#") names.push_back(name);  // these hold the insides of others
  }
  return names;
}

}  // namespace

bool is_mat73(const std::filesystem::path& file) {
  std::string header(128, 0);
  std::ifstream(file, std::ios::binary).read(header.data(), std::ssize(header));
  // It ends in the version, 0x0200, and a mark of the byte order.
  return header.ends_with(std::string_view("\0\2IM", 4)) || header.ends_with(std::string_view("\2\0MI", 4));
}

Contents open_mat73(const std::filesystem::path& file) {
  const auto reader = [&file](const std::string& name, auto member) {
    return [file, name, member] {
      return with_hdf5(file, [&](hid_t opened) { return Value((MatObject(opened, name).*member)()); });
    };
  };
  return with_hdf5(file, [&](hid_t opened) {
    Contents contents;
    for (const std::string& name : variables_in(opened)) {
      const MatObject object(opened, name);
      contents.variables.push_back({name, reader(name, &MatObject::value), object.is_numeric()});
      if (object.matlab_class() == "cell") contents.variables.back().read_as_text = reader(name, &MatObject::names);
    }
    return contents;
  });
}

}  // namespace unmix::internal
