/// One problem, solved at one pair of weights after another from warm starts. Sweeps, folds and the choice of weights
/// all walk one.
#pragma once

#include "core/cluster.hpp"
#include "solvers/minimise.hpp"
#include "solvers/support_search.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index path_iterations = 300;  ///< for a point that is only scored
}  // namespace tuning

class Path {
 public:
  /// `beta` is ignored with one penalty. certify() needs `is_certified`.
  Path(const Context& context, Problem problem, double beta, double tol, bool is_certified = false);

  const Problem& problem() const { return problem_; }
  const Point& point() const { return point_; }
  Index support_size() const { return problem_.support_size(point_); }

  /// Moves to the point with nothing in u that can be taken out, and returns an α that just keeps it there, apart from
  /// the `ignored` places of u, which fit the first `fitted_rows` of A. Returns nothing if the weight does not change
  /// the rule.
  std::optional<double> climb(const Indices& ignored = {}, Index fitted_rows = 0);
  void start_from(const Point& point);

  /// Without a certificate. Only a penalty on v that is not quadratic may change its β.
  void solve(double alpha, std::optional<double> beta = std::nullopt, Index iterations = tuning::path_iterations);
  /// From zero, and to the paper's own test: a short move of (u, v).
  void solve_as_the_paper_does(double alpha);
  /// With a certificate. The paper's iteration starts from zero.
  Summary certify(double alpha, const Options& options);

 private:
  void set_alpha(double alpha);
  double step_along(const Vector& column, double variance) const;

  Context context_;
  Problem problem_;
  double tol_;
  SupportSearch method_;
  Point point_;
  bool certified_ = false;  // at the last α
};

/// It changes nothing with one penalty.
Problem with_beta(Problem problem, double beta);

/// The least weight at which the rule, at this step, leaves no more of x than an enormous weight does, or for a rule
/// that makes no zeros, a little more. Empty if the weight does not matter.
std::optional<double> silencing_weight(const Context& context, Part part, const Vector& x, double step);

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
inline std::vector<double> around(double centre, const tuning::Grid& grid) {
  return log_spaced(centre / std::pow(10, grid.decades_below), centre * std::pow(10, grid.decades_above),
                    1 + std::llround(grid.per_decade * (grid.decades_below + grid.decades_above)));
}

}  // namespace unmix::internal
