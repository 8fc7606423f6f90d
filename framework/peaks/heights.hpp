/// The problem that the engine solves and certifies: y = Au + Bv with u ≥ 0, where A holds the atoms that were
/// found, and B the splines.
#pragma once

#include <unmix/solve.hpp>

#include "limits.hpp"
#include "pursuit.hpp"

namespace unmix::peak_finding {

/// Puts the answer in `found`, after a refit that undoes the penalty's shrinking. An atom that the penalty drops
/// gets a height of zero.
Certificate solve_heights(Detection& found, const std::optional<Penalty>& penalty, const Limits& limits);

}  // namespace unmix::peak_finding
