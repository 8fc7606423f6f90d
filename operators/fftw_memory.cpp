#include "fftw_memory.hpp"

#include <fftw3.h>

namespace operators {
namespace {

using unmix::Index;

// FFTW documents no bounds. These cover what version 3.3.10 takes for complex, real and cosine transforms, found by
// counting its allocations. A large prime factor costs most, since it is done as a convolution of twice its length.
constexpr double planning_per_entry = 40;
constexpr double planning_per_prime = 96;
constexpr double planner_tables = 2e6;
constexpr double running_per_entry = 16;
constexpr double running_per_prime = 32;
// Short lines are copied to a buffer in batches.
constexpr double batch_per_entry = 64;
constexpr double largest_batch = 6e5;

Index largest_prime_factor(Index number) {
  for (Index factor = 2; factor * factor <= number;) number % factor == 0 ? number /= factor : ++factor;
  return number;
}

}  // namespace

FftwMemory::FftwMemory(const unmix::Shape& shape) : planning(planner_tables) {
  for (const Index extent : shape) {
    const auto length = static_cast<double>(extent);
    const auto prime = static_cast<double>(largest_prime_factor(extent));
    planning += planning_per_entry * length + planning_per_prime * prime;
    running += running_per_entry * length + running_per_prime * prime;
  }
  running += std::min(batch_per_entry * static_cast<double>(unmix::entry_count(shape)), largest_batch);
}

void require_fftw_room(double bytes) {
  void* trial = fftw_malloc(static_cast<std::size_t>(bytes));  // this one returns null, and touches no page
  if (trial == nullptr) throw std::bad_alloc();
  fftw_free(trial);
}

}  // namespace operators
