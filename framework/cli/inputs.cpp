#include "inputs.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "group_weights.hpp"
#include "io/covariates.hpp"
#include "io/person_table.hpp"
#include "model/grouping.hpp"
#include "model/setup.hpp"

namespace unmix::cli {

using namespace internal;

namespace {

/// Reads T and the inputs that have a value for each of its rows, y first.
class RowReader {
 public:
  RowReader(const Sources& sources, std::string map, Names files, std::optional<Predictors> of_v,
            const ModelOptions& model)
      : sources_(sources),
        model_(model),
        map_(std::move(map)),
        files_(std::move(files)),
        T_(sources.open_predictors(map_, beside_T())),
        of_v_(std::move(of_v)) {
    if (of_v_) remarks_ = of_v_->remarks;
  }

  MatchedRows read() {
    try {
      return read_and_match();
    } catch (const InputError& error) {
      std::string message = error.what();
      for (const std::string& remark : remarks()) message += "; " + remark;  // any of them may be the cause
      throw InputError(message);
    }
  }

 private:
  Names remarks() const {
    Names all = T_.remarks;
    std::ranges::copy_if(remarks_, std::back_inserter(all),
                         [&](const std::string& remark) { return std::ranges::count(T_.remarks, remark) == 0; });
    return all;
  }

  bool is_beside_T(const std::string& file) const { return Source(file).is_in_the_table_of(Source(map_)); }

  /// The sources whose columns are no predictors.
  Names beside_T() const {
    Names all = files_;
    all.push_back(model_.covariates);
    return all;
  }

  Labelled read_beside(const std::string& file, Use use) const {
    const ReadOptions options = options_beside(file, use);
    const std::optional<PersonTable> of_people =
        use == Use::values ? PersonTable::read(Source(file), options, T_.people()) : std::nullopt;
    Labelled table = of_people ? of_people->numbers() : read_labelled(file, options);
    if (use == Use::values) MissingCodes{file, T_.genotypes != nullptr, file == files_[0]}.blank(table);
    return table;
  }

  /// Classes may be text.
  Labelled read_y() const {
    const std::string& file = files_[0];
    try {
      return read_beside(file, Use::values);
    } catch (const InputError& as_numbers) {
      const bool wants_classes = !model_.loss.empty() && sources_.registry.make_loss(model_.loss).classes();
      std::optional<Labelled> text;
      try {
        const std::optional<PersonTable> of_people =
            PersonTable::read(Source(file), options_beside(file, Use::values), T_.people());
        text = of_people ? of_people->labels() : read_beside(file, Use::folds);
      } catch (const InputError&) {
        if (wants_classes) throw;
        throw as_numbers;
      }
      Names& labels = text->labels;
      if (const auto code = std::ranges::find(labels, "-9"); code != labels.end() && T_.genotypes) {
        std::vector<double> values = text->values.flattened();
        std::ranges::replace(values, code - labels.begin(), std::nan(""));
        text->values = Array(std::move(values), text->values.shape());
      }
      const auto count = std::ssize(labels) - (T_.genotypes ? std::ranges::count(labels, "-9") : 0);
      if (!wants_classes)
        throw InputError(as_numbers.what() + std::string(count == 2 ? "; for two classes, give --loss logistic" : ""));
      if (const Names& ids = text->ids.keys;
          !Source(file).name && std::set(ids.begin(), ids.end()).size() < ids.size()) {
        throw InputError(
            fmt::format("{0} has several columns of text, and the first repeats itself, so it is no id; pick the "
                        "classes as {0}:NAME",
                        file));
      }
      if (count != 2)
        throw InputError(fmt::format("the loss {} needs two classes, but {} has {}: {}", model_.loss, file,
                                     count == 1 ? "only one class" : "a third class", listed(labels)));
      return *text;
    }
  }

  ReadOptions options_beside(const std::string& file, Use use) const {
    ReadOptions options = sources_.tables.expecting(T_.rows.size);
    options.table.use = use;
    options.table.only.clear();
    for (const std::string& each : files_) {
      const Source other(each);
      if (each != file && other.name && other.is_in_the_table_of(Source(file)))
        options.table.taken.push_back(*other.name);
    }
    options.table.id_column = T_.rows.ids.heading;
    if (!T_.rows.ids.are_positions()) options.table.known_ids = {T_.rows.ids.keys.begin(), T_.rows.ids.keys.end()};
    if (!is_beside_T(file)) options.table.known_ids.insert(T_.commented.begin(), T_.commented.end());
    return options;
  }

