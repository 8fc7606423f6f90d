/// A sweep's rows as the columns of a table.
#pragma once

#include <unmix/sweep.hpp>

#include "io/results.hpp"

namespace unmix::internal {

/// What does not apply is NaN.
inline Columns sweep_table(const Sweep& sweep) {
  const double none = std::nan("");
  Columns table;
  for (const SweepRow& row : sweep.rows) {
    std::vector<std::pair<const char*, Setting>> cells{{"alpha", row.alpha},
                                                       {"beta", row.beta.value_or(none)},
                                                       {"objective", row.objective},
                                                       {"residual_norm", row.residual_norm},
                                                       {"support_size", static_cast<double>(row.support_size)},
                                                       {"status", std::string(to_string(row.status))},
                                                       {"verdict", std::string(to_string(row.certificate.verdict))},
                                                       {"score", row.score.value_or(none)}};
    if (row.ae && row.sd) cells.insert(cells.end(), {{"ae", *row.ae}, {"sd", static_cast<double>(*row.sd)}});
    table.resize(cells.size());
    for (std::size_t k = 0; k < cells.size(); ++k) {
      table[k].first = cells[k].first;
      table[k].second.push_back(cells[k].second);
    }
  }
  return table;
}

/// u and v, with a first axis for the rows.
inline NamedValues sweep_solutions(const Sweep& sweep) {
  NamedValues stacked;
  for (const auto& [name, part] : {std::pair{"u", &Solution::u}, {"v", &Solution::v}}) {
    if (sweep.rows.empty()) break;
    std::vector<double> values;
    for (const SweepRow& row : sweep.rows) std::ranges::copy((row.*part).flattened(), std::back_inserter(values));
    Shape shape = (sweep.rows[0].*part).shape();
    shape.insert(shape.begin(), std::ssize(sweep.rows));
    stacked.emplace_back(name, Array(std::move(values), shape, (sweep.rows[0].*part).is_complex()));
  }
  return stacked;
}

}  // namespace unmix::internal
