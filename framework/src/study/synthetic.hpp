/// Problems of the paper's kind, whose true parts are known.
#pragma once

#include <unmix/registry.hpp>

#include "core/context.hpp"
#include "core/vector.hpp"

namespace unmix::internal {

/// The paper gives neither the size of T nor its scale; 40×100 and ‖T‖ = 1/1.01 are our assumptions.
struct Recipe {
  Index rows = 40;
  Index cols = 100;
  Index spikes = 7;    ///< uniform in [−3, 3]
  double noise = 0.7;  ///< ‖v‖, whose entries are uniform
};

struct Synthetic {
  Operator T;
  Array y;
  Vector u;
  Vector v;
};

/// From arrays T, y, u and v whose first axis counts the problems. It takes at most `most` of them.
std::vector<Synthetic> read_synthetic(const std::string& file, Index most);

Synthetic make_synthetic(const Context& context, const Recipe& recipe, std::uint64_t seed);

}  // namespace unmix::internal
