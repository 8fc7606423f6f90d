#include "group_weights.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"

namespace unmix::cli {

using namespace internal;

namespace {

/// In the order of their labels, which are their names.
Axis axis_of_groups(const Labelled& groups) {
  const std::vector<double> values = groups.values.flattened();
  Names names = groups.labels;
  if (names.empty()) {
    for (const double label : std::set(values.begin(), values.end())) names.push_back(fmt::format("{}", label));
  }
  return {"the groups", {names, "group"}, std::ssize(names)};
}

/// Weights beside the labels of their groups. Labels that are numbers would otherwise pass for data.
std::optional<Labelled> weights_by_label(const std::string& file, ReadOptions options, const Labelled& groups,
                                         const Axis& columns) {
  const Names labels = axis_of_groups(groups).ids.keys;
  const auto lacking = [](const Names& wanted, const Ids& ids) {
    return std::ranges::count(find_names(wanted, ids.keys), -1);
  };
  options.table.known_ids = {labels.begin(), labels.end()};
  options.table.unseen = nullptr;
  // The column with the name of the groups' own is the likeliest, and then the first.
  Names candidates = groups.columns;
  candidates.insert(candidates.end(), {"1", "2"});
  for (const std::string& candidate : candidates) {
    options.table.id_column = candidate;
    try {
      const Labelled read = read_labelled(file, options);
      const bool is_by_column = !columns.ids.keys.empty() && lacking(columns.ids.keys, read.ids) == 0;
      if (read.values.size() == std::ssize(read.ids.keys) && !repeated_name(read.ids.keys) && !is_by_column &&
          !(read.ids.are_positions() && !read.columns.empty()) && 2 * lacking(labels, read.ids) < std::ssize(labels) &&
          (read.values.size() != columns.size || std::ssize(labels) == columns.size))
        return read;
    } catch (const InputError&) {
      continue;  // reading it in the usual way names the fault, if there is one
    }
  }
  return std::nullopt;
}

/// From a weight for each of the sorted labels in `all` to one for each entry.
Array spread_over_entries(const Array& weights, const Array& all, const Array& of_entries) {
  const std::vector<double> given = all.flattened();
  const std::set distinct(given.begin(), given.end());
  const std::vector labels(distinct.begin(), distinct.end());
  if (weights.size() != std::ssize(labels) || weights.is_complex()) return weights;  // which the solver refuses
  const std::vector<double> by_group = weights.flattened();
  std::vector<double> spread = of_entries.flattened();
  for (double& entry : spread) entry = by_group[std::ranges::lower_bound(labels, entry) - labels.begin()];
  return {std::move(spread), {of_entries.size()}};
}

}  // namespace

void read_groups_and_weights(const Sources& sources, const ModelOptions& options, const Axis& columns, Model& model,
                             Names& remarks) {
  const auto read = [&](const std::string& file, Use use) {
    ReadOptions reading = sources.tables.expecting(columns.size);
    reading.table.use = use;
    Labelled values = file.empty() ? Labelled() : read_labelled(file, reading);
    remarks.insert(remarks.end(), values.remarks.begin(), values.remarks.end());
    return values;
  };
  const auto matched = [&](const Axis& axis, const std::string& file, const Labelled& values) {
    return match_columns(axis, {file, values.values, names_of_entries(values)}, Unmatched::ignored, remarks);
  };
  const Labelled groups = read(options.groups, Use::folds);
  const bool has_groups =
      groups.values.size() > 0 && !groups.values.is_complex() && missing_entries(groups.values).empty();
  const std::optional<Labelled> labelled = has_groups && !options.u_weights.empty()
                                               ? weights_by_label(options.u_weights, sources.tables, groups, columns)
                                               : std::nullopt;
  const Labelled weights = labelled ? *labelled : read(options.u_weights, Use::array);
  if (labelled) remarks.insert(remarks.end(), weights.remarks.begin(), weights.remarks.end());
  model.groups = matched(columns, options.groups, groups);
  const bool is_by_group = labelled || (has_groups && weights.values.size() < groups.values.size());
  model.u_weights = matched(is_by_group ? axis_of_groups(groups) : columns, options.u_weights, weights);
  if (is_by_group) model.u_weights = spread_over_entries(model.u_weights, groups.values, model.groups);
}

}  // namespace unmix::cli
