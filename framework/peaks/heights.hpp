/// The problem that the engine solves and certifies: y = Au + Bv with u ≥ 0, where A holds the components that were
/// found, and B the splines.
#pragma once

#include <unmix/solve.hpp>

#include "search.hpp"

namespace unmix::peak_finding {

/// Puts the answer in `found`, after a refit that undoes the penalty's shrinking. A component that the penalty drops
/// gets a height of zero.
Certificate solve_heights(Found& found, const std::optional<Penalty>& penalty, const std::atomic<bool>* interrupt);

}  // namespace unmix::peak_finding