  /// y may show that a comment in T is a row, or that a column of T holds the ids.
  void reread_predictors(const Ids& ids) {
    Sources informed = sources_;
    if (T_.genotypes) return;
    TableOptions& table = informed.tables.table;
    if (!T_.commented.empty()) table.known_ids = {ids.keys.begin(), ids.keys.end()};
    if (!ids.heading.empty() && find_names({ids.heading}, T_.columns.ids.keys)[0] >= 0) table.id_column = ids.heading;
    if (table.known_ids.empty() && table.id_column.empty()) return;
    const Index columns = T_.columns.size;
    T_ = informed.open_predictors(map_, beside_T());
    if (T_.columns.size < columns)
      remarks_.push_back(fmt::format("{}: the column '{}' is taken for the rows' ids, as it is in {}", map_,
                                     excerpt(ids.heading), files_[0]));
  }

  void remark_on_shared_columns(const Labelled& y) {
    const auto is_in_T = [&](const std::string& name) { return find_names({name}, T_.columns.ids.keys)[0] >= 0; };
    if (is_in_T(y.possible_ids)) {
      remarks_.push_back(
          fmt::format("{0} and {1} both have the column '{2}', but it is a predictor, and the rows go by position; "
                      "--index-column {2} or --index-column no settles it",
                      map_, files_[0], excerpt(y.possible_ids)));
    }
    if (y.columns.size() == 1 && !to_real(y.columns[0]) && is_in_T(y.columns[0]))
      remarks_.push_back(fmt::format("{0} has a predictor with the name of y; if it is y, give --ignore {0}={1}", map_,
                                     excerpt(y.columns[0])));
  }

  MatchedRows read_and_match() {
    std::vector<RowInput> inputs(files_.size());
    Names y_columns;
    Names text_of_y;
    for (std::size_t k = 0; k < files_.size(); ++k) {
      if (files_[k].empty()) continue;
      Labelled table = k == 0 ? read_y() : read_beside(files_[k], k == 2 ? Use::folds : Use::values);
      if (is_beside_T(files_[k]) && !T_.rows.ids.keys.empty()) table.ids = T_.rows.ids;
      if (k == 0 && !is_beside_T(files_[k])) reread_predictors(table.ids);
      remarks_.insert(remarks_.end(), table.remarks.begin(), table.remarks.end());
      if (k == 0 && !is_beside_T(files_[k])) remark_on_shared_columns(table);
      if (k == 0) std::tie(y_columns, text_of_y) = std::tie(table.columns, table.labels);
      inputs[k] = {files_[k], table.values, names_of_entries(table)};
    }
    T_.adopt_ids(inputs[0].ids.keys.empty() && of_v_ ? of_v_->rows.ids : inputs[0].ids);
    if (of_v_) {
      of_v_->adopt_ids(T_.rows.ids.keys.empty() ? inputs[0].ids : T_.rows.ids);
      if (of_v_->matrix.size() == 0) of_v_->rows.name = "the operator of v";
      inputs.push_back(numbered_rows(of_v_->rows));
    }
    Covariates covariates;
    if (!model_.covariates.empty()) {
      covariates = with_indicators(
          read_covariates(model_.covariates, options_beside(model_.covariates, Use::folds), T_.people()),
          model_.intercept);
      remarks_.insert(remarks_.end(), covariates.remarks.begin(), covariates.remarks.end());
      inputs.insert(inputs.begin() + std::ssize(files_), complete_rows(model_.covariates, covariates));
    }
    Names left_out = match_rows(T_.rows, inputs, remarks_);
    if (!model_.covariates.empty()) covariates.values = with_rows(covariates.values, inputs[files_.size()].values);
    if (of_v_ && of_v_->matrix.size() > 0) of_v_->T = matrix_operator(with_rows(of_v_->matrix, inputs.back().values));
    require_size(inputs[0].values);
    Names all = remarks();
    return {std::move(T_),  inputs[0].values, inputs[1].values,     inputs[2].values,      std::move(left_out),
            std::move(all), std::move(of_v_), std::move(y_columns), std::move(covariates), std::move(text_of_y)};
  }

  void require_size(const Array& y) const {
    if (T_.is_headless_table && y.size() + 1 == T_.rows.size) {
      throw InputError(
          fmt::format("y has {0} entries, but {1} has {2} rows; if its first line is a header, give --header {1}=yes",
                      y.size(), Source(map_).file.string(), T_.rows.size));
    }
    if (y.size() == T_.rows.size * column_count(y, T_.rows.size)) return;
    try {
      range_vector(*plugin_map(T_.T), y, "y");
    } catch (const InputError& error) {
      const bool may_have_header = y.size() == T_.rows.size + 1 && !T_.columns.ids.keys.empty() && remarks().empty();
      throw InputError(error.what() +
                       std::string(may_have_header ? "; if its first line is a header, give --header yes" : ""));
    }
  }

