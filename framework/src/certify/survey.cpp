/// FBI of an operator alone: is every set of K columns independent?
#include <fmt/format.h>

#include "certify/fbi.hpp"
#include "certify/promises.hpp"
#include "certify/spectrum.hpp"
#include "core/random.hpp"

namespace unmix {
namespace internal {

namespace tuning {
constexpr double survey_work = 1e10;     ///< for each approach to FBI of an operator: some seconds
constexpr double survey_set_work = 1e8;  ///< for one set, so that a hundred fit
constexpr Index pursuit_period = 4;      ///< trials for each greedy one, which costs a pass for each column
constexpr std::array small_eigensystem_work{1000.0, 20.0};  ///< fixed, and for each k³
}  // namespace tuning

namespace {

double combinations(Index n, Index k) {
  double count = 1;
  for (Index i = 0; i < std::min(k, n - k) && count < 1 / tiny; ++i) {
    count = count * static_cast<double>(n - i) / static_cast<double>(i + 1);
  }
  return count;
}

/// Steps to the next set in lexical order. Returns false after the last.
bool next_combination(Indices& set, Index n) {
  const Index size = std::ssize(set);
  Index k = size - 1;
  while (k >= 0 && set[k] == n - size + k) --k;
  if (k < 0) return false;
  std::iota(set.begin() + k, set.end(), set[k] + 1);
  return true;
}

class Survey {
 public:
  Survey(const Context& context, const LinearMap& T, Index size)
      : context_(context), T_(T), groups_(T.domain()), size_(size) {
    result_.size = size;
  }

  FbiSurvey run(const SurveyOptions& options) {
    check_adjoint(context_, T_);
    if (groups_.first(size_) > T_.rows()) {
      refutes(consecutive(size_));
      return std::move(result_);
    }
    if (!by_coherence() && !by_all_columns() && !by_exhaustion()) by_trials(options);
    return std::move(result_);
  }

 private:
  bool conclude(FbiSurvey::Answer answer, std::string explanation) {
    result_.answer = answer;
    result_.explanation = std::move(explanation);
    return true;
  }

  void record(double sigma) { result_.sigma_min = std::min(sigma, result_.sigma_min.value_or(infinity)); }

  bool refutes(Indices set) {
    std::ranges::sort(set);
    const Fbi fbi =
        examine_columns(context_, T_, set, std::max(tuning::survey_set_work / T_.work(), 2 * tuning::least_budget));
    if (!fbi.holds) return false;
    ++result_.trials;
    record(fbi.sigma_min.value_or(0));
    if (*fbi.holds) return false;
    result_.dependent_columns = fbi.dependent_columns;
    const auto count = fbi.dependent_columns.size();
    return conclude(FbiSurvey::Answer::refuted, count == 1 ? "A column is zero, and so is dependent on its own."
                                                           : fmt::format("{} columns are dependent.", count));
  }

  /// Gershgorin: if no two columns have a cosine above μ, any fewer than 1 + 1/μ are independent.
  bool by_coherence() {
    const Index n = groups_.count();
    if (static_cast<double>(T_.cols()) * (T_.work() + T_.column_work()) > tuning::survey_work) return false;
    Vector lengths(n);  // the least that T leaves of a unit value in each entry
    for (Index j = 0; j < n; ++j) {
      const Independence alone = independence(context_, T_.columns(context_, groups_.places(Indices{j})),
                                              tuning::dependence_level * T_.norm(context_));
      if (!alone.dependent.empty()) return refutes({j});
      lengths[j] = alone.singular_values.least;
    }
    double coherence = 0;
    Indices closest = consecutive(std::min<Index>(2, n));
    Matrix overlaps(T_.cols(), groups_.size());
    Vector pulled;
    for (Index j = 0; j < n; ++j) {
      const Matrix columns = T_.columns(context_, groups_.places(Indices{j}));
      for (Index part = 0; part < groups_.size(); ++part) {
        T_.adjoint(context_, columns.col(part), pulled);
        overlaps.col(part) = pulled;
      }
      for (Index i = j + 1; i < n; ++i) {
        const double cosine =
            spectral_norm(overlaps.middleRows(groups_.first(i), groups_.size())) / lengths[i] / lengths[j];
        if (cosine > coherence) closest = {j, i};
        coherence = std::max(coherence, cosine);
      }
    }
    result_.coherence = std::min(coherence, 1.0);
    const double left = 1 - static_cast<double>(size_ - 1) * coherence;
    if (left < tuning::negligible ||
        std::sqrt(left) * lengths.minCoeff() <= tuning::dependence_level * T_.norm(context_)) {
      return size_ > 1 && refutes(closest);
    }
    return conclude(
        FbiSurvey::Answer::proved,
        fmt::format("No two columns have a cosine above {:.3g}, so every {} are independent.", coherence, size_));
  }

