#include "ranks.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <thread>

#include "commands.hpp"
#include "console.hpp"
#include "host/bundled.hpp"
#include "mpi/job.hpp"

namespace unmix::cli {
namespace {

const MpiJob* job = nullptr;
internal::Cluster grid_ranks;

/// Of several ranks, by Open MPI's mpirun, or by srun through PMIx or PMI.
bool was_launched() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (const char* size = std::getenv(name)) return std::atoi(size) > 1;
  }
  return std::getenv("PMIX_RANK") != nullptr;
}

void start_job() {
  const std::filesystem::path file = internal::bundled_folder().parent_path() / "mpi.so";
  void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_GLOBAL);  // MPI's own components look for its symbols
  if (library == nullptr)
    throw InputError(fmt::format("this unmix was built without MPI, or cannot load it: {}", dlerror()));
  job = reinterpret_cast<decltype(&unmix_start_mpi)>(dlsym(library, "unmix_start_mpi"))();
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  const int share =
      std::clamp(static_cast<int>(std::thread::hardware_concurrency()) / job->ranks_here, 1, CPU_COUNT(&allowed));
  setenv("OMP_NUM_THREADS", std::to_string(share).c_str(), 0);
}

}  // namespace

const internal::Cluster& cluster() { return grid_ranks; }

int run_on_ranks(std::span<char*> arguments, const std::function<int()>& command) {
  if (!was_launched()) return command();
  start_job();
  const auto is_among = [](std::string_view word, std::initializer_list<std::string_view> words) {
    return std::ranges::count(words, word) > 0;
  };
  const bool wants_help = std::ranges::any_of(arguments, [&](const char* word) {
    return is_among(word, {"-h", "--help"});
  });
  const std::string_view name = arguments.size() > 1 && !wants_help ? arguments[1] : "";
  const auto sharded =
      std::ranges::find_if(arguments, [](std::string_view word) { return word.starts_with("sharded:"); });
  const bool serves = sharded != arguments.end() && is_among(name, {"solve", "sweep", "verify", "apply"});
  if (!serves && is_among(name, {"sweep", "study"})) grid_ranks = {job->rank, job->ranks, job->gather};
  int status = exit_done;
  if (job->rank == 0) {
    status = command();
  } else {
    silence(true);
    catch_interrupts();  // rank 0 still needs this one, to write what it has
    if (serves) Registry().make_operator(*sharded);
    if (grid_ranks.size > 1) command();
  }
  job->finish();
  return status;
}

int fail(const std::string& message, int status) {
  const int rank = job != nullptr ? job->rank : 0;
  // Most errors strike every rank at once.
  if (rank > 0) std::this_thread::sleep_for(std::chrono::duration<double>(3 + 2 * std::log2(rank)));
  silence(false);
  complain(rank > 0 ? fmt::format("rank {}: {}", rank, message) : message);
  if (job != nullptr) job->abort(status);
  return status;
}

}  // namespace unmix::cli
