#include "tuning/folds.hpp"

#include <fmt/format.h>

#include <set>

#include "core/arrays.hpp"
#include "core/random.hpp"

namespace unmix::internal {
namespace {

std::vector<double> fold_labels(const Vector& weights, const Selection& selection) {
  if (const Array& given = selection.fold_labels; given.size() > 0) {
    if (given.size() != weights.size() || given.is_complex()) {
      throw InputError(fmt::format("there are {} fold labels, but there must be a real one for each of {} measurements",
                                   given.size(), weights.size()));
    }
    require_sound(given, "the fold labels");
    return given.flattened();
  }
  const Indices measured = support_of(weights, 1);
  if (selection.folds < 2 || selection.folds > std::ssize(measured)) {
    throw InputError(fmt::format("folds is {}, but must be at least 2, and at most the {} measurements",
                                 selection.folds, measured.size()));
  }
  std::vector<double> labels(weights.size());
  Index dealt = 0;
  for (const Index k : Random(selection.seed).subset(std::ssize(measured), std::ssize(measured))) {
    labels[measured[k]] = static_cast<double>(dealt++ % selection.folds);
  }
  return labels;
}

}  // namespace

Folds::Folds(const Formulation& whole, const Selection& selection) : total_weight_(whole.data_weights().sum()) {
  const Vector& weights = whole.data_weights();
  const std::vector<double> labels = fold_labels(weights, selection);
  std::set<double> distinct;
  for (const Index i : support_of(weights, 1)) distinct.insert(labels[i]);
  if (distinct.size() < 2) throw InputError("the fold labels are all the same, but there must be at least 2 folds");
  for (const double label : distinct) {
    const Vector held_out =
        (Eigen::Map<const Vector>(labels.data(), weights.size()).array() == label).select(weights, 0);
    folds_.push_back({whole.with_data_weights(weights - held_out), held_out, 1 - held_out.sum() / total_weight_});
  }
}

Folds::Paths::Paths(const Folds& folds, const std::optional<Term>& v_term, double beta) : folds_(folds) {
  for (const Fold& fold : folds.folds_) {
    Problem problem = fold.training.problem();
    if (v_term)
      problem.v_term.emplace(v_term->penalty(), 1, fold.share * v_term->epsilon(), v_term->entries(), v_term->width());
    paths_.emplace_back(std::move(problem), fold.share * beta, 1e-4);
  }
}

double Folds::Paths::error(double alpha) {
  double sum = 0;
  for (std::size_t k = 0; k < paths_.size(); ++k) {
    const Fold& fold = folds_.folds_[k];
    paths_[k].solve(fold.share * alpha);
    sum += fold.training.squared_error(paths_[k].point(), fold.held_out);
  }
  return sum / folds_.total_weight_;
}

Index Folds::Paths::support_size() const {
  Index sum = 0;
  for (const Path& path : paths_) sum += path.support_size();
  return (sum + folds_.count() / 2) / folds_.count();
}

}  // namespace unmix::internal
