/// Walking paths of weights, and keeping the point that scores best.
#pragma once

#include "tuning/evidence.hpp"
#include "tuning/folds.hpp"

namespace unmix::internal {

struct Found {
  Candidate at{.score = infinity};
  std::optional<Problem> problem{};  ///< at those weights, with what it has factored; empty if nothing was tried
  Point point{};                     ///< a start; after cross-validation, a fold's and only if it stopped
  std::vector<Candidate> tried{};
  bool is_last_alpha = false;  ///< whether its path ended with the score still falling
  bool alpha_is_idle = false;  ///< whether α makes no difference
};

/// What the paths of one selection or sweep share.
class Search {
 public:
  /// Cross-validation takes over where the evidence cannot apply.
  Search(const Formulation& formulation, const Selection& selection);

  Rule rule() const { return folds_ ? Rule::cv : Rule::evidence; }
  const GramSpectrum& spectrum() const { return spectrum_; }
  const std::optional<Folds>& folds() const { return folds_; }
  /// Whether some path was cut short by a limit.
  bool stopped() const { return stopped_; }

  /// Path::climb, past the columns that are so long that they alone would set the top of the path.
  std::optional<double> climb(Path& path) const;

  /// The model with b‖v‖² in place of its own penalty on v.
  Problem quadratic_stand_in() const;
  /// The values of b to try in it.
  std::vector<double> stiffnesses(bool alpha_is_given) const;
  /// The values of β that give those, where the model's own penalty on v is quadratic.
  std::vector<double> quadratic_betas(bool alpha_is_given) const;

  /// Works out what every path needs, while all the threads are free.
  void prepare() const;
  /// With K from `compliance`, or else from the problem's own β.
  Evidence evidence_for(const Problem& problem, std::optional<double> compliance) const;

  /// One path for each β, or one solve if α is given.
  Found explore(const Problem& problem, const std::vector<double>& betas, std::optional<double> alpha,
                std::optional<double> compliance = {});

 private:
  Found walk(const Problem& problem, double beta, std::optional<double> alpha, std::optional<double> compliance) const;
  void walk_by_evidence(Path& path, Evidence& evidence, double top, Found& found) const;
  void walk_by_folds(const Path& path, double top, Index steps, Found& found) const;
  /// Returns the support's size.
  Index try_by_evidence(Path& path, Evidence& evidence, double alpha, Found& found) const;
  bool is_better(const Candidate& a, const Candidate& b) const;

  const Formulation& formulation_;
  std::optional<Index> wanted_size_;
  GramSpectrum spectrum_;
  std::optional<Folds> folds_;
  bool stopped_ = false;
};

/// The β at which the model's own penalty pushes on v as hard as the stand-in's does. Empty for a constraint.
std::optional<double> matching_beta(const Term& v_term, const Found& guide);

}  // namespace unmix::internal
