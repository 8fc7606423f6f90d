/// How well a support explains the data, as −2 log of its posterior probability.
///
/// v and the noise in the measurements are Gaussian, so y − Tu has covariance σ²K with K = I + compliance·TTᵀ. The k
/// spikes have Zellner's g-prior. With R² the share of yᵀK⁻¹y that least squares on the support explains, and g at its
/// best value max(0, (R²/k)/((1 − R²)/(m − k)) − 1), the score is
///
///     m·log(yᵀK⁻¹y·(1 − R²g/(1 + g))) + log det K + k·log(1 + g) + 2·log C(N, k) + Σ max(1.4, 2·log(i/4))
///
/// with the sum over i = 1 ... k. It keeps the expected number of false spikes from growing with k.
#pragma once

#include "checks/problem.hpp"
#include "linalg/whitened_columns.hpp"
#include "tuning/gram_spectrum.hpp"

namespace unmix::internal {

class Evidence {
 public:
  /// `degrees` is m.
  Evidence(const Problem& problem, double compliance, const GramSpectrum& spectrum, Index degrees);

  /// Of the support of u; infinite if it has as many unknowns as there are data.
  double score(const Point& point);

 private:
  /// What least squares leaves of yᵀK⁻¹y.
  double unexplained_by_factoring(const Indices& places);
  double unexplained_by_iterating(const Indices& places, const Point& point) const;

  const Problem& problem_;
  double compliance_;
  std::shared_ptr<const Metric> metric_;
  Index degrees_;
  WhitenedColumns columns_;
  Indices slots_;  // of each double of u among the columns, or −1
  Vector force_;   // TᵀK⁻¹y
  double total_ = 0;
  double log_determinant_ = 0;
  Indices last_support_{-1};
  double last_score_ = 0;
};

}  // namespace unmix::internal
