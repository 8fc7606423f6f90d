/// What the matrix operators share. A line is a row or a column, whichever is stored together.
#pragma once

#include <unmix/plugin.hpp>

#include <bit>

#include <utility>

namespace operators {

using unmix::Index;
using unmix::Input;
using unmix::Output;
using unmix::Threads;

/// Calls body(begin, end, sum) on parts of [0, count), each with a zeroed sum of its own so that it needs no lock, and
/// leaves their total in `out`. The parts depend on the sizes alone, so rounding does not depend on the threads.
template <class Body>
void sum_in_parts(Threads threads, Index count, double work, Output out, const Body& body) {
  thread_local std::vector<double> kept;
  const auto size = static_cast<Index>(out.size());
  const double worthwhile =
      std::min({work / 65536, std::max(work / 128 / static_cast<double>(size), 2.0), static_cast<double>(count)});
  const auto parts = static_cast<Index>(std::bit_floor(static_cast<unsigned>(std::clamp(worthwhile, 1.0, 16.0))));
  kept.resize(std::max<std::size_t>(kept.size(), (parts - 1) * size));
  double* spare = kept.data();
  threads.split(count, parts, [&](Index part, Index begin, Index end) {
    double* sum = part == 0 ? out.data() : spare + (part - 1) * size;
    std::fill_n(sum, size, 0.0);
    body(begin, end, sum);
  });
  for (Index part = 1; part < parts; ++part) {
    for (Index i = 0; i < size; ++i) out[i] += spare[(part - 1) * size + i];
  }
}

/// Turns a complex column into its image under the imaginary unit.
inline void multiply_by_i(Output column) {
  for (std::size_t i = 0; i < column.size(); i += 2) column[i] = -std::exchange(column[i + 1], column[i]);
}

}  // namespace operators
