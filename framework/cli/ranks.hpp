/// This process's part in an MPI job, if it was started as one.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "core/cluster.hpp"

namespace unmix::cli {

/// Of ranks that have the same command, rank 0 runs it, and the others serve a sharded operator, share a grid or do
/// nothing. Otherwise each runs its own. MPI is started only for a sharded operator or a grid.
int run_on_ranks(std::span<char*> arguments, const std::function<int()>& command);

/// The ranks that share a grid.
const internal::Cluster& cluster();

/// Prints the message unless a lower rank ends the job first, and ends the job. Returns `status` outside one.
int fail(const std::string& message, int status);

}  // namespace unmix::cli
