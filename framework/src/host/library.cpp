#include "host/library.hpp"

#include <fmt/format.h>
#include <link.h>
#include <unmix/error.hpp>

#define BOOST_DLL_USE_STD_FS
#include <boost/dll/runtime_symbol_info.hpp>
#include <boost/dll/shared_library.hpp>
#include <cstring>
#include <fstream>
#include <locale>
#include <span>

#include "core/instance.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// The loader maps a file without looking at its length, and a truncated one then raises SIGBUS.
void require_whole(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  if (!stream) throw InputError(fmt::format("it cannot be read: {}", std::strerror(errno)));
  const std::uintmax_t length = std::filesystem::file_size(file);
  if (length == 0) throw InputError("it is empty");
  ElfW(Ehdr) header{};
  stream.read(reinterpret_cast<char*>(&header), sizeof header);
  if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0) throw InputError("it is not a shared library");
  if (header.e_ident[EI_CLASS] != (sizeof(void*) == 8 ? ELFCLASS64 : ELFCLASS32)) return;  // the loader says so
  std::uintmax_t needed = header.e_shoff + std::uintmax_t{header.e_shnum} * header.e_shentsize;
  stream.seekg(static_cast<std::streamoff>(header.e_phoff));
  for (int k = 0; k < header.e_phnum; ++k) {
    ElfW(Phdr) segment{};
    stream.read(reinterpret_cast<char*>(&segment), sizeof segment);
    needed = std::max<std::uintmax_t>(needed, segment.p_offset + segment.p_filesz);
  }
  if (!stream || needed > length) throw InputError(fmt::format("it is truncated at {} bytes", length));
}

void require(bool holds, std::string_view plugin, std::string_view what) {
  if (!holds) throw InputError(fmt::format("the plugin '{}' {}", plugin, what));
}

void check_parameter(const unmix_parameter* parameter, std::string_view plugin) {
  require(
      parameter != nullptr && parameter->struct_size > offsetof(unmix_parameter, choices) && is_name(parameter->name),
      plugin, "has a parameter without a valid struct_size or name");
  const std::string which = fmt::format("has a parameter '{}' ", parameter->name);
  require(parameter->type >= UNMIX_REAL && parameter->type <= UNMIX_PATH, plugin, which + "of an unknown type");
  if (parameter->type != UNMIX_CHOICE) return;
  require(parameter->choices != nullptr, plugin, which + "with no choices");
  const auto count = static_cast<double>(split(parameter->choices, '|').size());
  require(
      (parameter->flags & UNMIX_REQUIRED) != 0 || (parameter->default_value >= 0 && parameter->default_value < count),
      plugin, which + "whose default is not among its choices");
}

/// A table must reach the last field of the first ABI. Fields added since are read only if struct_size covers them.
void check_plugin(const unmix_plugin* plugin) {
  if (plugin == nullptr || plugin->struct_size <= offsetof(unmix_plugin, as_operator) || !is_name(plugin->name)) {
    throw InputError("it has a plugin without a valid struct_size, or whose name is not letters, digits, '_' and '-'");
  }
  const unmix_penalty* penalty = plugin->as_penalty;
  const unmix_operator* map = plugin->as_operator;
  const unmix_loss* loss = detail::as_loss(*plugin);
  require(std::ranges::count(std::array{penalty != nullptr, map != nullptr, loss != nullptr}, true) == 1, plugin->name,
          "must be either a penalty or an operator, or else a loss");
  const bool complete =
      penalty != nullptr
          ? penalty->struct_size > offsetof(unmix_penalty, threshold) && penalty->properties != nullptr &&
                penalty->value != nullptr && penalty->threshold != nullptr
      : loss != nullptr
          ? loss->struct_size > offsetof(unmix_loss, value) && loss->properties != nullptr && loss->value != nullptr
          : map->struct_size > offsetof(unmix_operator, adjoint) && map->layout != nullptr && map->apply != nullptr &&
                map->adjoint != nullptr;
  require(complete, plugin->name, "lacks a function that it must have, or its struct_size");
  require(plugin->parameter_count == 0 ||
              (plugin->parameter_count > 0 && plugin->parameters != nullptr && plugin->create != nullptr),
          plugin->name, "counts parameters, but lacks their table or a create function");
  for (Index k = 0; k < plugin->parameter_count; ++k) check_parameter(plugin->parameters[k], plugin->name);
}

boost::dll::shared_library load(const std::filesystem::path& file) {
  using boost::dll::load_mode::type;
  try {
    // Unloading would leave instances, exceptions and FFTW's planner lock pointing at nothing.
    return boost::dll::shared_library(
        file, boost::dll::load_mode::rtld_now | boost::dll::load_mode::rtld_local | type(RTLD_NODELETE));
  } catch (const std::system_error& error) {
    // The error code is always "Bad file descriptor"; the loader's own words are in brackets.
    const std::string_view text = error.what();
    const std::size_t open = text.find("dlerror: ");
    const std::size_t close = text.rfind("): ");
    const bool bracketed = open != std::string_view::npos && close != std::string_view::npos && close > open;
    throw InputError(fmt::format("it does not load: {}", bracketed ? text.substr(open + 9, close - open - 9) : text));
  }
}

}  // namespace

std::vector<std::filesystem::path> libraries_in(const std::filesystem::path& folder) {
  std::error_code error;
  std::vector<std::filesystem::path> files(std::filesystem::directory_iterator(folder, error), {});
  if (error) throw InputError(fmt::format("cannot list {}: {}", folder.string(), error.message()));
  std::erase_if(files, [](const std::filesystem::path& file) { return file.extension() != ".so"; });
  std::ranges::sort(files);
  return files;
}

bool is_name(const char* text) {
  return text != nullptr && *text != 0 && std::ranges::all_of(std::string_view(text), [](char letter) {
           return std::isalnum(letter, std::locale::classic()) || letter == '_' || letter == '-';
         });
}

std::vector<const unmix_plugin*> open_library(const std::filesystem::path& file) {
  require_whole(file);
  const boost::dll::shared_library library = load(file);
  if (!library.has("unmix_entry")) throw InputError("it has no entry point unmix_entry; is UNMIX_EXPORT missing?");
  const unmix_library* table = library.get<const unmix_library*()>("unmix_entry")();
  if (table == nullptr) throw InputError("its entry point gave no table");
  if (table->abi_version != UNMIX_ABI_VERSION) {
    throw InputError(fmt::format("it is built for ABI version {}, and this unmix has version {}", table->abi_version,
                                 UNMIX_ABI_VERSION));
  }
  if (table->struct_size <= offsetof(unmix_library, plugins) || table->plugin_count < 1 || table->plugins == nullptr) {
    throw InputError("its table lists no plugin, or lacks its struct_size");
  }
  const std::span plugins(table->plugins, table->plugin_count);
  for (const unmix_plugin* plugin : plugins) check_plugin(plugin);
  return {plugins.begin(), plugins.end()};
}

std::filesystem::path own_library() {
  static const char anchor = 0;
  return std::filesystem::weakly_canonical(boost::dll::symbol_location_ptr(&anchor));
}

}  // namespace unmix::internal
