/// One problem at one β, solved at one α after another from warm starts.
#pragma once

#include "core/cluster.hpp"
#include "engine/automatic.hpp"
#include "engine/minimise.hpp"

namespace unmix::internal {

class Path {
 public:
  /// `beta` is ignored with one penalty.
  Path(Problem problem, double beta, double tol);

  const Problem& problem() const { return problem_; }
  const Point& point() const { return point_; }
  Index support_size() const { return std::ssize(support_of(point_.u, problem_.T().width())); }

  /// Moves to the point with nothing in u that can be taken out, and returns an α that just keeps it there, apart from
  /// the `ignored` doubles of u, which fit the first `fitted_rows` of T. Returns nothing if the weight does not change
  /// the rule.
  std::optional<double> climb(const Indices& ignored = {}, Index fitted_rows = 0);
  void start_from(const Point& point);

  /// Without a certificate.
  void solve(double alpha);
  /// From zero, until a sweep moves (u, v) by under 1e-6 of its norm, or for 1500 sweeps.
  void solve_as_the_paper_does(double alpha);
  /// With a certificate. The paper's iteration starts from zero.
  Summary certify(double alpha, const Options& options, const Run& run);

 private:
  void set_alpha(double alpha);

  Problem problem_;
  double tol_;
  Automatic method_;
  Point point_;
  bool certified_ = false;  // at the last α
};

/// Works out ‖T‖ and TTᵀ, so that no path finds them half made and takes another route for it.
void prepare_for_paths(const Problem& problem);

/// Calls body(0) ... body(count − 1) under the caller's limits: side by side if T allows, and otherwise in turn, each
/// with all the threads. Returns the stop that cut any of them short.
std::optional<Stopped> for_each_path(const Forward& T, Index count, const std::function<void(Index)>& body);

/// The same on this rank's share of the tasks, each of which fills in its own result. Rank 0 ends with them all.
template <class Result, class Body>
std::optional<Stopped> share_paths(const Cluster& cluster, const Forward& T, std::vector<Result>& results,
                                   const Body& body) {
  const std::optional<Stopped> stop = for_each_path(T, std::ssize(results), [&](Index k) {
    if (cluster.owner(k) == cluster.rank) body(k, results[k]);
  });
  int level = !stop ? 0 : stop->interrupted ? 2 : 1;
  collect(cluster, results, level);
  return level > 0 ? std::optional(Stopped{level == 2}) : std::nullopt;
}

/// `count` values from `first` to `last`, in a constant ratio.
std::vector<double> log_spaced(double first, double last, Index count);

}  // namespace unmix::internal
