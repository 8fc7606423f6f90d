#include "select/folds.hpp"

#include <fmt/format.h>

#include <set>

#include "core/arrays.hpp"
#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index held_out_rows = 250;  ///< over all splits; the error of the mean error is then under 10%
constexpr Index most_splits = 5;      ///< more hold out the same rows again
constexpr Index most_fits = 25;       ///< folds in all splits, to bound the time
}  // namespace tuning

namespace {

/// With few measurements one split is mostly luck, and a search over two weights follows it. So the rows are dealt
/// again until enough have been held out.
Index repeats_for(const Vector& weights, const Selection& selection) {
  const Index measured = (weights.array() != 0).count();
  const bool is_fixed = selection.fold_labels.size() > 0 || selection.folds >= measured;
  return is_fixed ? 1
                  : std::clamp<Index>(std::min(tuning::held_out_rows / measured,
                                               tuning::most_fits / std::max<Index>(selection.folds, 1)),
                                      1, tuning::most_splits);
}

std::vector<double> fold_labels(const Vector& weights, const Selection& selection, Random& random) {
  if (const Array& given = selection.fold_labels; given.size() > 0) {
    if (given.size() != weights.size() || given.is_complex()) {
      throw InputError(fmt::format("there are {} fold labels, but there must be a real one for each of {} measurements",
                                   given.size(), weights.size()));
    }
    require_sound(given, "the fold labels");
    return given.flattened();
  }
  const Indices measured = nonzeros(weights);
  if (selection.folds < 2 || selection.folds > std::ssize(measured)) {
    throw InputError(fmt::format("folds is {}, but must be at least 2, and at most the {} measurements",
                                 selection.folds, measured.size()));
  }
  std::vector<double> labels(weights.size());
  Index dealt = 0;
  for (const Index k : random.subset(std::ssize(measured), std::ssize(measured))) {
    labels[measured[k]] = static_cast<double>(dealt++ % selection.folds);
  }
  return labels;
}

}  // namespace

Folds::Folds(const Context& context, const Formulation& whole, const Selection& selection)
    : repeats_(repeats_for(whole.data_weights(), selection)) {
  Random random(selection.seed);
  for (Index k = 0; k < repeats_; ++k) add_split(context, whole, fold_labels(whole.data_weights(), selection, random));
}

Folds::Folds(const Context& context, const Formulation& whole, const std::vector<double>& labels,
             const Vector& importance)
    : repeats_(1) {
  add_split(context, whole, labels);
  held_out_weight_ = 0;
  for (Fold& fold : folds_) held_out_weight_ += (fold.held_out.array() *= importance.array()).sum();
}

double Folds::Fold::error(const Context& context, const Point& point) const {
  const Indices counted = nonzeros(held_out);  // any other may be too wild to square
  return training.squared_errors(context, point)(counted).dot(held_out(counted));
}

void Folds::add_split(const Context& context, const Formulation& whole, const std::vector<double>& labels) {
  const Vector& weights = whole.data_weights();
  std::set<double> distinct;
  for (const Index i : nonzeros(weights)) {
    if (!std::isnan(labels[i])) distinct.insert(labels[i]);
  }
  for (const double label : distinct) {
    const Vector held_out =
        (Eigen::Map<const Vector>(labels.data(), weights.size()).array() == label).select(weights, 0);
    if (held_out == weights) throw InputError("the fold labels are all the same, but there must be at least 2 folds");
    held_out_weight_ += held_out.sum();
    folds_.push_back(
        {whole.with_data_weights(context, weights - held_out), held_out, 1 - held_out.sum() / weights.sum()});
  }
}

Folds::Paths::Paths(const Context& context, const Folds& folds, const std::optional<Part>& v, double beta)
    : context_(context), folds_(folds) {
  for (const Fold& fold : folds.folds_) {
    Problem problem = fold.training.problem();
    if (v && problem.v) problem.v = problem.v->with_penalty(v->penalty(), 1, fold.share * v->epsilon());
    paths_.emplace_back(context, std::move(problem), fold.share * beta, tuning::score_tol);
  }
}

double Folds::Paths::error(double alpha) {
  double sum = 0;
  for (std::size_t k = 0; k < paths_.size(); ++k) {
    const Fold& fold = folds_.folds_[k];
    paths_[k].solve(fold.share * alpha);
    sum += fold.error(context_, paths_[k].point());
  }
  return sum / folds_.held_out_weight_;
}

Index Folds::Paths::support_size() const {
  Index sum = 0;
  for (const Path& path : paths_) sum += path.support_size();
  return (sum + std::ssize(paths_) / 2) / std::ssize(paths_);
}

}  // namespace unmix::internal
