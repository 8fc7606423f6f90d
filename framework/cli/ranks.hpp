/// This process's part in an MPI job, if it was started as one.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "core/cluster.hpp"

namespace unmix::cli {

/// Rank 0 runs the command. The others serve a sharded operator, or run a command that shares a grid, or do nothing.
int run_on_ranks(std::span<char*> arguments, const std::function<int()>& command);

/// The ranks that share a grid.
const internal::Cluster& cluster();

/// Prints the message unless a lower rank ends the job first, and ends the job. Returns `status` outside one.
int fail(const std::string& message, int status);

}  // namespace unmix::cli
