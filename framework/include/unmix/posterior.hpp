/// How sure an answer is: the same model with the support of u averaged over, and the supports that do nearly as well.
#pragma once

#include <unmix/array.hpp>

#include <optional>
#include <string>

namespace unmix {

/// Entries of u, of which at least one is likely not to be zero.
struct CredibleSet {
  std::vector<Index> members{};  ///< the likeliest first
  double probability = 0;        ///< that one of them is not zero; at least 0.95
  double purity = 1;             ///< the least absolute correlation between two of their columns
};

/// A posterior mean, and the central 95% interval.
struct Share {
  double mean = 0;  ///< from 0 to 1
  double low = 0;   ///< the interval's lower end
  double high = 0;  ///< its upper end
};

struct Posterior {
  Array probability{};                     ///< that each entry of u is not zero
  Array mean_u{};                          ///< the posterior mean of u
  Array mean_v{};                          ///< that of v
  std::optional<double> mean_intercept{};  ///< that of the intercept, if there is one
  Array mean_covariates{};                 ///< those of the covariates' coefficients
  std::vector<CredibleSet> sets{};         ///< the credible sets
  Share u_share{};                         ///< u's share of the variance that the intercept and the covariates leave
  Share v_share{};                         ///< v's share of it
  Share noise_share{};                     ///< the noise's share of it
  Index draws = 0;                         ///< how many supports were sampled
  std::vector<std::string> warnings{};     ///< reasons to doubt these figures
};

/// A column that could take the place of one in the support.
struct Alternative {
  Index entry = 0;                       ///< of the support
  Index other = 0;                       ///< the column that could take its place
  double correlation = 0;                ///< between the two columns
  std::optional<double> score_change{};  ///< in −2 log evidence, if `other` takes its place
};

}  // namespace unmix
