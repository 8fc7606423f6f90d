#include "launch.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <string>

namespace unmix::cli {
namespace {

/// The first of these variables that is set, or 0.
int number_among(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    if (const char* text = std::getenv(name)) return std::atoi(text);
  }
  return 0;
}

/// A scheduler may export a rank or a size alone. MPI can start only if it is also told where its server is.
bool names_a_server() {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    for (const char* start : {"PMIX_SERVER_URI", "PMI_FD=", "PMI_PORT=", "PMI_CONTROL_"}) {
      if (std::string_view(*entry).starts_with(start)) return true;
    }
  }
  return false;
}

/// Open MPI's mpirun passes on the command line that it was given. Behind a script, that is the script's.
/// From version 5 on it keeps the program's folder.
bool is_mpiruns_command(std::span<char*> arguments) {
  const char* program = std::getenv("OMPI_COMMAND");
  const char* given = std::getenv("OMPI_ARGV");
  if (program == nullptr || arguments.empty() ||
      std::filesystem::path(arguments[0]).filename() != std::filesystem::path(program).filename())
    return false;
  std::string own;
  for (const char* word : arguments.subspan(1)) own.append(own.empty() ? "" : " ").append(word);
  return own == (given != nullptr ? given : "");
}

}  // namespace

Launch find_launch(std::span<char*> arguments) {
  const int ranks = number_among({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"});
  const int commands = number_among({"OMPI_NUM_APP_CTX"});
  const bool may_have_peers = ranks > 1 || (ranks == 0 && std::getenv("PMIX_RANK") != nullptr);
  return {.has_peers = may_have_peers && names_a_server(),
          .ranks = ranks,
          .ranks_here = std::max(number_among({"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"}), 1),
          .same_command = commands == 1 && is_mpiruns_command(arguments),
          .separate_commands = commands > 1,
          .rank = number_among({"OMPI_COMM_WORLD_RANK"})};
}

}  // namespace unmix::cli