  const Sources& sources_;
  const ModelOptions& model_;
  std::string map_;
  Names files_;
  Predictors T_;
  std::optional<Predictors> of_v_;
  Names remarks_;
};

Variants variants_of(const Predictors& T) { return T.genotypes ? T.genotypes->variants : Variants(); }

/// As a report counts them, or 0 if the entries of u stand alone.
Index group_count(const Operator& T, const Array& y, const Model& model) {
  const Index columns = column_count(y, T.layout().rows);
  if (model.nonnegative) return 0;
  if (model.groups.size() == 0) return model.joint && columns > 1 ? model.u_basis.value_or(T).layout().cols : 0;
  return Grouping(model.groups, model.groups.size()).groups(1).count() * (model.joint ? 1 : columns);
}

}  // namespace

void InputOptions::declare(Command& command, const std::string& second, const std::string& help, bool required) {
  command.argument("OPERATOR", map, "T: a matrix file, a SPEC (NAME:KEY=VALUE,...), or an expression");
  command.argument(second, data, help, required);
  declare_tables(command, tables);
  plugins.declare(command);
}

MatchedRows read_rows(const Sources& sources, const std::string& map, const std::string& data,
                      const std::string& weights, const std::string& folds, std::optional<Predictors> of_v,
                      const ModelOptions& model) {
  return RowReader(sources, map, {data, weights, folds}, std::move(of_v), model).read();
}

Predictors InputOptions::predictors() const {
  const Sources from = sources();
  Predictors read = from.open_predictors(map);
  from.require_named_columns();
  warn_of(read.remarks);
  return read;
}

Inputs InputOptions::read(const std::string& command, const ModelOptions& options, const std::string& folds) const {
  Sources from = sources();
  const std::string labels = to_real(folds) ? "" : folds;
  std::optional<Predictors> of_v;
  if (!options.v_operator.empty() && options.v_penalty != "none") {
    Sources of_its_own = from;
    of_its_own.tables.table.only = v_names;
    of_v = of_its_own.open_predictors(options.v_operator, {data, options.data_weights, labels}, false);
  }
  MatchedRows rows = read_rows(from, map, data, options.data_weights, labels, std::move(of_v), options);
  from.tables.table.only.clear();
  const Operator& T = rows.predictors.T;
  Axis& columns = rows.predictors.columns;
  std::optional<Axis> v_columns;
  if (rows.of_v || options.basis_of_u() != options.basis_of_v()) v_columns = rows.of_v ? rows.of_v->columns : columns;
  const Axis& of_v_signal = rows.of_v ? rows.of_v->columns : columns;
  Model model = options.model(from, rows.predictors, rows.of_v, rows.y);
  // The entries of a part with a basis are coefficients, which have no names. Its signal has them.
  const std::array signal_names{options.basis_of_u().empty() ? Names() : columns.ids.keys,
                                options.basis_of_v().empty() ? Names() : of_v_signal.ids.keys};
  if (!options.basis_of_u().empty()) columns.ids = {};
  if (!options.basis_of_v().empty() && v_columns) v_columns->ids = {};
  model.data_weights = rows.weights;
  model.covariates = rows.covariates.values;
  const Genotypes* genotypes = rows.predictors.genotypes.get();
  if (genotypes != nullptr && !model.intercept)
    rows.remarks.emplace_back(
        "the model has no intercept, so the variants must explain the trait's mean too; --intercept adds one");
  read_groups_and_weights(from, options, columns, model, rows.remarks);
  from.require_named_columns();
  warn_of(rows.remarks);
  warn_of(remarks(T, rows.y, model));
  const Index groups = group_count(T, rows.y, model);
  return {T,
          rows.y,
          std::move(model),
          rows.folds,
          columns,
          v_columns,
          signal_names,
          {fmt::format("unmix {} {} {}", command, map, data), options.description(), columns.ids.keys, rows.left_out,
           rows.y_columns, groups, rows.covariates.columns, command_line(), rows.y, rows.text_of_y,
           !options.loss.empty() && options.loss != "squares"},
          {variants_of(rows.predictors), rows.of_v ? variants_of(*rows.of_v) : Variants()},
          rows.covariates.baselines,
          rows.covariates.missing_codes};
}

}  // namespace unmix::cli
