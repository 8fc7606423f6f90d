/// Huge pages, with which large arrays fault less often at their first touch, and miss the TLB less afterwards.
#pragma once

#include <sys/mman.h>

#include <memory>
#include <span>

#include "core/vector.hpp"

namespace unmix::internal {

constexpr std::size_t huge_page = 1 << 21;

/// Returns the whole huge pages within these bytes. A small array has none.
inline std::span<char> prefer_huge_pages(void* first, std::size_t bytes) {
  if (bytes < 2 * huge_page || std::align(huge_page, huge_page, first, bytes) == nullptr) return {};
  const std::span pages(static_cast<char*>(first), bytes / huge_page * huge_page);
  madvise(pages.data(), pages.size(), MADV_HUGEPAGE);
  return pages;
}

/// Resizes a vector that is about to be written whole.
inline void make_room(Vector& x, Index size) {
  if (x.size() == size) return;
  x.resize(size);
  prefer_huge_pages(x.data(), sizeof(double) * size);
}

}  // namespace unmix::internal
