#include "io/buffer.hpp"

#include <sys/mman.h>

#include <cstdlib>

#include "core/parallel.hpp"

namespace unmix::internal {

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
  parallel_for(Context(), static_cast<Index>(pages.size() / huge_page),
               [&](Index k) { madvise(&pages[k * huge_page], huge_page, MADV_POPULATE_WRITE); });
#endif
  return text;
}

}  // namespace unmix::internal
