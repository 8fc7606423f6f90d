/// FFTW aborts the process when one of its own allocations fails, so room for them is made sure of first.
#pragma once

#include <unmix/sdk/types.hpp>

namespace operators {

/// Bounds on the bytes that FFTW allocates for transforms along the axes of a shape.
struct FftwMemory {
  FftwMemory() = default;
  explicit FftwMemory(const unmix::Shape& shape);

  double planning = 0;  ///< for a plan in each direction
  double running = 0;   ///< during one execution
};

/// Throws std::bad_alloc unless FFTW could now allocate so many bytes.
void require_fftw_room(double bytes);

}  // namespace operators
