/// Cross-validation. A fold is the same model with weight zero on the measurements that it holds out.
#pragma once

#include <deque>

#include "model/formulation.hpp"
#include "select/path.hpp"

namespace unmix::internal {

class Folds {
 public:
  Folds(const Context& context, const Formulation& whole, const Selection& selection);

  /// The folds in one split, and the splits.
  Index count() const { return std::ssize(folds_) / repeats_; }
  Index repeats() const { return repeats_; }

  void prepare(const Context& context) const {
    for (const Fold& fold : folds_) prepare_for_paths(context, fold.training.problem());
  }

  /// Every fold's path at one β, walked together.
  class Paths {
   public:
    /// The penalty of `v` stands in for the model's own.
    Paths(const Context& context, const Folds& folds, const std::optional<Part>& v, double beta);
    /// The weighted mean squared error on what was held out.
    double error(double alpha);
    /// The first fold's.
    const Point& point() const { return paths_.front().point(); }
    /// The mean over the folds.
    Index support_size() const;

   private:
    const Context& context_;
    const Folds& folds_;
    std::deque<Path> paths_;
  };

 private:
  struct Fold {
    Formulation training;
    Vector held_out;
    double share;  ///< of the weight that it trains on; α, β and ε shrink with it, as the data term does
  };

  void add_split(const Context& context, const Formulation& whole, const std::vector<double>& labels);

  std::vector<Fold> folds_;
  Index repeats_;
  double total_weight_;
};

}  // namespace unmix::internal
