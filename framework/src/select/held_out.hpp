/// Cross-validation. A fold is the same model with weight zero on the measurements that it holds out.
#pragma once

#include "core/random.hpp"
#include "select/plan.hpp"
#include "select/score.hpp"

namespace unmix::internal {

struct Fold {
  Formulation training;
  double held_out;  ///< the weight of those measurements
  double share;     ///< of the weight that it trains on; α, β and ε shrink with it, as the data term does
  std::optional<DataTerm> tested{};  ///< what it holds out, with a loss other than squares
};

struct Folds {
  /// Unless the user asked for cross-validation, large data get just enough folds to tell weights apart.
  Folds(const Context& context, const Formulation& whole, const Plan& plan, const Selection& selection);

  /// The weighted mean squared error or deviance on what was held out. The path only lends its terms.
  std::unique_ptr<Score> score(const Context& context, Path& path, const Effort& effort) const;

  bool is_robust;  ///< it then takes the square of the mean absolute error, since no outlier can be predicted
  std::vector<Fold> each;
  std::string description;
  Index rows = 0;  ///< that are held out at some time

 private:
  void thin(const Context& context, const Formulation& whole, Random& random);
};

}  // namespace unmix::internal
