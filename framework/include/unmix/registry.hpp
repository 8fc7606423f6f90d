/// Loading plugins, and making operators, penalties and losses from them.
#pragma once

#include <unmix/array.hpp>
#include <unmix/handles.hpp>

#include <filesystem>
#include <map>
#include <string>
#include <variant>

namespace unmix {

/// A parameter's value. Text is read as on the command line, so for an array it names a file.
using Argument = std::variant<bool, Index, double, std::string, Shape, Array>;
using Arguments = std::map<std::string, Argument>;

struct PluginInfo {
  const unmix_plugin* table = nullptr;  ///< its name, kind and parameters; valid for as long as the process runs
  std::filesystem::path library{};      ///< the file that it came from
};

/// A file that was passed over.
struct Rejection {
  std::filesystem::path file{};  ///< its path
  std::string reason{};          ///< why it could not be loaded
};

class Registry {
 public:
  /// Loads the bundled plugins, then the files and folders in UNMIX_PLUGIN_PATH.
  Registry();

  /// Loads one library, or every library in a folder. A bad file named here throws; one in a folder is rejected().
  void load(const std::filesystem::path& path);

  /// The operators and the penalties. Losses have names of their own, and a list of their own.
  const std::vector<PluginInfo>& plugins() const { return plugins_; }
  const std::vector<PluginInfo>& losses() const { return losses_; }
  const std::vector<Rejection>& rejected() const { return rejected_; }

  /// `spec` is "name" or "name:key=value,key=value"; `arguments` adds to it. It may also be an expression, such
  /// as "chain(A; B)".
  Operator make_operator(const std::string& spec, const Arguments& arguments = {}) const;
  Penalty make_penalty(const std::string& spec, const Arguments& arguments = {}) const;
  Loss make_loss(const std::string& spec, const Arguments& arguments = {}) const;

 private:
  void load_library(const std::filesystem::path& file);

  std::vector<PluginInfo> plugins_;
  std::vector<Rejection> rejected_;
  std::vector<PluginInfo> losses_;
};

/// The bundled operator for a dense or sparse matrix, on the array's own memory.
Operator matrix_operator(const Array& matrix);

}  // namespace unmix
