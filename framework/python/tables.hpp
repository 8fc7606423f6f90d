/// The command line's rules for ids and columns, on what Python takes from data frames.
#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "arrays.hpp"
#include "core/arrays.hpp"
#include "io/indicators.hpp"
#include "io/matching.hpp"
#include "io/signal_columns.hpp"

namespace unmix::python {

/// From a list of (keys, heading), the best first.
inline internal::Ids ids_in(nb::handle list) {
  std::vector<internal::Ids> all;
  for (const nb::handle pair : list)
    all.push_back({nb::cast<internal::Names>(pair[0]), nb::cast<std::string>(pair[1])});
  if (all.empty()) return {};
  return {all[0].keys, all[0].heading, {all.begin() + 1, all.end()}};
}

/// From (name, values, ids).
inline internal::RowInput input_in(nb::handle triple) {
  return {nb::cast<std::string>(triple[0]), to_unmix(triple[1]), ids_in(triple[2])};
}

inline nb::object copied_to_numpy(const Array& array) {
  return to_numpy({array.flattened(), array.shape(), array.is_complex()});
}

inline void define_tables(nb::module_& module) {
  using namespace internal;
  module.def("is_id_heading", is_id_heading);
  module.def("column_roles", [](const Names& names, nb::handle table, bool is_first_the_axis) {
    std::vector<SignalColumn> columns;
    for (const Array& column : columns_of(to_unmix(table), std::ssize(names)))
      columns.push_back({column.flattened(), names[columns.size()], columns.size() + 1});
    ColumnRoles roles;
    if (is_first_the_axis) roles.axis = 0;
    roles = column_roles(columns, roles, std::nullopt);
    return std::pair(roles.axis, roles.spectra);
  });

  module.def("blank_missing_codes", [](nb::handle given, bool is_beside_genotypes) {
    const RowInput input = input_in(given);
    Labelled table{input.values, {}, input.ids};
    MissingCodes{input.name, is_beside_genotypes, input.name == "y"}.blank(table);
    return nb::make_tuple(copied_to_numpy(table.values), table.remarks);
  });
  // From a list of (name, numbers or None, cells, whether it is categorical).
  module.def("with_indicators",
             [](const nb::list& columns, nb::handle ids, bool is_beside_genotypes, bool drops_first_level) {
               CovariateTable table{"covariates", ids_in(ids), {}, {}, is_beside_genotypes};
               for (const nb::handle column : columns) {
                 table.columns.push_back({nb::cast<std::string>(column[0]), to_unmix(column[1]),
                                          nb::cast<Names>(column[2]), nb::cast<bool>(column[3])});
               }
               const Covariates made = with_indicators(table, drops_first_level);
               return nb::make_tuple(copied_to_numpy(made.values), made.columns, made.remarks);
             });
  module.def("match_rows", [](nb::handle ids, Index rows, const nb::list& given) {
    std::vector<RowInput> inputs;
    for (const nb::handle triple : given) inputs.push_back(input_in(triple));
    inputs.back().is_measured = inputs.back().name == "v_operator" || inputs.back().name == "covariates";
    Names warnings;
    const Names left_out = match_rows({"T", ids_in(ids), rows}, inputs, warnings);
    nb::list arrays;
    for (const RowInput& input : inputs) arrays.append(copied_to_numpy(input.values));
    return nb::make_tuple(arrays, left_out, warnings);
  });
  module.def("match_columns", [](nb::handle ids, Index columns, nb::handle given, bool are_weights) {
    Names warnings;
    const Array matched = match_columns({"T", ids_in(ids), columns}, input_in(given),
                                        are_weights ? Unmatched::ignored : Unmatched::zero, warnings);
    return nb::make_tuple(copied_to_numpy(matched), warnings);
  });
}

}  // namespace unmix::python
