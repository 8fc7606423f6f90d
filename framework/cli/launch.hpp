/// What a launcher such as mpirun or srun says of this process in its environment, which needs no MPI to read.
#pragma once

#include <span>

namespace unmix::cli {

struct Launch {
  bool has_peers = false;          ///< there may be other ranks, and MPI has a way to reach them
  int ranks = 0;                   ///< 0 if unknown
  int ranks_here = 1;              ///< on this machine
  bool same_command = false;       ///< every rank is known to have these very arguments
  bool separate_commands = false;  ///< the launcher was given several, as in `mpirun A : B`
  int rank = 0;                    ///< known if `same_command` is
};

Launch find_launch(std::span<char*> arguments);

}  // namespace unmix::cli
