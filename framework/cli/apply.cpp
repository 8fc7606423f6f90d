#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "core/arrays.hpp"
#include "core/text.hpp"
#include "host/lookup.hpp"
#include "inputs.hpp"
#include "io/covariates.hpp"
#include "io/csv.hpp"
#include "io/pictures.hpp"
#include "io/variants.hpp"
#include "model/setup.hpp"
#include "problem/data_term.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Apply {
  InputOptions inputs;
  ModelOptions model;
  std::string out;
  bool adjoint = false;
  bool with_ids = false;
  bool quiet = false;
  int threads = 0;
  double time_limit = infinity;
  bool is_result = false;  // and not a plain array

  /// u or v as its operator takes it.
  struct Part {
    Array values;
    Variants entries;  ///< their names, if they have any, and more if they are variants
  };

  static Part part_of(const Array& values, const Names& names, const Array& signal, const Names& signal_names,
                      Variants variants) {
    variants.names = signal.size() > 0 ? signal_names : names;
    return {signal.size() > 0 ? signal : values, std::move(variants)};
  }

  /// A saved result gives its prediction: the mean of y at the sum of Au + Bv, the intercept and the covariates.
  Labelled forward(const Context& context) {
    inputs.tables.table.only = saved_names(inputs.data, inputs.replaceable());
    Sources sources = inputs.sources();
    Predictors read = open_T(sources);
    SavedResult saved =
        read_result(inputs.data, without_choice().expecting(read.columns.size), ModelOptions::setting_names());
    is_result = saved.v.size() > 0;
    model.complete(saved.settings, Source(inputs.data).file);

    if (saved.mean_u.size() > 0) take_means(context, sources, read, saved);
    const bool has_v = saved.v.size() > 0 && model.v_penalty != "none";
    if ((!model.basis_of_u().empty() && saved.u_signal.size() == 0) ||
        (has_v && !model.basis_of_v().empty() && saved.v_signal.size() == 0) ||
        (model.intercept && saved.intercept.size() == 0)) {
      throw InputError(
          inputs.data +
          " lacks the signals or the intercept that its model needs to predict; solve on from it, with --start");
    }
    std::optional<Predictors> of_v;
    sources.tables.table.only = saved.v_names;
    sources.data_shape = saved.v_names.empty() ? read.T.layout().range_shape : saved.v.shape();
    if (has_v && !model.v_operator.empty()) of_v = sources.open_predictors(model.v_operator, {}, false);
    if (saved.covariates.size() == 0) sources.require_named_columns();
    if (of_v && saved.u_signal.size() == 0 && saved.u.size() != read.columns.size &&
        saved.v.size() == read.columns.size && read.columns.ids.keys == saved.v_names)
      throw InputError(
          fmt::format("{0} fits v and not u; to apply it to v alone, give {1}:v", inputs.map, inputs.data));
    read.adopt_ids({saved.signal_names[0].empty() ? saved.names : saved.signal_names[0]});
    if (of_v) of_v->adopt_ids({saved.signal_names[1].empty() ? saved.v_names : saved.signal_names[1]});
    const Part u = part_of(saved.u, saved.names, saved.u_signal, saved.signal_names[0], saved.variants[0]);
    const Part v = part_of(saved.v, of_v || !saved.v_names.empty() ? saved.v_names : saved.names, saved.v_signal,
                           saved.signal_names[1], saved.variants[of_v ? 1 : 0]);
    if (!of_v && v.values.size() > 0 && v.values.size() != u.values.size())
      throw InputError(
          fmt::format("u and v in {} differ in length, so v needs its own operator: give --v-operator", inputs.data));
    Array image = image_of(context, read, of_v ? u : Part{sum_of(u.values, v.values), u.entries});
    if (of_v) image = sum_of(image, image_of_v(context, read, *of_v, v));
    if (saved.covariates.size() > 0) image = sum_of(image, image_of_covariates(context, read, saved));
    image = sum_of(image, saved.intercept);
    return {
        .values = model.loss.empty() ? image : mean_of(sources.registry.make_loss(model.loss), image, saved.classes),
        .ids = of_v && read.rows.ids.keys.empty() ? of_v->rows.ids : read.rows.ids};
  }

  Array mean_of(const Loss& loss, const Array& eta, const Names& classes) const {
    if (eta.is_complex())
      throw InputError(fmt::format("the loss {} needs real predictions, and these are complex", loss.name()));
    const std::vector<double> values = eta.flattened();
    const Vector found = means(loss, Eigen::Map<const Vector>(values.data(), eta.size()));
    Array mean({found.begin(), found.end()}, eta.shape());
    if (const std::size_t impossible = missing_entries(mean).size() - missing_entries(eta).size(); impossible > 0)
      warn_of({fmt::format(
          "{} of the rows have a mean that is impossible for the loss {}, so nothing is predicted for them", impossible,
          loss.name())});
    if (classes.size() == 2 && !quiet)
      complain(fmt::format("these are the predictions for the class '{}'", excerpt(classes[1])));
    return mean;
  }

  /// The posterior means predict better than the minimiser.
  void take_means(const Context& context, const Sources& sources, const Predictors& T, SavedResult& saved) const {
    std::tie(saved.u, saved.v, saved.intercept, saved.covariates) =
        std::tie(saved.mean_u, saved.mean_v, saved.mean_intercept, saved.mean_covariates);
    if (saved.u_signal.size() + saved.v_signal.size() == 0) return;
    if (!model.v_operator.empty() || model.basis_of_u().empty() || model.basis_of_u() != model.basis_of_v())
      throw InputError(
          inputs.data +
          " has posterior means in a basis, which apply takes only where one basis and one operator serve both parts");
    const Operator basis = sources.open_basis(model.basis_of_u(), T);
    saved.u_signal = internal::apply(context, basis, saved.u, false);
    saved.v_signal = internal::apply(context, basis, saved.v, false);
  }

  Array image_of(const Context& context, const Predictors& T, const Part& part) const {
    const Index count = std::ssize(part.entries.names);
    Names remarks;
    Array image;
    if (T.genotypes && count > 0 && part.values.size() == count * column_count(part.values, count)) {
      const VariantEffects own =
          carry_over(part.entries, part.values, inputs.data, *T.genotypes, T.columns.name, remarks);
      image = sum_of(internal::apply(context, T.T, own.effects, false), own.offsets);
    } else {
      if (T.genotypes && count == 0 && is_result)
        remarks.push_back(
            fmt::format("{} does not name the variants of {}, so they go by position", inputs.data, T.columns.name));
      const RowInput given{inputs.data, part.values, {part.entries.names}};
      image = internal::apply(context, T.T, match_columns(T.columns, given, Unmatched::zero, remarks), false);
    }
    warn_of(remarks);
    return image;
  }

  /// It is NaN in a row that lacks a covariate, or has a level that the fit did not.
  Array image_of_covariates(const Context& context, const Predictors& T, const SavedResult& saved) const {
    if (model.covariates.empty())
      throw InputError(inputs.data + " has covariates; give those of these rows with --covariates");
    ReadOptions options = without_choice().expecting(T.rows.size);
    options.table.id_column = T.rows.ids.heading;
    if (!T.rows.ids.are_positions()) options.table.known_ids = {T.rows.ids.keys.begin(), T.rows.ids.keys.end()};
    const Labelled table =
        as_fitted(read_covariates(model.covariates, options, T.people(), saved.covariate_names), saved.covariate_names,
                  saved.baselines ? &*saved.baselines : nullptr, saved.missing_codes);
    warn_of(table.remarks);
    const Index width = saved.covariates.size() / std::ssize(table.columns);
    std::array rows{complete_rows(model.covariates, table)};
    if (std::ssize(missing_entries(rows[0].values)) == rows[0].values.size()) {
      warn_of({model.covariates + " has no whole row of covariates, so nothing is predicted"});
      return {{std::nan("")}, {}};
    }
    Names remarks;
    match_rows(T.rows, rows, remarks);
    warn_of(remarks);
    if (rows[0].values.size() != T.rows.size)
      throw InputError(fmt::format("{} has {} rows, but {} has {}; give --covariates for these rows", inputs.map,
                                   T.rows.size, model.covariates, rows[0].values.size()));
    const Shape shape = width > 1 ? Shape{std::ssize(table.columns), width} : Shape{std::ssize(table.columns)};
    const Array image = internal::apply(context, matrix_operator(with_rows(table.values, rows[0].values)),
                                        Array(saved.covariates.flattened(), shape), false);
    return with_entries(image, Groups(T.rows.size, width).places(missing_entries(rows[0].values)), std::nan(""));
  }

  ReadOptions without_choice() const {
    ReadOptions options = inputs.tables;
    options.table.only.clear();
    return options;
  }

  /// A bare name such as identity, alone or in an expression, takes the shape of u.
  Predictors open_T(Sources sources) const {
    if (is_expression(inputs.map) || (!is_path(inputs.map) && inputs.map == name_in(inputs.map))) {
      const SavedResult saved = read_result(inputs.data, without_choice());
      sources.data_shape = (saved.u_signal.size() > 0 ? saved.u_signal : saved.u).shape();
    }
    Predictors read = sources.open_predictors(inputs.map);
    warn_of(read.remarks);
    return read;
  }

  /// In the order of T's rows, and NaN in one that v's operator lacks.
  Array image_of_v(const Context& context, const Predictors& T, const Predictors& of_v, const Part& v) const {
    std::array image{RowInput{of_v.rows.name, image_of(context, of_v, v), of_v.rows.ids}};
    Names remarks = of_v.remarks;
    match_rows(T.rows, image, remarks);
    warn_of(remarks);
    if (image[0].values.size() == T.rows.size * column_count(image[0].values, T.rows.size)) return image[0].values;
    throw InputError(fmt::format("the operator of u has {} rows, but that of v has {}", T.rows.size, of_v.rows.size));
  }

  /// A row that is left out adds nothing to the sums.
  Labelled backward(const Context& context) const {
    if (!model.v_operator.empty()) throw InputError("--v-operator is for a saved result, and cannot go with --adjoint");
    const Sources sources = inputs.sources();
    const MatchedRows rows = read_rows(sources, inputs.map, inputs.data);
    sources.require_named_columns();
    warn_of(rows.remarks);
    return {
        .values = internal::apply(context, rows.predictors.T, with_entries(rows.y, missing_entries(rows.y), 0), true),
        .ids = {rows.predictors.columns.ids.keys, "name"}};
  }

  int run() {
    const std::optional<OutputFile> file = out.empty() ? std::nullopt : std::optional(array_file(out));
    const Context context(threads);
    if (file) inputs.tables.outputs = {file->path()};
    if (with_ids && file && (file->extension() == ".npy" || is_picture(file->extension())))
      throw InputError(fmt::format("--with-ids needs a .csv, .npz or .mat file, since {} has no room for ids", out));
    std::optional<AllOrNothing> work(std::in_place, time_limit, "applying the operator");
    Labelled result = adjoint ? backward(context) : forward(context);
    work.reset();
    if (with_ids && result.ids.keys.empty()) {
      throw InputError(fmt::format("--with-ids finds no {} in {}; give {}", adjoint ? "names of columns" : "ids",
                                   inputs.map,
                                   adjoint ? "--header yes" : "--index-column with the column that holds them"));
    }
    if (!with_ids) result.ids = {};
    const char* name = adjoint ? "x" : "y";
    if (file) {
      write_array(*file, name, result.values, result.ids);
    } else if (!quiet) {
      print(with_ids ? csv_with_ids(result.ids, name, result.values) : csv_table(result.values));
    }
    return exit_done;
  }
};

}  // namespace

Action apply_command(Command& command) {
  const auto state = std::make_shared<Apply>();
  command.flag("--adjoint", state->adjoint, "Apply the adjoint of T");
  command.option("--v-operator", "OPERATOR", "The operator of a saved result's v (the one that it names)",
                 state->model.v_operator);
  command.option("--covariates", "FILE", "Those of these rows, for a result that has any (the file that it names)",
                 state->model.covariates);
  command.flag("--with-ids", state->with_ids, "Put the ids of T's rows beside the values");
  command.option("--threads", "N", "The most threads (every core)", state->threads);
  declare_time_limit(command, state->time_limit);
  command.option("--out", "FILE", "A .npy, .npz, .mat, .csv, .png, .fits or .tif file (printed as CSV)", state->out);
  command.flag("--quiet", state->quiet, "Print nothing");
  state->inputs.declare(command, "X", "An array, or a saved result to predict from");
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
