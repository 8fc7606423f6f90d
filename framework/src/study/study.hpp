/// The paper's experiments in many dimensions: every pair of penalties on a grid of weights, for many problems.
#pragma once

#include <unmix/solve.hpp>

#include "core/cluster.hpp"
#include "core/context.hpp"
#include "study/synthetic.hpp"

namespace unmix::internal {

struct StudyPlan {
  std::vector<double> ps{0, 0.3, 0.5, 0.8, 1};
  std::vector<double> qs{2, 4, 10, infinity};
  Index grid = 31;  ///< values of each weight, over the paper's range
  Method method = Method::automatic;
  std::function<void(Index done, Index total)> progress{};
  Cluster cluster{};
};

struct Trial {
  double alpha = 0;
  double beta = 0;
  double ae = 0;
  Index sd = 0;
};

/// One p and q, or one penalty if q is empty. AE and SD are each the best on the grid, as in the paper.
struct Comparison {
  double p = 0;
  std::optional<double> q{};
  double mean_ae = 0;
  double mean_sd = 0;
  double ae_wins = 0;  ///< the share of problems on which it is no worse than one penalty
  double sd_wins = 0;
  std::vector<Trial> best_by_ae{};  ///< the twenty best pairs of each problem
  std::vector<Trial> best_by_sd{};
  /// On the first problem: the pairs that leave no more spikes than are true and a residual under 0.1, and the first
  /// two principal components of their u and v. The last column is the truth.
  std::vector<Trial> feasible{};
  Matrix u_components{};
  Matrix v_components{};
};

struct Study {
  Index problems = 0;
  std::vector<Comparison> comparisons{};
  double seconds = 0;
};

/// It throws Stopped if the context ends. Only rank 0 gets the figures.
Study run_study(const Context& context, const std::vector<Synthetic>& problems, const StudyPlan& plan);

}  // namespace unmix::internal
