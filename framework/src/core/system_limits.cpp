#include "core/system_limits.hpp"

#include <fmt/format.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>
#include <unmix/error.hpp>

#include <fstream>
#include <thread>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

namespace fs = std::filesystem;

/// A smaller request is not looked into: reading the limits would take longer than filling the memory.
constexpr double least_checked_bytes = 16e6;

/// Each line as its words. A file that is missing has none.
std::vector<std::vector<std::string>> words_in(const fs::path& file) {
  std::vector<std::vector<std::string>> lines;
  std::ifstream stream(file);
  for (std::string line; std::getline(stream, line);) {
    std::vector<std::string> words = split(replace_all(line, "\t", " "), ' ');
    std::erase(words, "");
    lines.push_back(std::move(words));
  }
  return lines;
}

/// Empty for "max", which means no limit.
std::optional<double> number_in(const fs::path& file, std::size_t place = 0) {
  const auto lines = words_in(file);
  return !lines.empty() && place < lines[0].size() ? to_real(lines[0][place]) : std::nullopt;
}

/// The sum over the lines "KEY NUMBER [kB]" that have these keys. Empty if there is none.
std::optional<double> bytes_listed(const fs::path& file, std::initializer_list<std::string_view> keys) {
  std::optional<double> sum;
  for (const std::vector<std::string>& words : words_in(file)) {
    if (words.size() >= 2 && std::ranges::count(keys, words[0]) > 0)
      sum = sum.value_or(0) + to_real(words[1]).value_or(0) * (words.back() == "kB" ? 1024 : 1);
  }
  return sum;
}

bool is_listed(const std::string& word, const std::string& list) {
  return std::ranges::count(split(list, ','), word) > 0;
}

/// The group of one controller. Version 2 has a single group, whose controller is "".
std::optional<fs::path> own_group(const fs::path& root, const std::string& controller) {
  std::ifstream stream(root / "proc/self/cgroup");
  for (std::string line; std::getline(stream, line);) {
    const std::vector<std::string> fields = split(line, ':');  // the path comes third, and may hold colons too
    if (fields.size() >= 3 && is_listed(controller, fields[1]))
      return line.substr(fields[0].size() + fields[1].size() + 2);
  }
  return std::nullopt;
}

/// mountinfo writes these in octal.
fs::path mount_path(std::string_view text) { return replace_all(replace_all(text, "\\040", " "), "\\134", "\\"); }

double machine_memory_left() {
  const double total = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  const double swap = bytes_listed("/proc/meminfo", {"SwapFree:"}).value_or(0);
  return std::min(total, bytes_listed("/proc/meminfo", {"MemAvailable:"}).value_or(total) + swap);
}

}  // namespace

ControlGroups::ControlGroups(const fs::path& root) {
  // A line is: id, parent, device, the group at the mount's top, where it is mounted, ..., "-", type, source, options.
  for (const std::vector<std::string>& words : words_in(root / "proc/self/mountinfo")) {
    const auto dash = std::ranges::find(words, "-");
    if (dash - words.begin() < 5 || words.end() - dash < 3) continue;
    for (const std::string controller : {"", "memory", "cpu"}) {
      if (controller.empty() ? dash[1] != "cgroup2" : dash[1] != "cgroup" || !is_listed(controller, words.back()))
        continue;
      const fs::path below = own_group(root, controller).value_or("").lexically_relative(mount_path(words[3]));
      if (below.empty() || *below.begin() == "..") continue;  // this mount shows other groups
      folders_.push_back(root / mount_path(words[4]).relative_path());
      for (const fs::path& step : below) {
        if (step != ".") folders_.push_back(folders_.back() / step);
      }
    }
  }
}

double ControlGroups::memory_left() const {
  double left = infinity;
  for (const fs::path& folder : folders_) {
    const auto include = [&](std::optional<double> limit, const char* usage_file,
                             std::initializer_list<std::string_view> cache_keys) {
      if (!limit) return;
      const double cached = bytes_listed(folder / "memory.stat", cache_keys).value_or(0);
      left = std::min(left, *limit - std::max(number_in(folder / usage_file).value_or(0) - cached, 0.0));
    };
    include(number_in(folder / "memory.max"), "memory.current", {"active_file", "inactive_file", "slab_reclaimable"});
    // The second is the least of the ancestors' limits, which a container may not be shown.
    for (const std::optional<double> limit : {number_in(folder / "memory.limit_in_bytes"),
                                              bytes_listed(folder / "memory.stat", {"hierarchical_memory_limit"})})
      include(limit, "memory.usage_in_bytes", {"total_active_file", "total_inactive_file"});
  }
  return std::max(left, 0.0);
}

double ControlGroups::cpu_quota() const {
  double cores = infinity;
  const auto include = [&](std::optional<double> quota, std::optional<double> period) {
    if (quota && period && *quota > 0 && *period > 0) cores = std::min(cores, *quota / *period);  // −1 is no quota
  };
  for (const fs::path& folder : folders_) {
    include(number_in(folder / "cpu.max"), number_in(folder / "cpu.max", 1));
    include(number_in(folder / "cpu.cfs_quota_us"), number_in(folder / "cpu.cfs_period_us"));
  }
  return cores;
}

double address_space_left() {
  double left = infinity;
  for (const auto& [resource, key] : {std::pair{RLIMIT_AS, "VmSize:"}, {RLIMIT_DATA, "VmData:"}}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    left = std::min(left, static_cast<double>(limit.rlim_cur) - bytes_listed("/proc/self/status", {key}).value_or(0));
  }
  return std::max(left, 0.0);
}

double memory_left() { return std::min({machine_memory_left(), ControlGroups().memory_left(), address_space_left()}); }

void require_memory(double bytes) {
  if (bytes < least_checked_bytes) return;
  const auto [left, holder] = std::min<std::pair<double, std::string_view>>({
#ifdef UNMIX_MEMORY_LIMIT
      {UNMIX_MEMORY_LIMIT, "the fuzzer"},
#endif
      {machine_memory_left(), "this machine"},
      {ControlGroups().memory_left(), "the control group (a container or a job)"},
      {address_space_left(), "the process's limit (ulimit -v or -d)"}});
  if (bytes <= left) return;
  throw InputError(
      fmt::format("it needs {:.3g} GB of memory, and {} leaves {:.3g} GB", bytes / 1e9, holder, left / 1e9));
}

int usable_cores() {
  cpu_set_t allowed;
  const double cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : static_cast<int>(std::thread::hardware_concurrency());
  return static_cast<int>(std::max(std::min(cores, std::ceil(ControlGroups().cpu_quota())), 1.0));
}

}  // namespace unmix::internal
