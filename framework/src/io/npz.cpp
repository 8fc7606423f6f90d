#include "io/npz.hpp"

#include <fmt/format.h>
#include <zip.h>
#include <unmix/error.hpp>

#include <deque>

#include "io/npy.hpp"
#include "io/scipy_sparse.hpp"

namespace unmix::internal {
namespace {

using Zip = std::shared_ptr<zip_t>;

/// Valid for as long as the archive is.
ByteSource open_member(const Zip& archive, zip_uint64_t index) {
  zip_file_t* opened = zip_fopen_index(archive.get(), index, 0);
  if (opened == nullptr) throw InputError(fmt::format("its archive cannot be read: {}", zip_strerror(archive.get())));
  return [member = std::shared_ptr<zip_file_t>(opened, zip_fclose)](char* buffer, std::size_t size) {
    std::size_t done = 0;
    while (done < size) {
      const zip_int64_t count = zip_fread(member.get(), buffer + done, std::min<std::size_t>(size - done, 1 << 30));
      if (count < 0) throw InputError(fmt::format("its archive is damaged: {}", zip_file_strerror(member.get())));
      if (count == 0) break;
      done += count;
    }
    return done;
  };
}

Value read_member(const Zip& archive, zip_uint64_t index, zip_uint64_t length) {
  const ByteSource source = open_member(archive, index);
  Value value = read_npy(source, length);
  char beyond = 0;
  source(&beyond, 1);  // libzip tests the checksum on reaching the end
  return value;
}

}  // namespace

Contents open_npz(const std::filesystem::path& file) {
  zip_t* opened = zip_open(file.c_str(), ZIP_RDONLY, nullptr);
  if (opened == nullptr) throw InputError("it is not a whole .npz archive");
  const Zip archive(opened, zip_discard);
  Contents contents;
  for (zip_int64_t index = 0; index < zip_get_num_entries(opened, 0); ++index) {
    zip_stat_t about;
    if (zip_stat_index(opened, index, 0, &about) != 0) throw InputError("its archive is damaged");
    const std::string_view name = about.name;
    if (!name.ends_with(".npy")) continue;
    const auto read = [archive, index, length = about.size] { return read_member(archive, index, length); };
    contents.variables.push_back({std::string(name.substr(0, name.size() - 4)), read,
                                  npy_holds_numbers(open_member(archive, index), about.size)});
  }
  if (contents.variables.size() == 1) contents.variables[0].is_numeric = true;  // reading it says what it is instead
  if (is_scipy_sparse(contents.variables)) {
    contents.whole = [members = contents.variables] { return read_scipy_sparse(members); };
  }
  return contents;
}

std::string npz_bytes(const NamedValues& values) {
  const std::unique_ptr<zip_source_t, decltype(&zip_source_free)> memory(
      zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  std::unique_ptr<zip_t, decltype(&zip_discard)> archive(zip_open_from_source(memory.get(), ZIP_TRUNCATE, nullptr),
                                                         zip_discard);
  if (!archive) throw std::bad_alloc();
  zip_source_keep(memory.get());
  std::deque<std::string> members;  // libzip reads them when the archive closes
  for (const auto& [name, value] : values) {
    const std::string& bytes = members.emplace_back(npy_bytes(value));
    zip_source_t* source = zip_source_buffer(archive.get(), bytes.data(), bytes.size(), 0);
    const zip_int64_t index = zip_file_add(archive.get(), (name + ".npy").c_str(), source, ZIP_FL_ENC_UTF_8);
    if (index < 0) throw std::bad_alloc();
    zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0);
  }
  if (zip_close(archive.get()) != 0) throw std::bad_alloc();
  static_cast<void>(archive.release());  // closing has freed it

  zip_stat_t about;
  if (zip_source_stat(memory.get(), &about) != 0 || zip_source_open(memory.get()) != 0) throw std::bad_alloc();
  std::string bytes(about.size, 0);
  if (zip_source_read(memory.get(), bytes.data(), bytes.size()) != std::ssize(bytes)) throw std::bad_alloc();
  zip_source_close(memory.get());
  return bytes;
}

}  // namespace unmix::internal
