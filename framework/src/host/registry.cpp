#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/registry.hpp>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/system_limits.hpp"
#include "core/text.hpp"
#include "host/arguments.hpp"
#include "host/bundled.hpp"
#include "host/library.hpp"
#include "host/maker.hpp"
#include "host/packages.hpp"

namespace unmix {
namespace {

namespace fs = std::filesystem;

std::shared_ptr<detail::Instance> make(const Registry& registry, const std::string& text, const Arguments& more,
                                       std::string_view kind) {
  internal::Spec spec = internal::parse_spec(text);
  for (const auto& [key, value] : more) {
    if (!spec.arguments.emplace(key, value).second)
      throw InputError(fmt::format("{}: {} is given twice", spec.name, key));
  }
  std::vector<std::string_view> names;
  for (const PluginInfo& plugin : kind == "loss" ? registry.losses() : registry.plugins()) {
    if (detail::kind_of(*plugin.table) != kind) continue;
    if (spec.name == plugin.table->name) return internal::create(*plugin.table, spec.arguments);
    names.emplace_back(plugin.table->name);
  }
  std::string message = fmt::format("there is no {} named '{}'; there are {}{}", kind, internal::excerpt(spec.name),
                                    names.empty() ? "none" : "", fmt::join(names, ", "));
  message += "; any other must be loaded as a plugin";
  for (const Rejection& rejection : registry.rejected()) {
    message += fmt::format("; {} was passed over, as {}", rejection.file.string(), rejection.reason);
  }
  throw InputError(message);
}

bool is_whole_expression(const std::string& text, const Arguments& more) {
  if (!internal::is_expression(text) || more.empty()) return internal::is_expression(text);
  throw InputError(fmt::format("'{}' is an expression, so {} must stand within it, beside its plugin",
                               internal::excerpt(text), more.begin()->first));
}

/// A user's plugin may have borne a name before it was bundled, and must keep working. So must a fresh build of one
/// that is also installed.
bool gives_way(const PluginInfo& plugin, const fs::path& newcomer) {
  if (internal::package_of(plugin.library) != nullptr) return internal::package_of(newcomer) == nullptr;
  constexpr std::array<std::string_view, 10> bundled_after_release_1{
      "identity", "tv", "smooth", "bed", "sharded_bed", "multiply", "difference", "nufft", "radon", "nuclear"};
  return std::ranges::count(bundled_after_release_1, plugin.table->name) > 0 && internal::is_bundled(plugin.library);
}

}  // namespace

Registry::Registry() {
  const auto try_to_load = [&](const fs::path& path) {
    try {
      fs::is_directory(path) ? load(path) : load_library(path);
    } catch (const std::exception& error) {
      rejected_.push_back({path, error.what()});
    }
  };
  try_to_load(internal::bundled_folder());
  for (const auto& [name, folder] : internal::installed_packages()) {
    const std::size_t before = plugins_.size() + losses_.size() + rejected_.size();
    try_to_load(folder);
    if (plugins_.size() + losses_.size() + rejected_.size() == before)
      rejected_.push_back({folder, fmt::format("the package {} has no .so file there", name)});
  }
  const char* listed = std::getenv("UNMIX_PLUGIN_PATH");
  for (const std::string& path : internal::split(listed != nullptr ? listed : "", ':')) {
    if (!path.empty()) try_to_load(path);  // an empty entry does not mean the current folder
  }
}

void Registry::load_library(const fs::path& file) {
  std::error_code error;
  const fs::path library = fs::canonical(file, error);
  if (error) throw InputError("it cannot be found");
  if (!fs::is_regular_file(library)) throw InputError("it is not a file");
  std::array lists{plugins_, losses_};
  for (const std::vector<PluginInfo>& known : lists) {
    if (std::ranges::count(known, library, &PluginInfo::library) > 0) return;
  }
  std::vector<Rejection> replaced;
  for (const unmix_plugin* table : internal::open_library(library)) {
    std::vector<PluginInfo>& extended = lists.at(detail::as_loss(*table) != nullptr ? 1 : 0);
    const auto rival = std::ranges::find(extended, std::string_view(table->name),
                                         [](const PluginInfo& known) { return known.table->name; });
    if (rival != extended.end() && rival->table == table) continue;  // a hard link
    if (rival != extended.end() && gives_way(*rival, library)) {
      replaced.push_back({rival->library, fmt::format("{} has a plugin of the same name", library.string())});
      extended.erase(rival);
    } else if (rival != extended.end()) {
      throw InputError(fmt::format("the name '{}' is already taken by {}", table->name, rival->library.string()));
    }
    extended.push_back({table, library});
  }
  plugins_ = std::move(lists[0]);
  losses_ = std::move(lists[1]);
  rejected_.insert(rejected_.end(), replaced.begin(), replaced.end());
}

void Registry::load(const fs::path& path) {
  std::error_code error;
  if (!fs::is_directory(path, error)) {
    try {
      return load_library(path);
    } catch (const InputError& reason) {
      throw InputError(fmt::format("cannot load {}: {}", path.string(), reason.what()));
    }
  }
  for (const fs::path& file : internal::libraries_in(path)) {
    try {
      load_library(file);
    } catch (const InputError& reason) {
      rejected_.push_back({file, reason.what()});
    }
  }
}

Operator Registry::make_operator(const std::string& spec, const Arguments& arguments) const {
  if (is_whole_expression(spec, arguments)) return internal::Maker(*this).operator_for_data(spec, true, nullptr);
  Operator T(make(*this, spec, arguments, "operator"));
  try {
    // Any use of it holds the input and the output of a product, and a copy of each.
    internal::require_memory(2 * sizeof(double) * static_cast<double>(T.domain_size() + T.range_size()));
  } catch (const InputError& reason) {
    throw InputError(fmt::format("{}: {}", T.name(), reason.what()));
  }
  return T;
}

Penalty Registry::make_penalty(const std::string& spec, const Arguments& arguments) const {
  if (is_whole_expression(spec, arguments)) return internal::Maker(*this).penalty(spec, {});
  return Penalty(make(*this, spec, arguments, "penalty"));
}

Loss Registry::make_loss(const std::string& spec, const Arguments& arguments) const {
  return Loss(make(*this, spec, arguments, "loss"));
}

Operator matrix_operator(const Array& matrix) {
  if (matrix.shape().size() != 2) {
    throw InputError(fmt::format("T has shape {}, but must have 2 axes", internal::describe(matrix.shape())));
  }
  return internal::default_registry().make_operator(matrix.is_sparse() ? "sparse" : "matrix", {{"file", matrix}});
}

const Registry& internal::default_registry() {
  static const Registry registry;
  return registry;
}

fs::path internal::bundled_folder() { return own_library().parent_path() / UNMIX_PLUGIN_FOLDER; }

bool internal::is_bundled(const fs::path& library) {
  std::error_code error;
  return fs::equivalent(library.parent_path(), bundled_folder(), error);
}

}  // namespace unmix
