#include "sources.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "console.hpp"
#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/text.hpp"
#include "host/maker.hpp"
#include "ranks.hpp"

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
  announce_operator(text);
  return spec;
}

/// It reads files as the options on tables say.
Maker maker_for(const Sources& sources) {
  Maker maker(sources.registry);
  maker.read_spec = [&](const std::string& text) { return with_files_read(sources, text); };
  maker.read_matrix = [&](const std::string& file) {
    const Predictors read = sources.open_predictors(file);
    warn_of(read.remarks);
    if (!read.rows.ids.keys.empty() && !read.rows.ids.are_positions())
      warn_of({file + " has ids, but within an expression its rows go by position"});
    return read.T;
  };
  return maker;
}

/// `reader` is the plugin for a .bed file.
Predictors open_genotypes(const Registry& registry, const std::string& file, const std::string& reader = "bed") {
  std::optional<Operator> packed;
  if (is_bed(file)) {
    announce_operator(reader + ":file=" + file);
    packed = registry.make_operator(reader, {{"file", file}});
  }
  const auto read = std::make_shared<const Genotypes>(packed ? read_bed_labels(file) : read_raw(file));
  const Operator T = packed ? *packed : matrix_operator(read->dosages);
  Names remarks;
  if (read->missing > 0) {
    remarks.push_back(fmt::format(
        "{}: {} missing genotypes ({:.2g}%) are imputed by their variants' means", file, read->missing,
        100.0 * static_cast<double>(read->missing) / static_cast<double>(T.layout().rows * T.layout().cols)));
  }
  return {T,
          {file, read->people.ids(), T.layout().rows},
          {file, {read->variants.names}, T.layout().cols},
          {},
          remarks,
          false,
          read->dosages,
          read};
}

std::string usual_word(const std::string& word) {
  if (word == "\t" || word == "\\t") return "tab";
  return word == " " ? "space" : word == "true" ? "yes" : word == "false" ? "no" : word;
}

/// A column's number means nothing in another table, so with no FILE= it is one of T.
bool applies(const std::string& column, bool is_for_all, const TableOptions& options) {
  return !is_for_all || !to_real(column) || options.use == Use::predictors;
}

}  // namespace

Shape shape_of_data(const std::string& file, ReadOptions options) {
  options.table.use = Use::values;
  options.table.only.clear();
  options.remark = nullptr;  // it is read again in earnest
  return read_array(file, options).shape();
}

void declare_tables(Command& command, ReadOptions& tables) {
  using Setter = std::function<void(TableOptions&)>;
  command.group("Tables; put FILE= before a value to set it for that file alone");
  tables.table.unseen = std::make_shared<std::set<std::string>>();
  tables.remark = [](const std::string& remark) { warn_of({remark}); };
  const auto option = [&](const std::string& name, const std::string& form, const std::string& help,
                          const std::function<Setter(const std::string& value, bool is_for_all)>& parse) {
    const auto take = [=, &tables](const std::string& text) {
      const std::size_t equals = text.rfind('=');
      const std::string file = equals == std::string::npos ? "" : text.substr(0, equals);
      if (!file.empty() && !std::filesystem::exists(file))
        throw InputError(fmt::format("{} names {}, which cannot be found", name, file));
      tables.overrides.emplace_back(file, parse(usual_word(text.substr(equals + 1)), file.empty()));
    };
    command.option(name, form, help, take, true);
  };
  const auto choice = [&](const std::string& name, const Names& words, const std::string& help,
                          const std::function<void(TableOptions&, int)>& set) {
    option(name, fmt::format("{}", fmt::join(words, "|")), help, [=](const std::string& word, bool) -> Setter {
      return [set, k = position_among(word, words, name)](TableOptions& options) { set(options, k); };
    });
  };
  option("--ignore", "NAME,...", "Columns to leave out, by name or by number from 1",
         [&tables](const std::string& list, bool is_for_all) -> Setter {
           Names names;
           for (const std::string& name : split(list, ',')) names.emplace_back(trim(name));
           tables.table.unseen->insert(names.begin(), names.end());
           return [=](TableOptions& options) {
             std::ranges::copy_if(names, std::back_inserter(options.ignored),
                                  [&](const std::string& name) { return applies(name, is_for_all, options); });
           };
         });
  option("--index-column", "yes|no|NAME", "Whether the first column holds the rows' ids, or which one does",
         [&tables](const std::string& word, bool is_for_all) -> Setter {
           if (word == "yes" || word == "no")
             return [=](TableOptions& options) { options.index_column = word == "yes", options.id_column.clear(); };
           tables.table.unseen->insert(word);
           return [=](TableOptions& options) {
             if (applies(word, is_for_all, options)) options.id_column = word;
           };
         });
  choice("--header", {"yes", "no"}, "Whether the first row names the columns",
         [](TableOptions& options, int k) { options.header = k == 0; });
  choice("--comments", {"yes", "no"}, "Whether a line such as #1,5 is a comment",
         [](TableOptions& options, int k) { options.comments = k == 0; });
  choice("--separator", {",", ";", "tab", "space", "|"}, "What stands between cells",
         [](TableOptions& options, int k) { options.separator = ",;\t |"[k]; });
  choice("--decimal", {".", ","}, "The decimal mark", [](TableOptions& options, int k) { options.decimal = ".,"[k]; });
  choice("--blank-lines", {"skip", "refuse"}, "Inside a single column (refuse)",
         [](TableOptions& options, int k) { options.skip_blank_lines = k == 0; });
}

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

