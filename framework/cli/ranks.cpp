#include "ranks.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <future>
#include <thread>

#include "commands.hpp"
#include "console.hpp"
#include "core/system_limits.hpp"
#include "host/bundled.hpp"
#include "launch.hpp"
#include "mpi/job.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

const MpiJob* job = nullptr;
internal::Cluster grid_ranks;
std::optional<Launch> solving_together;  // until a solve has read its data, it is not known whether MPI is needed

/// Behind a script, some ranks may never start MPI, and the rest would wait for good. The wait grows with the job,
/// since a large one is slow to start.
constexpr double seconds_to_join = 20;
constexpr double seconds_per_rank = 1;

enum class Work { alone, sharded, grid };

bool is_sharded(std::string_view word) {
  if (word.starts_with("--")) word.remove_prefix(word.find('=') + 1);
  return word.starts_with("sharded:") || word.starts_with("sharded_bed:");
}

std::filesystem::path mpi_library() { return internal::bundled_folder().parent_path() / "mpi.so"; }

bool is_help(std::string_view word) { return word == "-h" || word == "--help"; }

Work work_in(std::span<char*> arguments) {
  if (arguments.size() < 2 || std::ranges::any_of(arguments, is_help)) return Work::alone;
  const auto is_among = [name = std::string_view(arguments[1])](std::initializer_list<std::string_view> names) {
    return std::ranges::count(names, name) > 0;
  };
  if (is_among({"solve", "sweep", "verify", "apply"}) && std::ranges::any_of(arguments, is_sharded))
    return Work::sharded;
  return is_among({"sweep", "study"}) ? Work::grid : Work::alone;
}

void share_cores(int ranks_here) {
  const double machine = std::min<double>(std::thread::hardware_concurrency(), internal::ControlGroups().cpu_quota());
  const int share = std::clamp(static_cast<int>(machine) / ranks_here, 1, internal::usable_cores());
  setenv("OMP_NUM_THREADS", std::to_string(share).c_str(), 0);
}

/// MPI's start cannot be cancelled, so this ends the process unless `joined` is set in time.
void refuse_to_wait(std::future<void> joined, double seconds) {
  if (joined.wait_for(std::chrono::duration<double>(seconds)) == std::future_status::ready) return;
  complain(
      fmt::format("the other ranks did not join in {} s; if one rank shares a sweep, a study or a sharded operator, "
                  "every rank must",
                  seconds));
  std::_Exit(exit_bad_input);
}

void start_job(const Launch& launch) {
  void* library = dlopen(mpi_library().c_str(), RTLD_NOW | RTLD_GLOBAL);  // MPI's own components look for its symbols
  if (library == nullptr)
    throw InputError(fmt::format("this unmix was built without MPI, or cannot load it: {}", dlerror()));
  std::promise<void> joined;
  if (!launch.same_command && launch.ranks > 1)
    std::thread(refuse_to_wait, joined.get_future(), seconds_to_join + seconds_per_rank * launch.ranks).detach();
  job = reinterpret_cast<decltype(&unmix_start_mpi)>(dlsym(library, "unmix_start_mpi"))();
  joined.set_value();
  if (launch.ranks > 0 && job->ranks != launch.ranks) {
    throw InputError(fmt::format(
        "the launcher started {} ranks, but MPI has joined {}; use the mpirun of the MPI that unmix was built with",
        launch.ranks, job->ranks));
  }
  share_cores(job->ranks_here);
}

/// The folder counts too, since the same words name other files elsewhere.
bool ranks_agree(std::span<char*> arguments) {
  std::error_code ignored;
  std::string own = std::filesystem::current_path(ignored);
  for (const char* word : arguments.subspan(1)) own.append(1, '\0').append(word);
  return job->all_agree(own);
}

void serve_operators() {
  const Registry registry;
  std::vector<Operator> made;
  for (std::string spec = job->hear(); !spec.empty(); spec = job->hear()) made.push_back(registry.make_operator(spec));
}

int solve_together(const Launch& launch, const std::function<int()>& command) {
  solving_together = launch;
  silence(launch.rank > 0);
  const int status = command();
  if (job != nullptr) job->finish();
  return status;
}

}  // namespace

const internal::Cluster& cluster() { return grid_ranks; }

bool only_helps() { return solving_together && solving_together->rank > 0; }

void share_columns() {
  if (!solving_together) return;
  start_job(*solving_together);
  grid_ranks = {job->rank, job->ranks, job->gather};
}

void announce_operator(const std::string& spec) {
  if (job != nullptr && is_sharded(spec)) job->tell(spec);
}

int run_on_ranks(std::span<char*> arguments, const std::function<int()>& command) {
  const Launch launch = find_launch(arguments);
  const Work work = work_in(arguments);
  if (!launch.has_peers) return command();
  if (work == Work::alone || (work == Work::grid && launch.separate_commands)) {
    const bool is_solve =
        arguments.size() > 1 && arguments[1] == std::string_view("solve") && std::ranges::none_of(arguments, is_help);
    if (launch.same_command && is_solve && std::filesystem::exists(mpi_library()))
      return solve_together(launch, command);
    if (launch.same_command) return launch.rank == 0 ? command() : exit_done;
    share_cores(launch.ranks_here);
    return command();
  }
  start_job(launch);
  if (!launch.same_command && !ranks_agree(arguments)) {
    if (job->rank == 0) complain("the ranks have different commands or folders, so each runs its own");
    std::exchange(job, nullptr)->finish();
    return command();
  }
  if (work == Work::grid) grid_ranks = {job->rank, job->ranks, job->gather};
  int status = exit_done;
  if (job->rank == 0) {
    status = command();
    if (work == Work::sharded) job->tell("");
  } else {
    silence(true);
    catch_interrupts();  // rank 0 still needs this one, to write what it has
    if (work == Work::sharded) serve_operators();
    if (grid_ranks.size > 1) command();
  }
  job->finish();
  return status;
}

int fail(const std::string& message, int status) {
  const int rank = job != nullptr ? job->rank : solving_together.value_or(Launch()).rank;
  // Most errors strike every rank at once.
  if (rank > 0) std::this_thread::sleep_for(std::chrono::duration<double>(3 + 2 * std::log2(rank)));
  silence(false);
  complain(rank > 0 ? fmt::format("rank {}: {}", rank, message) : message);
  if (job != nullptr) job->abort(status);
  return status;
}

}  // namespace unmix::cli
