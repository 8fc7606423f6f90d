/// How the variance of the data divides among the parts of a fit.
#pragma once

#include "report/text.hpp"

namespace unmix::internal {

/// Sentences that give each part's share.
std::string variance_in_words(const Solution& solution, const Labels& labels);

/// Whether each row of the data resembles the next by more than chance, as in a signal and unlike a table.
bool neighbours_are_alike(const Solution& solution, const Labels& labels);

}  // namespace unmix::internal
