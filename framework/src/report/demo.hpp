/// One small random problem, solved and set beside its truth.
#pragma once

#include "report/text.hpp"
#include "study/synthetic.hpp"

namespace unmix::internal {

struct Demo {
  static constexpr Index default_seed = 1;
  explicit Demo(Index seed = default_seed);

  std::string text() const;

  Synthetic problem;
  Solution solution;
  Labels labels;
};

}  // namespace unmix::internal
