/// From a user's penalty, which may be made of several, to a part.
#pragma once

#include "problem/part.hpp"

namespace unmix::internal {

/// The penalty acts on each entry of the map's domain. That has so many `copies` of the entries that the penalty takes.
Part part_on_entries(const Context& context, const SharedMap& map, Term::Definition definition, Index copies = 1);
/// The same for a list of summands, at weight 1.
Part part_of_summands(const Context& context, const SharedMap& map, const std::vector<detail::Summand>& summands,
                      Index copies = 1);

}  // namespace unmix::internal
