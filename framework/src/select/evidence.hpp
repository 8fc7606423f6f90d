/// How well a support explains the data, as −2 log of its posterior probability.
///
/// v and the noise in the measurements are Gaussian, so y − Au has covariance σ²K with K = I + variance·BBᵀ. The k
/// spikes have Zellner's g-prior. With R² the share of yᵀK⁻¹y that least squares on the support explains, and g at its
/// best value max(0, (R²/k)/((1 − R²)/(m − k)) − 1), the score is
///
/// m·log(yᵀK⁻¹y·(1 − R²g/(1 + g))) + log det K + k·log(1 + g) + the cost of the support
///
/// A v that does next to nothing has no variance to fit, and gets up to 2 back. spike_prior.hpp has the last two terms.
/// Where both parts are sparse, K = I, the support holds columns of both operators, and each part's has its own cost.
#pragma once

#include "covariance/whitened_columns.hpp"
#include "problem/workspace.hpp"

namespace unmix::internal {

class Evidence {
 public:
  /// With no `variance`, K is the problem's own. `log_determinant` stands in if K does not give one. `degrees` is m.
  /// The context and the problem must outlast it.
  Evidence(const Context& context, const Problem& problem, Workspace& workspace, std::optional<double> variance,
           double log_determinant, Index degrees);

  /// Infinite if the support has as many unknowns as there are data. Columns that are `at_hand` may spare it its own.
  double score(const Point& point, const WhitenedColumns* at_hand = nullptr);
  /// The doubles in the support that was last scored.
  Index unknowns() const { return std::ssize(places_); }

  /// Whether it explains the data but for rounding.
  bool is_exact() const { return is_exact_; }
  /// No support that holds it scores less, if least squares on all the columns leaves this much.
  double bound(double unexplained) const;
  /// What one group more, of so many doubles, must take off yᵀK⁻¹y to lower the last score.
  double entry_cost(Index doubles) const;
  /// σ², as the last score found it.
  double noise() const { return noise_; }
  bool is_direct() const { return K_->is_direct(); }

 private:
  struct Fit {
    double unexplained;  ///< of yᵀK⁻¹y
    Vector squares;      ///< what each unknown would explain by itself
  };
  Fit fit_by_factoring(const WhitenedColumns* at_hand);
  Fit fit_by_iterating(const Point& point) const;

  const Context& context_;
  const Problem& problem_;
  bool counts_v_;
  const LinearMap& map_;  // whose columns a support holds
  double variance_;
  SharedCovariance K_;
  Index degrees_;
  WhitenedColumns columns_;
  Vector whitened_y_;
  double total_ = 0;
  double log_determinant_ = 0;
  Indices places_{-1};
  double last_score_ = 0;
  // These are as of the last score.
  bool is_exact_ = false;
  double noise_ = 0;       // σ²
  double size_cost_ = 0;   // of one unknown more
  double next_prior_ = 0;  // of one group more
};

}  // namespace unmix::internal
