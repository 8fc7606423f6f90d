#include "inputs.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "console.hpp"
#include "core/arrays.hpp"
#include "core/text.hpp"
#include "host/lookup.hpp"
#include "named_columns.hpp"

namespace unmix::cli {

using namespace internal;

namespace {

/// The files in a SPEC are read here, where the options on tables are known.
Spec with_files_read(const Sources& sources, const std::string& text) {
  Spec spec = parse_spec(text);
  const PluginInfo* plugin = find_plugin(sources.registry, spec.name);
  for (Index k = 0; plugin != nullptr && k < plugin->table->parameter_count; ++k) {
    const unmix_parameter& parameter = *plugin->table->parameters[k];
    const auto given = spec.arguments.find(parameter.name);
    if (given != spec.arguments.end() && parameter.type == UNMIX_ARRAY && (parameter.flags & UNMIX_BY_COLUMNS) == 0)
      given->second = read_array(std::get<std::string>(given->second), sources.tables);
  }
  return spec;
}

void declare_tables(Command& command, ReadOptions& tables) {
  command.group("Text tables; put FILE= before a value to set it for that file alone");
  const auto option = [&](const std::string& name, const std::vector<std::string>& words, const std::string& help,
                          const std::function<void(TableOptions&, int)>& set) {
    command.option(
        name, fmt::format("{}", fmt::join(words, "|")), help,
        [=, &tables](const std::string& text) {
          const std::size_t equals = text.rfind('=');
          const std::string file = equals == std::string::npos ? "" : text.substr(0, equals);
          if (!file.empty() && !std::filesystem::exists(file))
            throw InputError(fmt::format("{} names {}, which cannot be found", name, file));
          const std::string word = text.substr(equals + 1);
          const int k = position_among(word == "\t" || word == "\\t" ? "tab"
                                       : word == " "                 ? "space"
                                       : word == "true"              ? "yes"
                                       : word == "false"             ? "no"
                                                                     : word,
                                       words, name);
          tables.overrides.emplace_back(file, [=](TableOptions& options) { set(options, k); });
        },
        true);
  };
  option("--header", {"yes", "no"}, "Whether the first row names the columns",
         [](TableOptions& options, int k) { options.header = k == 0; });
  option("--index-column", {"yes", "no"}, "Whether the first column labels the rows",
         [](TableOptions& options, int k) { options.index_column = k == 0; });
  option("--separator", {",", ";", "tab", "space", "|"}, "What stands between cells",
         [](TableOptions& options, int k) { options.separator = ",;\t |"[k]; });
  option("--decimal", {".", ","}, "The decimal mark", [](TableOptions& options, int k) { options.decimal = ".,"[k]; });
  option("--blank-lines", {"skip", "refuse"}, "Inside a single column (refuse)",
         [](TableOptions& options, int k) { options.skip_blank_lines = k == 0; });
}

}  // namespace

void PluginOptions::declare(Command& command) {
  command.group("Plugins");
  command.option(
      "--plugin", "PATH", "A library, or a folder of them; repeatable. Also UNMIX_PLUGIN_PATH",
      [this](const std::string& path) { paths.push_back(path); }, true);
}

Registry PluginOptions::registry() const {
  Registry registry;
  for (const std::string& path : paths) registry.load(path);
  for (const auto& [file, reason] : registry.rejected())
    complain(fmt::format("passing over {}: {}", file.string(), reason));
  return registry;
}

Operator Sources::open_operator(const std::string& text, std::vector<std::string>* names,
                                const std::vector<std::string>& others) const {
  const Source source(text);
  std::error_code error;
  const bool is_file = std::filesystem::is_regular_file(
      find_plugin(registry, name_in(text)) != nullptr ? std::filesystem::path(text) : source.file, error);
  if (!is_file && !is_path(text)) {
    const Spec spec = with_files_read(*this, text);
    return registry.make_operator(spec.name, spec.arguments);
  }
  const InputFile file(source.file, tables);
  Array matrix = file.array(source.name);
  if (matrix.shape().size() != 2) {
    throw InputError(
        fmt::format("T, from {}, has shape {}, but must have 2 axes; the operator comes first, and then the data", text,
                    describe(matrix.shape())));
  }
  Names columns = source.name ? Names() : file.column_names();
  Names taken;
  for (const std::string& each : others) {
    const Source other(each);
    if (other.name && std::filesystem::equivalent(other.file, source.file, error)) taken.push_back(*other.name);
  }
  matrix = without_columns(matrix, columns, taken);
  if (names != nullptr) *names = columns;
  return matrix_operator(matrix);
}

Operator Sources::open_basis(const std::string& spec, const Shape& shape) const {
  if (find_plugin(registry, name_in(spec)) == nullptr) return open_operator(spec);
  Spec read = with_files_read(*this, spec);
  supply_shape(registry, shape, read);
  return registry.make_operator(read.name, read.arguments);
}

Penalty Sources::open_penalty(const std::string& spec) const {
  const Spec read = with_files_read(*this, spec);
  return registry.make_penalty(read.name, read.arguments);
}

void InputOptions::declare(Command& command, const std::string& second, const std::string& help, bool required) {
  command.argument("OPERATOR", map, "T: a matrix file, or a SPEC such as gaussian:rows=40,cols=100");
  command.argument(second, data, help, required);
  declare_tables(command, tables);
  plugins.declare(command);
}

Inputs InputOptions::read(const std::string& command, const ModelOptions& model, const std::string& folds) const {
  const Sources from = sources();
  Labels labels{fmt::format("unmix {} {} {}", command, map, data), model.description()};
  const Operator T =
      from.open_operator(map, model.basis.empty() ? &labels.names : nullptr, {data, model.data_weights, folds});
  return {T, read_array(data, tables.expecting(T.layout().rows)), model.model(from, T), labels};
}

}  // namespace unmix::cli
