/// The files with a value for each entry of u, or for each of its groups.
#pragma once

#include "inputs.hpp"

namespace unmix::cli {

/// Puts --groups and --u-weights into the model, in the order of T's columns.
void read_groups_and_weights(const Sources& sources, const ModelOptions& options, const internal::Axis& columns,
                             Model& model, Names& remarks);

}  // namespace unmix::cli
