/// Cross-validation. A fold is the same model with weight zero on the measurements that it holds out.
#pragma once

#include <deque>

#include "model/formulation.hpp"
#include "select/path.hpp"

namespace unmix::internal {

class Folds {
 public:
  struct Fold {
    /// The weighted sum of the squared errors on what is held out.
    double error(const Context& context, const Point& point) const;

    Formulation training;
    Vector held_out;
    double share;  ///< of the weight that it trains on; α, β and ε shrink with it, as the data term does
  };

  Folds(const Context& context, const Formulation& whole, const Selection& selection);
  /// A row whose label is NaN is in no fold. Each row's error counts `importance` times.
  Folds(const Context& context, const Formulation& whole, const std::vector<double>& labels, const Vector& importance);

  const std::vector<Fold>& each() const { return folds_; }
  double held_out_weight() const { return held_out_weight_; }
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
  void add_split(const Context& context, const Formulation& whole, const std::vector<double>& labels);

  std::vector<Fold> folds_;
  Index repeats_;
  double held_out_weight_ = 0;
};

}  // namespace unmix::internal
