#include "io/buffer.hpp"

#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>
#include <unmix/error.hpp>

#include <cstdlib>
#include <fstream>

#include "core/parallel.hpp"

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
  const std::size_t bytes = 8 * std::max<Index>(count, 1);
  void* memory = nullptr;
  if (posix_memalign(&memory, bytes >= 2 * huge_page ? huge_page : 64, bytes) != 0) throw std::bad_alloc();
  prefer_huge_pages(memory, bytes);
  return {static_cast<double*>(memory), std::free};
}

std::string reserved_text(std::size_t bytes) {
  std::string text;
  text.reserve(bytes);
  [[maybe_unused]] const std::span<char> pages = prefer_huge_pages(text.data(), bytes);
#ifdef MADV_POPULATE_WRITE
  if (pages.empty()) return text;
  parallel_for(static_cast<Index>(pages.size() / huge_page),
               [&](Index k) { madvise(&pages[k * huge_page], huge_page, MADV_POPULATE_WRITE); });
#endif
  return text;
}

}  // namespace unmix::internal
