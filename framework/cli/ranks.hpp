/// This process's part in an MPI job, if it was started as one.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "core/cluster.hpp"

namespace unmix::cli {

/// Of ranks that have the same command, rank 0 runs it, and the others serve a sharded operator, share a grid or
/// columns of data, or do nothing. Otherwise each runs its own. MPI is started only where there is work to share.
int run_on_ranks(std::span<char*> arguments, const std::function<int()>& command);

/// The ranks that share a grid, or columns of data.
const internal::Cluster& cluster();

/// Whether this rank runs a solve only to take some columns of the data off rank 0.
bool only_helps();
/// Starts the cluster, if the ranks have the same solve and the program has MPI.
void share_columns();

/// Has the other ranks make their part of this operator, if it is sharded. Rank 0 must make its own next.
void announce_operator(const std::string& spec);

/// Prints the message unless a lower rank ends the job first, and ends the job. Returns `status` outside one.
int fail(const std::string& message, int status);

}  // namespace unmix::cli
