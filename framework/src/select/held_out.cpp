#include "select/held_out.hpp"

#include <fmt/format.h>

#include <set>

#include "core/arrays.hpp"
#include "select/deviance_scores.hpp"

namespace unmix::internal {

namespace tuning {

constexpr Index most_splits = 5;       ///< more hold out the same rows again
constexpr Index most_fits = 25;        ///< folds in all splits, to bound the time
constexpr Index ample_rows = 1000;     ///< in a fold, beyond which more are better left to train on
constexpr Index finest_split = 10;     ///< folds; each then leaves the sampling nearly as dense as it was
constexpr double thinned_share = 0.2;  ///< of each count, that is held out: as much as one of five folds
constexpr double most_trials = 100;    ///< of a binomial that is drawn one by one; beyond them it is all but normal
}  // namespace tuning

namespace {

Vector given_labels(const Array& given, Index rows) {
  if (given.size() != rows || given.is_complex()) {
    throw InputError(fmt::format("there are {} fold labels, but there must be a real one for each of {} measurements",
                                 given.size(), rows));
  }
  require_sound(given, "the fold labels");
  return Eigen::Map<const Vector>(given.flattened().data(), rows);
}

/// With `classes`, each fold gets its share of both.
Vector random_labels(const Vector& weights, Index count, const Vector* classes, Random& random) {
  const Indices measured = nonzeros(weights);
  if (count < 2 || count > std::ssize(measured)) {
    throw InputError(
        fmt::format("folds is {}, but must be at least 2, and at most the {} measurements", count, measured.size()));
  }
  Vector labels = Vector::Zero(weights.size());
  Indices order = random.subset(std::ssize(measured), std::ssize(measured));
  if (classes != nullptr)
    std::stable_partition(order.begin(), order.end(), [&](Index k) { return (*classes)[measured[k]] == 0; });
  for (Index dealt = 0; const Index k : order) labels[measured[k]] = static_cast<double>(dealt++ % count);
  return labels;
}

/// The first run is the middle one, which has neighbours on both sides.
Vector labels_of_runs(const Vector& weights, Index count) {
  const Indices measured = nonzeros(weights);
  const Index size = std::ssize(measured);
  Vector labels = Vector::Zero(weights.size());
  for (Index k = 0; k < size; ++k) {
    const Index run = (k + (size + size / count) / 2) % size * count / size;
    labels[measured[k]] = static_cast<double>(run);
  }
  return labels;
}

double binomial(double trials, double chance, Random& random) {
  if (trials > tuning::most_trials)
    return std::clamp(std::round(trials * chance + std::sqrt(trials * chance * (1 - chance)) * random.normal(1)[0]),
                      0.0, trials);
  double successes = 0;
  for (int k = 0; k < trials; ++k) successes += random.uniform() < chance ? 1 : 0;
  return successes;
}

class HeldOut : public Score {
 public:
  HeldOut(const Context& context, Path& path, const Effort& effort, const std::vector<Fold>& folds, bool is_robust)
      : Score(path), context_(context), folds_(folds), is_robust_(is_robust) {
    for (const Fold& fold : folds) {
      const Problem& own = fold.training.problem();
      Problem problem = path.problem().with_data(own.y, own.u.shared_map(), own.v ? own.v->shared_map() : nullptr);
      if (problem.v)
        problem.v = problem.v->with_weights(fold.share * problem.v->weight(), fold.share * problem.v->epsilon());
      paths_.emplace_back(context, std::move(problem), effort);
    }
  }

  /// The support's size is the mean over the folds.
  Candidate visit(Weights weights) override {
    path_.set(weights);
    const double error = of_solved_path();
    Index size = std::ssize(paths_) / 2;
    for (const Path& each : paths_) size += each.support_size();
    return {weights.alpha, path_.problem().beta(), size / std::ssize(paths_), error};
  }

  double of_solved_path() override {
    double sum = 0;
    double total = 0;
    for (std::size_t k = 0; k < paths_.size(); ++k) {
      const auto& [training, held_out, share, unused] = folds_[k];
      paths_[k].solve({share * path_.weights().alpha, share * path_.weights().beta});
      sum += training.held_out_error(context_, paths_[k].point(), is_robust_);
      total += held_out;
    }
    return is_robust_ ? square(sum / total) : sum / total;
  }

