/// The pictures of a solution, each in the form that suits its array.
#pragma once

#include "report/chart.hpp"
#include "report/text.hpp"

namespace unmix::internal {

/// Values against their index. Only a line keeps the zeros.
Series by_index(Series::Mark mark, std::string label, const std::vector<double>& values);

/// Whether it has two axes or more, not counting those of one entry.
bool is_image(const Array& array);

/// The data, the fit and the residual.
std::string fit_figures(const Solution& solution, const Labels& labels);
/// u and v, and what each adds to the data. `truth` is the true u, or empty.
std::string part_figures(const Solution& solution, const Labels& labels, const Array& truth);

}  // namespace unmix::internal