Predictors Sources::open_predictors(const std::string& text, const Names& others, bool is_T) const {
  for (const std::string_view start : {"sharded:file=", "sharded_bed:file="}) {
    if (text.starts_with(start) && is_bed(text))
      return open_genotypes(registry, text.substr(start.size()), "sharded_bed");
  }
  const Source source(text);
  std::error_code error;
  const bool is_file = std::filesystem::is_regular_file(
      find_plugin(registry, name_in(text)) != nullptr ? std::filesystem::path(text) : source.file, error);
  if (is_file && is_expression(text))
    warn_of({fmt::format("{} is taken for the file of that name, and not for an expression", text)});
  if (!is_file && !is_path(text)) {
    std::function<Shape()> shape;
    if (!data_shape.empty()) shape = [&] { return data_shape; };
    if (!others.empty()) shape = [&] { return shape_of_data(others[0], tables); };
    const Operator T = maker_for(*this).operator_for_data(text, is_T, shape);
    return {T, {"T", {}, T.layout().rows}, {"T", {}, T.layout().cols}, {}, T.instance().remarks};
  }
  if (!source.name && (is_bed(source.file) || is_raw(source.file))) return open_genotypes(registry, text);
  ReadOptions options = tables;
  options.table.use = Use::predictors;
  for (const std::string& each : others) {
    const Source other(each);
    if (other.name && other.is_in_the_table_of(source)) options.table.taken.push_back(*other.name);
  }
  const InputFile file(source, options);
  Labelled matrix = file.labelled(source.name);
  const Shape& shape = matrix.values.shape();
  if (shape.size() != 2) {
    throw InputError(
        fmt::format("T, from {}, has shape {}, but must have 2 axes; the operator comes first, and then the data", text,
                    describe(shape)));
  }
  const bool is_headless = file.is_table() && matrix.columns.empty();
  return {matrix_operator(matrix.values),
          {text, std::move(matrix.ids), shape[0]},
          {text, {std::move(matrix.columns)}, shape[1]},
          std::move(matrix.commented),
          std::move(matrix.remarks),
          is_headless,
          matrix.values};
}

Operator Sources::open_basis(const std::string& spec, const Predictors& T) const {
  if (std::error_code error; is_expression(spec) ? std::filesystem::exists(Source(spec).file, error)
                                                 : find_plugin(registry, name_in(spec)) == nullptr) {
    const Predictors basis = open_predictors(spec);
    Names warnings = basis.remarks;
    const Array order = match_columns(T.columns, numbered_rows(basis.rows), Unmatched::ignored, warnings);
    warn_of(warnings);
    return basis.matrix.size() > 0 ? matrix_operator(with_rows(basis.matrix, order)) : basis.T;
  }
  return maker_for(*this).basis(spec, T.T.layout().domain_shape);
}

Penalty Sources::open_penalty(const std::string& spec, const Operator& of_part) const {
  return maker_for(*this).penalty(spec, of_part.layout().domain_shape);
}

void Sources::require_named_columns() const {
  const std::set<std::string>& unseen = *tables.table.unseen;
  if (unseen.empty()) return;
  throw InputError(
      fmt::format("--ignore or --index-column names '{}', but no table has that column", excerpt(*unseen.begin())));
}

void warn_of(const Names& remarks) {
  static std::set<std::string> said;
  for (const std::string& remark : remarks) {
    if (said.insert(remark).second) complain(remark);
  }
}

SavedResult in_order_of(const Axis& columns, const std::optional<Axis>& v_columns, SavedResult saved,
                        const std::string& source) {
  Names warnings;
  for (Array* array : {&saved.u, &saved.u_penalized})
    *array = match_columns(columns, {source, *array, {saved.names}}, Unmatched::zero, warnings);
  for (Array* array : {&saved.v, &saved.v_penalized})
    *array = match_columns(v_columns.value_or(columns), {source, *array, {v_columns ? saved.v_names : saved.names}},
                           Unmatched::zero, warnings);
  warn_of(warnings);
  return saved;
}

}  // namespace unmix::cli
