#include "swaps/swaps.hpp"

#include <set>

namespace unmix::internal {

namespace tuning {
constexpr Index near_groups = 20;          ///< of a spike, on which it may land: two widths of a peak, or a star's core
constexpr Index set_groups = 48;           ///< in a search, whose products grow with them
constexpr Index set_doubles = 200;         ///< the same for large groups
constexpr Index most_set_spikes = 10;      ///< more are no sparse neighbourhood, and the search grows with their cube
constexpr int most_swap_passes = 12;       ///< a spike gets to its place in two or three
constexpr double quick_swap_work = 1e10;   ///< that the swaps may take in any case: a few seconds
constexpr double quick_factor_work = 1e8;  ///< for K, where the solve did without it
constexpr double subset_fit_work = 4e5;    ///< in blocked multiply-adds, for each square of the spikes in a set
}  // namespace tuning

namespace {

/// As much as the solve has cost so far.
double swap_budget(const Context& context, const Problem& problem) {
  return std::max(tuning::quick_swap_work, static_cast<double>(context.work().products) * problem.T().work() +
                                               tuning::blocked_cost * context.work().gram);
}

}  // namespace

SharedCovariance affordable_covariance(const Context& context, const Problem& problem, Workspace& workspace) {
  if (!problem.eliminates_v() || workspace.covariance_work(problem) > tuning::quick_factor_work) return nullptr;
  SharedCovariance K = workspace.covariance(context, problem);
  return K->is_direct() ? K : nullptr;
}

Swaps::Swaps(const Context& context, const Problem& problem, const SharedCovariance& K, const Point& point)
    : context_(context),
      problem_(problem),
      holds_v_(!K),
      neighbours_(context, problem.A(), groups_, K ? K : make_covariance(context, {}), swap_budget(context, problem)),
      are_alike_(neighbours_.are_alike(point.u, groups_.support(point.u))) {}

GroupCost Swaps::penalty_cost() const {
  return {[this](Index j, const View& x) { return problem_.u.value_at(j, x.data()); },
          [this](Index j, const double* x, double step, double* t) { problem_.u.threshold_at(j, x, step, t); }};
}

/// The spike, the other spikes that it is coupled to, and the neighbours of those that are close, nearest first.
Indices Swaps::set_about(Index spike, const Vector& u) {
  const Indices& own = neighbours_.of(spike);
  Indices set;
  Indices close;
  Index doubles = 0;
  const auto add = [&](Index j) {
    const bool is_full = std::ssize(set) >= tuning::set_groups || doubles + groups_.size(j) > tuning::set_doubles;
    if (is_full || std::ranges::find(set, j) != set.end()) return;
    set.push_back(j);
    doubles += groups_.size(j);
  };
  for (Index rank = 0; rank < std::ssize(own); ++rank) {
    if (groups_.is_zero(u, own[rank])) continue;
    add(own[rank]);
    if (rank <= tuning::near_groups) close.push_back(own[rank]);
  }
  for (Index rank = 1; rank <= tuning::near_groups; ++rank) {
    for (const Index each : close) {
      if (const Indices& near = neighbours_.of(each); rank < std::ssize(near)) add(near[rank]);
    }
  }
  std::ranges::sort(set);
  const Index spikes = std::ranges::count_if(set, [&](Index j) { return !groups_.is_zero(u, j); });
  return spikes <= tuning::most_set_spikes ? set : Indices();
}

bool Swaps::improve_on(const Indices& set, const Vector& z, Vector& u, const GroupCost& cost) {
  const Matrix& G = neighbours_.block(set);
  if (G.size() == 0) return false;
  context_.poll();
  const Indices places = groups_.places(set);
  const Groups groups = groups_.subset(set);
  const Vector x = u(places);
  context_.work().gram += tuning::subset_fit_work * square(static_cast<double>(groups.support(x).size() + 1));
  GroupCost on_set{[&](Index k, const View& values) { return cost.value(set[k], values); }};
  on_set.growth = cost.growth;
  if (cost.threshold)
    on_set.threshold = [&](Index k, const double* in, double step, double* t) { cost.threshold(set[k], in, step, t); };
  const std::optional<Vector> better = better_subset(G, z(places), groups, x, on_set);
  if (!better) return false;
  u(places) = *better;
  return true;
}

/// A move changes the force on the sets that overlap its own, so those wait for the next pass. After the first, a pass
/// visits only the spikes near a move.
bool Swaps::improve(Point& point, const GroupCost& cost) {
  if (!are_alike_) return false;
  Vector& u = point.u;
  Vector data = Vector::Zero(problem_.y.size());
  if (holds_v_) problem_.B().apply(context_, point.v, data);
  data = problem_.y - data;
  std::vector<std::uint8_t> was_moved(groups_.count(), 1);
  const auto force = [&] {
    Vector image;
    problem_.A().apply(context_, u, image);
    return neighbours_.force(data - image);
  };
  int passes = 0;
  for (; passes < tuning::most_swap_passes; ++passes) {
    Indices spikes = groups_.support(u);
    std::ranges::stable_sort(spikes, std::greater(), [&](Index j) { return groups_.norm(u, j); });
    neighbours_.meet(u, spikes);
    std::vector<Indices> sets;
    for (std::set<Indices> seen; const Index spike : spikes) {
      Indices set = set_about(spike, u);
      if (set.size() > 1 && std::ranges::any_of(set, [&](Index j) { return was_moved[j] != 0; }) &&
          seen.insert(set).second)
        sets.push_back(std::move(set));
    }
    neighbours_.measure(sets);
    Vector z = force();
    std::ranges::fill(was_moved, 0);
    bool has_moved = false;
    for (const Indices& set : sets) {
      if (std::ranges::any_of(set, [&](Index j) { return was_moved[j] != 0; }) || !improve_on(set, z, u, cost))
        continue;
      for (const Index j : set) was_moved[j] = 1;
      has_moved = true;
      if (!neighbours_.is_local()) z = force();
    }
    if (!has_moved) break;
    if (neighbours_.is_spent()) return true;
  }
  return passes > 0;
}

}  // namespace unmix::internal
