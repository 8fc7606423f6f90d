/// The capabilities that follow from TTᵀ = TᵀT = I.
#pragma once

#include <unmix/plugin.hpp>

namespace operators {

struct Orthonormal {
  static unmix::NormBounds norm() { return {1, 1}; }
  static void shifted_solve(double shift, unmix::Input y, unmix::Output out) {
    std::ranges::transform(y, out.begin(), [shift](double value) { return value / (1 + shift); });
  }
  static void shifted_filter(double shift, unmix::Input x, unmix::Output out) { shifted_solve(shift, x, out); }
};

}  // namespace operators