  State state() const override {
    State all;
    for (const Path& each : paths_) all.starts.push_back(each.start());
    return all;
  }

  void resume(const State& state) override {
    for (std::size_t k = 0; k < paths_.size(); ++k) paths_[k].start_from(state.starts[k]);
  }

 private:
  Context context_;
  const std::vector<Fold>& folds_;
  bool is_robust_;
  std::deque<Path> paths_;
};

}  // namespace

/// With few measurements one split is mostly luck, and a search over two weights follows it. So the rows are dealt
/// again until enough have been held out.
Folds::Folds(const Context& context, const Formulation& whole, const Plan& plan, const Selection& selection)
    : is_robust(plan.has_outliers) {
  Random random(selection.seed);
  if (plan.thins) {
    thin(context, whole, random);
    return;
  }
  const DataTerm* term = whole.data_term();
  const Vector& weights = whole.rows().data_weights();
  const Index measured = (weights.array() != 0).count();
  const bool is_asked_for = selection.rule == Rule::cv;
  const bool has_labels = selection.fold_labels.size() > 0;
  const Index count = plan.holds_out_runs ? tuning::finest_split
                      : is_asked_for
                          ? selection.folds
                          : std::max(selection.folds, std::min(measured / tuning::ample_rows, tuning::finest_split));
  const Index wanted = std::min(tuning::held_out_rows / measured, tuning::most_fits / std::max<Index>(count, 1));
  const Index splits =
      has_labels || plan.holds_out_runs || count >= measured ? 1 : std::clamp<Index>(wanted, 1, tuning::most_splits);
  for (Index split = 0; split < splits; ++split) {
    const Vector labels =
        has_labels ? given_labels(selection.fold_labels, weights.size())
        : plan.holds_out_runs
            ? labels_of_runs(weights, count)
            : random_labels(weights, count, term != nullptr && term->loss.classes() ? &term->whole_y : nullptr, random);
    const Vector counted = labels(nonzeros(weights));
    for (const double label : std::set(counted.begin(), counted.end())) {
      if (!is_asked_for && rows >= tuning::held_out_rows) break;
      const Vector held_out = (labels.array() == label).select(weights, 0);
      if (held_out == weights) throw InputError("the fold labels are all the same, but there must be at least 2 folds");
      each.push_back({whole.holding_out(context, held_out), held_out.sum(), 1 - held_out.sum() / weights.sum()});

      if (term != nullptr) {
        Fold& fold = each.back();
        fold.training = fold.training.with_data_term(
            term->with_data(context, term->whole_y, (weights - held_out) / term->curvature));
        fold.tested = term->with_data(context, term->whole_y, held_out / term->curvature);
      }
      if (split == 0) rows += (held_out.array() != 0).count();
    }
  }
  description = rows < measured ? fmt::format("on {} measurements that were held out", rows)
                                : fmt::format("in {}-fold cross-validation{}", std::ssize(each) / splits,
                                              splits > 1 ? fmt::format(" over {} splits", splits) : "");
}

/// Thinning splits a Poisson count into two that are independent. A share s of a count, over s and at the weight s, has
/// the deviance of that share from s times the mean. The noise in its force grows as √s, and so do the weights.
void Folds::thin(const Context& context, const Formulation& whole, Random& random) {
  const DataTerm& term = *whole.data_term();
  constexpr double share = tuning::thinned_share;
  rows = term.y.size();
  const Vector weights = term.spread(term.weights);
  for (Index split = 0; split < std::clamp<Index>(tuning::ample_rows / rows, 1, tuning::most_splits); ++split) {
    Reals held_out = term.y;
    for (double& count : held_out) count = binomial(count, share, random);
    each.push_back({whole.with_data_term(
                        term.with_data(context, term.spread((term.y - held_out) / (1 - share)), (1 - share) * weights)),
                    share * weights.sum(), std::sqrt(1 - share),
                    term.with_data(context, term.spread(held_out / share), share * weights)});
  }
  description = "on a fifth of each count, which was held out by thinning";
}

std::unique_ptr<Score> Folds::score(const Context& context, Path& path, const Effort& effort) const {
  if (each[0].tested) return held_out_deviance(context, path, effort, each);
  return std::make_unique<HeldOut>(context, path, effort, each, is_robust);
}

}  // namespace unmix::internal
