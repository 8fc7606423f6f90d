/// One problem, solved at one pair of weights after another from warm starts. Sweeps, folds and the choice of weights
/// all walk one.
#pragma once

#include "core/cluster.hpp"
#include "solvers/minimise.hpp"
#include "solvers/support_search.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index path_iterations = 300;  ///< for a point that is only scored
constexpr Index rough_iterations = 20;  ///< for a warm start on a picture, whose fit settles long before its gap
constexpr double rough_fall = 1e-3;     ///< the fit then changes by less than a score can tell
}  // namespace tuning

struct Weights {
  double alpha = 1;
  double beta = 1;  ///< ignored with one penalty
};

/// What a path spends on each solve.
struct Effort {
  double tol = tuning::ranking_tol;
  Index iterations = tuning::path_iterations;
  std::span<const Algorithm* const> methods = algorithms();
  double least_fall = 0;  ///< of J in an iteration, over ‖θ‖², for the solve to go on
  bool is_certified = false;
};
inline Effort rough_effort() {
  return {tuning::score_tol, tuning::rough_iterations, first_order_algorithms(), tuning::rough_fall};
}

/// An evaluated point, with the duals that go with it.
struct Start {
  Point point;
  Workspace duals{};
};

/// A quadratic penalty on v keeps its first β.
class Path {
 public:
  Path(const Context& context, Problem problem, const Effort& effort = {}, Workspace workspace = {});

  const Problem& problem() const { return problem_; }
  Workspace& workspace() { return workspace_; }
  const Point& point() const { return point_; }
  Index support_size() const { return problem_.support_size(point_); }
  bool has_settled_support() const { return method_.settles_support(); }
  Weights weights() const { return {problem_.u.nominal_weight(), problem_.beta().value_or(1)}; }

  /// Moves to the point with nothing in u that can be taken out, and returns an α that just keeps it there, apart from
  /// the `ignored` places of u, which fit the first `fitted_rows` of A. Returns nothing if the weight does not change
  /// the rule.
  std::optional<double> climb(const Indices& ignored = {}, Index fitted_rows = 0);
  /// The α at which a column like that of u's largest entry just stays out, if it would take `gain` off the misfit.
  std::optional<double> weight_for_gain(double gain);
  Start start() const { return {point_, workspace_.duals()}; }
  void start_from(Start start);

  void set(Weights weights);
  /// Without a certificate.
  void solve(Weights weights);
  /// From zero, and to the paper's own test: a short move of (u, v).
  void solve_as_the_paper_does(Weights weights);
  /// It needs `is_certified`. The paper's iteration starts from zero.
  Summary certify(Weights weights, const Options& options);

 private:
  double step_along(const Vector& column);

  Context context_;
  Problem problem_;
  Workspace workspace_;
  Effort effort_;
  SupportSearch method_;
  Point point_;
  bool certified_ = false;  // at the last α
};

Problem with_weights(Problem problem, Weights weights);

/// Works out the norms and BBᵀ, so that no path finds them half made and takes another route for it.
void prepare_for_paths(const Context& context, const Problem& problem);

/// Calls body(a fork of the context, k) for k = 0 ... count − 1: side by side if the operators allow, and otherwise in
/// turn, each with all the threads. Returns the stop that cut any of them short.
std::optional<Stopped> for_each_path(const Context& context, const Layout& operators, Index count,
                                     const std::function<void(const Context&, Index)>& body);

/// The same on this rank's share of the tasks, each of which fills in its own result. Rank 0 ends with them all.
template <class Result, class Body>
std::optional<Stopped> share_paths(const Context& context, const Cluster& cluster, const Layout& operators,
                                   std::vector<Result>& results, const Body& body) {
  const std::optional<Stopped> stop =
      for_each_path(context, operators, std::ssize(results), [&](const Context& own, Index k) {
        if (cluster.owner(k) == cluster.rank) body(own, k, results[k]);
      });
  int level = !stop ? 0 : stop->interrupted ? 2 : 1;
  collect(cluster, results, level);
  return level > 0 ? std::optional(Stopped{level == 2}) : std::nullopt;
}

/// `count` values from `first` to `last`, in a constant ratio.
std::vector<double> log_spaced(double first, double last, Index count);

}  // namespace unmix::internal
