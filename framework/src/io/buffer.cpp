#include "io/buffer.hpp"

#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>
#include <unmix/error.hpp>

#include <fstream>

#include <cstdlib>

namespace unmix::internal {

void require_memory(double bytes) {
  static const double memory = [] {
    double least = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
    for (const char* file :
         {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}) {  // a container's share
      if (double limit = 0; std::ifstream(file) >> limit) least = std::min(least, limit);
    }
#ifdef UNMIX_MEMORY_LIMIT  // for fuzzing
    least = UNMIX_MEMORY_LIMIT;
#endif
    return least;
  }();
  if (bytes <= memory) return;
  throw InputError(
      fmt::format("it needs {:.3g} GB of memory, and this machine has {:.3g} GB", bytes / 1e9, memory / 1e9));
}

std::shared_ptr<double> allocate_doubles(Index count) {
  require_memory(8 * static_cast<double>(count));
  constexpr std::size_t huge_page = 1 << 21;
  const std::size_t bytes = 8 * std::max<Index>(count, 1);
  void* memory = nullptr;
  if (posix_memalign(&memory, bytes >= 2 * huge_page ? huge_page : 64, bytes) != 0) throw std::bad_alloc();
  if (bytes >= 2 * huge_page) madvise(memory, bytes, MADV_HUGEPAGE);  // products then miss the TLB less
  return {static_cast<double*>(memory), std::free};
}

}  // namespace unmix::internal