  /// Of a 1×1 or 2×2 block.
  static double spectral_norm(const ConstBlock& a) {
    if (a.rows() == 1) return std::abs(a(0, 0));
    return (std::hypot(a(0, 0) + a(1, 1), a(0, 1) - a(1, 0)) + std::hypot(a(0, 0) - a(1, 1), a(0, 1) + a(1, 0))) / 2;
  }

  bool by_all_columns() {
    if (T_.cols() > T_.rows()) return false;
    const double budget = tuning::survey_work / T_.work();
    if (!columns_affordable(T_, T_.cols(), 0, budget)) return false;
    const Fbi fbi = examine_columns(context_, T_, consecutive(groups_.count()), budget);
    if (fbi.holds != true) return std::ssize(fbi.dependent_columns) <= size_ && refutes(fbi.dependent_columns);
    record(fbi.sigma_min.value_or(0));
    return conclude(FbiSurvey::Answer::proved, "All the columns together are independent, and so is any set of them.");
  }

  bool by_exhaustion() {
    const auto k = static_cast<double>(groups_.first(size_));
    const double sets = combinations(groups_.count(), size_);
    if (sets * (tuning::small_eigensystem_work[0] + tuning::small_eigensystem_work[1] * k * k * k) >
            tuning::survey_work ||
        !T_.may_store(T_.rows(), T_.cols()))
      return false;
    const Matrix all = gram(context_, T_.columns(context_, consecutive(T_.cols())));
    const double doubtful = tuning::trusted_square * square(T_.norm(context_));
    Index examined = 0;
    Indices set = consecutive(size_);
    do {
      const Indices places = groups_.places(set);
      const double least = extreme_eigenvalues(context_, all(places, places)).least;
      if (least > doubtful) record(std::sqrt(least));
      result_.trials = examined++;
      if (least <= doubtful && refutes(set)) return true;
    } while (next_combination(set, groups_.count()));
    result_.trials = examined;
    return conclude(FbiSurvey::Answer::proved,
                    fmt::format("All {} sets of {} columns are independent.", examined, size_));
  }

  /// Matching pursuit of one column by the others. Random sets would miss the few that are dependent.
  Indices pursue(Index start) const {
    Indices set{start};
    Vector residual = T_.columns(context_, Indices{groups_.first(start)});
    Matrix basis(T_.rows(), 0);
    Vector overlaps;
    while (std::ssize(set) < size_) {
      T_.adjoint(context_, residual, overlaps);
      Vector scores = groups_.norms(overlaps);
      scores(set).setConstant(-1);
      scores.maxCoeff(&set.emplace_back());
      const Matrix columns = T_.columns(context_, groups_.places(Indices{set.back()}));
      for (Vector column : columns.colwise()) {
        for (int pass = 0; pass < 2; ++pass)
          add_product(context_, basis, inner_product(context_, basis, column), -1, column);
        column.normalize();
        residual -= column.dot(residual) * column;
        basis.conservativeResize(Eigen::NoChange, basis.cols() + 1);
        basis.rightCols(1) = column;
      }
    }
    return set;
  }

  void by_trials(const SurveyOptions& options) {
    Random random(options.seed);
    result_.trials = 0;
    const auto k = static_cast<double>(groups_.first(size_));
    const double each =
        k * (T_.column_work() + T_.work() / tuning::pursuit_period + k * static_cast<double>(T_.rows()) / 2);
    const auto trials =
        std::min(options.trials, std::max(static_cast<Index>(2 * tuning::survey_work / each), tuning::pursuit_period));
    const bool can_pursue = T_.may_store(T_.rows(), groups_.first(size_));
    for (Index trial = 0; trial < trials; ++trial) {
      const bool greedy = can_pursue && trial % tuning::pursuit_period == 0;
      if (refutes(greedy ? pursue(random.below(groups_.count())) : random.subset(groups_.count(), size_))) return;
    }
    conclude(FbiSurvey::Answer::no_counterexample,
             fmt::format("No counterexample in {} trials. There are too many sets of {} columns to try them all, so "
                         "this is no proof.",
                         result_.trials, size_));
  }

  const Context& context_;
  const LinearMap& T_;
  Groups groups_;
  Index size_;
  FbiSurvey result_;
};

}  // namespace

FbiSurvey survey_columns(const LinearMap& T, Index size, const SurveyOptions& options) {
  if (size < 1 || size > T.layout().cols) {
    throw InputError(
        fmt::format("the size of a set of columns is {}, but must be from 1 to {}", size, T.layout().cols));
  }
  if (options.trials < 1) throw InputError(fmt::format("trials is {}, but must be at least 1", options.trials));
  return whole_or_thrown(options, [&](const Context& context) { return Survey(context, T, size).run(options); });
}

}  // namespace internal

FbiSurvey survey_fbi(const Operator& T, Index size, const SurveyOptions& options) {
  return internal::survey_columns(*internal::plugin_map(T), size, options);
}

}  // namespace unmix
