/// The memory and the cores that the system really leaves to this process.
#pragma once

#include <unmix/sdk/types.hpp>

#include <filesystem>

namespace unmix::internal {

/// In bytes: the least that the machine, the control groups and the limits on this process allow.
double memory_left();

/// Throws an InputError if so many more bytes would not fit.
void require_memory(double bytes);

/// The bytes that RLIMIT_AS and RLIMIT_DATA still allow. They count memory that is mapped, even if it is never touched.
double address_space_left();

/// The cores in this process's affinity mask, or fewer if its CPU quota says so.
int usable_cores();

/// This process's control groups, of version 1 or 2. A limit on any ancestor binds it too.
class ControlGroups {
 public:
  /// `root` is the folder that holds proc and sys.
  explicit ControlGroups(const std::filesystem::path& root = "/");

  /// In bytes. Cached files count as free, since the kernel gives them up first.
  double memory_left() const;
  /// In cores.
  double cpu_quota() const;

 private:
  std::vector<std::filesystem::path> folders_;
};

}  // namespace unmix::internal
