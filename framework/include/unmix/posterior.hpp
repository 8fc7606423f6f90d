/// How sure an answer is: the same model with the support of u averaged over, and the supports that do nearly as well.
#pragma once

#include <unmix/array.hpp>

#include <optional>
#include <string>

namespace unmix {

/// Entries of u, of which at least one is likely not to be zero.
struct CredibleSet {
  std::vector<Index> members{};  ///< the likeliest first
  double probability = 0;        ///< at least 0.95
  double purity = 1;             ///< the least absolute correlation between two of their columns
};

/// A posterior mean, and the central 95% interval.
struct Share {
  double mean = 0;
  double low = 0;
  double high = 0;
};

struct Posterior {
  Array probability{};  ///< that each entry of u is not zero
  Array mean_u{};
  Array mean_v{};
  std::optional<double> mean_intercept{};
  Array mean_covariates{};
  std::vector<CredibleSet> sets{};
  Share u_share{};  ///< of the variance that the intercept and the covariates leave
  Share v_share{};
  Share noise_share{};
  Index draws = 0;
  std::vector<std::string> warnings{};
};

/// A column that could take the place of one in the support.
struct Alternative {
  Index entry = 0;  ///< of the support
  Index other = 0;
  double correlation = 0;
  std::optional<double> score_change{};  ///< in −2 log evidence, if `other` takes its place
};

}  // namespace unmix
