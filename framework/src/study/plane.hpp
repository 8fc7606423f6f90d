/// The paper's example in two dimensions: T = I and y = (0.3, 1.35), where each part is minimised exactly in turn.
#pragma once

#include "model/setup.hpp"

namespace unmix::internal {

struct PlanePoint {
  std::array<double, 2> u{};
  std::array<double, 2> v{};
};

/// The iterates from zero, until they stop moving or there are `most`.
inline std::vector<PlanePoint> plane_path(const Penalty& on_u, const Penalty& on_v, double alpha, double beta,
                                          Index most) {
  const auto rest = [](const std::array<double, 2>& part) { return std::array{0.3 - part[0], 1.35 - part[1]}; };
  std::vector<PlanePoint> path(1);
  while (std::ssize(path) <= most) {
    PlanePoint next;
    on_u.threshold(rest(path.back().v), alpha, next.u);
    on_v.threshold(rest(next.u), beta, next.v);
    if (std::hypot(next.v[0] - path.back().v[0], next.v[1] - path.back().v[1]) < 1e-9 && next.u == path.back().u) break;
    path.push_back(next);
  }
  return path;
}

/// Where the iteration ends, for α and β in steps of 0.1 up to 2, or up to 4 for p < 1.
inline std::vector<PlanePoint> plane_solutions(double p, double q) {
  const Penalty on_u = u_penalty({.p = p});
  const Penalty on_v = v_penalty({.q = q});
  const int count = p < 1 ? 40 : 20;
  std::vector<PlanePoint> ends;
  for (int i = 1; i <= count; ++i) {
    for (int j = 1; j <= count; ++j) ends.push_back(plane_path(on_u, on_v, 0.1 * i, 0.1 * j, 500).back());
  }
  return ends;
}

}  // namespace unmix::internal
