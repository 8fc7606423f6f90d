#include "posterior/alternatives.hpp"

#include "core/random.hpp"
#include "select/evidence.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index sketch_rows = 16;                ///< they estimate a cosine of 0.9 to within 0.05
constexpr double sketch_entry_work = 20;         ///< to draw, store and scale an entry of it
constexpr double least_sketch_cosine = 0.75;     ///< unrelated columns pass it once in 2000
constexpr double duplicate_correlation = 0.98;   ///< the effects of two such columns have five times the error of one
constexpr double close_score = 4;                ///< in −2 log evidence: odds of seven to one
constexpr Index most_alternatives = 24;          ///< that are examined for one spike
constexpr Index most_examined_spikes = 200;      ///< the largest; nobody reads more
constexpr Index most_scored_support = 50;        ///< each score takes a factor of this size
constexpr double alternatives_share = 0.1;       ///< of the solve's work, that the search may add
constexpr double quick_alternatives_work = 5e7;  ///< that it may take in any case: a few milliseconds
}  // namespace tuning

namespace {

/// For each member, the columns whose random projections point nearly its way, the nearest first.
std::vector<Indices> like_in_sketch(const Context& context, const LinearMap& A, const Indices& support) {
  Matrix sketch =
      A.backward_many(context, Random(1).normal(A.rows() * tuning::sketch_rows).reshaped(A.rows(), tuning::sketch_rows))
          .transpose();
  for (auto column : sketch.colwise()) column.normalize();
  std::vector<Indices> alike;
  for (const Index j : support) {
    const Vector cosines = inner_product(context, sketch, sketch.col(j)).cwiseAbs();
    Indices& near = alike.emplace_back(nonzeros((cosines.array() > tuning::least_sketch_cosine).cast<double>()));
    std::ranges::stable_sort(near, std::greater(), [&](Index i) { return cosines[i]; });
  }
  return alike;
}

/// Equal columns have equal forces. So do all the members under ℓ1, which a random projection then tells apart.
std::vector<Indices> like_in_force(const Context& context, const LinearMap& A, const View& z, const Indices& support) {
  std::vector<Indices> alike;
  const double blur = chain_rounding * z.cwiseAbs().maxCoeff();
  double weakest = infinity;
  for (const Index j : support) weakest = std::min(weakest, std::abs(z[j]));
  const Indices strong = nonzeros((z.array().abs() >= weakest - blur).cast<double>());
  Random random(1);
  const Vector probe = Vector::NullaryExpr(A.rows(), [&] { return random.uniform(-1, 1); });
  Vector marks = Vector::Zero(A.cols());
  if (tuning::cheap_column_ratio * static_cast<double>(strong.size()) * A.column_work() < A.work()) {
    const Vector found = inner_product(context, A.columns(context, strong), probe);
    for (Index k = 0; k < found.size(); ++k) marks[strong[k]] = found[k];
  } else {
    A.adjoint(context, probe, marks);
  }
  marks = marks.cwiseAbs();
  for (const Index j : support) {
    std::ranges::copy_if(strong, std::back_inserter(alike.emplace_back()), [&](Index i) {
      return std::abs(std::abs(z[i]) - std::abs(z[j])) <= blur &&
             std::abs(marks[i] - marks[j]) <= tuning::negligible * marks[j];
    });
  }
  return alike;
}

}  // namespace

std::vector<Alternative> find_alternatives(const Context& context, const Problem& problem, Workspace& workspace,
                                           const Point& point, Index degrees, double work) {
  const LinearMap& A = problem.A();
  Indices support = nonzeros(point.u);
  if (support.empty() || !A.offers().columns || !problem.u.groups().are_scalar() || !A.domain().are_scalar() ||
      !problem.u.separable() || !problem.u.makes_zeros())
    return {};
  const double budget = std::max(tuning::alternatives_share * work, tuning::quick_alternatives_work);
  const bool is_thorough =
      tuning::sketch_rows * (A.work() + tuning::sketch_entry_work * static_cast<double>(A.cols())) <= budget;
  const bool can_score = is_thorough && problem.variance() && workspace.covariance_work(problem) <= budget &&
                         std::ssize(support) <= tuning::most_scored_support;
  std::ranges::stable_sort(support, std::greater(), [&](Index j) { return std::abs(point.u[j]); });
  const double each = static_cast<double>((is_thorough ? tuning::sketch_rows : 1) * A.cols()) +
                      tuning::most_alternatives * A.column_work();
  support.resize(std::min({std::ssize(support), tuning::most_examined_spikes, static_cast<Index>(budget / each)}));
  if (support.empty()) return {};
  std::vector<Indices> alike =
      is_thorough ? like_in_sketch(context, A, support) : like_in_force(context, A, problem.u.of(point.z), support);

  std::optional<Evidence> evidence;
  double score = 0;
  std::vector<Alternative> found;
  for (std::size_t k = 0; k < support.size(); ++k) {
    const Index j = support[k];
    std::erase(alike[k], j);
    alike[k].resize(std::min(std::ssize(alike[k]), tuning::most_alternatives));
    if (alike[k].empty()) continue;
    const Vector own = A.columns(context, Indices{j}).col(0).normalized();
    const Matrix others = A.columns(context, alike[k]);
    for (Index n = 0; n < others.cols(); ++n) {
      Alternative other{j, alike[k][n], std::clamp(own.dot(others.col(n).normalized()), -1.0, 1.0)};
      const bool is_member = point.u[other.other] != 0;
      if (std::abs(other.correlation) < tuning::least_sketch_cosine || (is_member && other.other < j)) continue;
      if (can_score && !is_member) {
        if (!evidence)
          score = evidence.emplace(context, problem, workspace, problem.variance(), 0, degrees).score(point);
        Point swapped{point.u, point.v, {}, {}};
        swapped.u[other.other] = other.correlation * std::exchange(swapped.u[j], 0);
        if (const double change = evidence->score(swapped) - score; std::isfinite(change)) other.score_change = change;
      }
      if (std::abs(other.correlation) >= tuning::duplicate_correlation ||
          other.score_change.value_or(infinity) <= tuning::close_score)
        found.push_back(other);
    }
  }
  std::ranges::stable_sort(found, {},
                           [](const Alternative& each) { return std::pair(each.entry, -std::abs(each.correlation)); });
  return found;
}

}  // namespace unmix::internal
