/// Which weights to try, and the best of the paths through them.
#pragma once

#include "select/beta_search.hpp"
#include "select/form_spectrum.hpp"
#include "select/gram_spectrum.hpp"
#include "select/walk.hpp"

namespace unmix::internal {

/// What the paths of one selection or sweep share.
class Search {
 public:
  /// Cross-validation takes over where the evidence cannot apply.
  Search(const Context& context, const Formulation& formulation, const Selection& selection);

  Rule rule() const { return folds_ ? Rule::cv : Rule::evidence; }
  const GramSpectrum& spectrum() const { return spectrum_; }
  /// Empty unless the penalty on v is a quadratic form.
  const std::optional<FormSpectrum>& form() const { return form_; }
  const std::optional<Folds>& folds() const { return folds_; }
  /// Whether some path was cut short by a limit.
  bool stopped() const { return stopped_; }

  /// Path::climb, past the columns that are so long that they alone would set the top of the path.
  std::optional<double> climb(Path& path) const;

  /// The model with b‖v‖² in place of its own penalty on v.
  Problem quadratic_stand_in() const;
  /// The values of b to try in it.
  std::vector<double> ridge_weights(bool alpha_is_given) const;
  /// The values of β that give those, where the model's own penalty on v is quadratic.
  std::vector<double> quadratic_betas(bool alpha_is_given) const;
  /// The β at which the model's own penalty pushes on v as hard as the stand-in's does. Empty for a constraint.
  std::optional<double> matching_beta(const Found& guide) const;
  /// Where both parts are sparse: values of β from one that lets much into v to one that keeps it zero.
  std::vector<double> sparse_betas() const;

  /// Works out what every path needs, while all the threads are free.
  void prepare() const;
  /// With K from `variance`, or else from the problem's own β.
  Evidence evidence_for(const Context& context, const Problem& problem, std::optional<double> variance) const;

  /// The best of some paths, or of single solves if α is given. The β rise. With a quadratic penalty, the search goes
  /// on below them for as long as that pays.
  Found explore(const Problem& problem, const std::vector<double>& betas, std::optional<double> alpha,
                std::optional<double> variance = {});
  /// Where both parts are sparse: one path on which the weights that are left out cut both at the same force.
  Found explore_both_parts();

 private:
  Found walk(const Context& context, const Problem& problem, double beta, std::optional<double> alpha,
             std::optional<double> variance) const;
  /// Adds a walk at each β to the trials, and keeps the best.
  void walk_each(const Problem& problem, std::span<const double> betas, std::optional<double> alpha,
                 std::optional<double> variance, Trials& trials, Found& best);
  /// The evidence, as β changes, of the best support.
  Trials rescore(const Problem& problem, const std::vector<double>& betas, const Found& found);
  /// Paths through nearly the same problem meet the same supports, and scoring those at another β costs much less than
  /// a walk. Returns the last such scores.
  Trials walk_where_paths_differ(const Problem& problem, const std::vector<double>& betas, Trials& walked, Found& best);
  void refine(Found& found, std::optional<double> variance) const;

  Context context_;
  const Formulation& formulation_;
  std::optional<Index> wanted_size_;
  GramSpectrum spectrum_;
  std::optional<FormSpectrum> form_;
  std::optional<Folds> folds_;
  bool stopped_ = false;
};

}  // namespace unmix::internal
