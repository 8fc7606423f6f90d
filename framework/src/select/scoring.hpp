/// The score that a plan names, with all that the paths of one search or sweep share.
#pragma once

#include "select/evidence.hpp"
#include "select/form_spectrum.hpp"
#include "select/gram_spectrum.hpp"
#include "select/held_out.hpp"
#include "select/plan.hpp"

namespace unmix::internal {

class Scoring {
 public:
  /// It works out what every path needs, while all the threads are free. Its arguments must outlast it.
  Scoring(const Context& context, const Formulation& posed, const Plan& chosen, const Selection& wishes);

  /// It may take over a hundred products, so it is worked out when it is first needed.
  const GramSpectrum& spectrum() const;
  bool is_evidence() const { return plan.rule == Rule::evidence; }
  bool has_loss() const { return formulation.data_term() != nullptr; }
  /// Whether the data cannot tell v from noise. A loss other than squares can, by the shape of the noise.
  bool is_flat() const { return spectrum().is_flat() && !has_loss(); }

  /// The share of the unknowns that the data do not show: 0 in denoising, and near 1 behind a strong blur.
  double unseen_share() const {
    return 1 - spectrum().stable_rank() / static_cast<double>(formulation.problem().B().cols());
  }
  /// For the evidence, K comes from `variance`, or else from the problem's own β.
  std::unique_ptr<Score> score(const Context& context, Path& path, std::optional<double> variance) const;
  Evidence evidence(const Context& context, const Problem& problem, Workspace& workspace,
                    std::optional<double> variance) const;
  /// A score as −2 log likelihood, so that one size of a gain serves every rule.
  double as_likelihood(double score) const;
  /// Whether `a` is strictly better. A support of the wanted size comes first, then a smaller one. An error of
  /// prediction must be lower by the margin.
  bool beats(const Candidate& a, const Candidate& b, double margin = 0) const;
  /// Whether some rows are never held out.
  bool holds_out_few() const { return folds_ && folds_->rows < std::ssize(formulation.rows().weights().kept); }
  /// Of the error on held-out rows, on that scale.
  double standard_error() const { return std::sqrt(2 * trusted_rows()); }
  /// What the best weights give, in words.
  std::string aim() const;
  /// Path::climb, past the columns that are so long that they alone would set the top of the path.
  std::optional<double> climb(Path& path) const;

  const Formulation& formulation;
  const Plan& plan;
  const Selection& selection;
  Effort effort;
  std::optional<FormSpectrum> form;  ///< for the evidence beside a quadratic form on v

 private:
  double trusted_rows() const;

  std::optional<Folds> folds_;
  Context context_;
  mutable std::mutex finding_spectrum_;
  mutable std::optional<GramSpectrum> spectrum_;
};

}  // namespace unmix::internal
