/// What the program asks of MPI. It lives in a library of its own, so that the program runs where there is no MPI.
#pragma once

#include <string>
#include <vector>

namespace unmix::cli {

struct MpiJob {
  int rank;
  int ranks;
  int ranks_here;  ///< on this machine
  /// Gives rank 0 every rank's bytes, and the others nothing.
  std::vector<std::string> (*gather)(const std::string& own);
  /// Whether every rank gives the same text.
  bool (*all_agree)(const std::string& own);
  /// Rank 0 sends a text to all the others without waiting, and each of them waits for the next.
  void (*tell)(const std::string& text);
  std::string (*hear)();
  void (*finish)();
  void (*abort)(int status);
};

}  // namespace unmix::cli

extern "C" const unmix::cli::MpiJob* unmix_start_mpi();
