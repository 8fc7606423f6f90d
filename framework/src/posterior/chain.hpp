/// A Markov chain over the support S of u, the variance τσ² of a spike, and the variance σ²/b of v.
///
/// Given those, y has the covariance σ²C with C = K + τ·A_S·A_Sᵀ, and with σ² integrated out its likelihood is
/// det(C)^(−1/2)·(yᵀC⁻¹y)^(−m/2). Every move looks at all the columns at once (Zanella, 2020), so near-equal ones take
/// turns.
#pragma once

#include "core/random.hpp"
#include "posterior/rotated_problem.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index most_sampled_spikes = 500;  ///< a move costs N times their number
}  // namespace tuning

/// What a chain has seen since its start was dropped. The vectors are sums over the draws.
struct Draws {
  std::vector<Indices> supports;
  std::vector<Eigen::Array3d> shares;  ///< of u, v and the noise
  Vector probability;
  Vector u;
  Vector pull;  ///< Bᵀ times this is v
};

class Chain {
 public:
  /// With no `start`, it adds spikes for as long as they are clearly wanted. `degrees` is m.
  Chain(Context context, const RotatedProblem& problem, Index degrees, std::uint64_t seed,
        const std::optional<Indices>& start);

  void sweep(bool is_kept);
  const Draws& draws() const { return draws_; }

 private:
  Index size() const { return std::ssize(support_); }
  /// Sets the odds of each column to join, once the member in `slot` has left, or none if that is size(). Returns the
  /// logarithm of their sum, with the prior.
  double weigh_columns(Index slot);
  Index draw_column();
  void add(Index entry);
  void remove(Index slot);
  void rebuild();
  void grow();
  void swap_spikes(Vector* probability);
  void add_or_remove();
  /// The log posterior of each τ at a level.
  Vector weigh_spike_variances(Index level, const Matrix& rows) const;
  void draw_variances(Index proposed);
  void keep();

  Context context_;
  const RotatedProblem* problem_;
  double degrees_;
  Index most_spikes_;
  Random random_;
  Index level_ = 0;
  double spike_variance_ = 1;
  Indices support_;
  // With M = A_SᵀK⁻¹A_S + I/τ:
  Matrix inverse_;      // M⁻¹
  Matrix regressions_;  // AᵀK⁻¹A_S·M⁻¹
  Vector spikes_;       // their means
  Vector overlaps_;     // AᵀC⁻¹y
  Vector squares_;      // the diagonal of AᵀC⁻¹A
  double misfit_ = 0;   // yᵀC⁻¹y
  double least_misfit_ = 0;
  Eigen::ArrayXf odds_;  // they add up to 1
  Draws draws_;
};

}  // namespace unmix::internal
