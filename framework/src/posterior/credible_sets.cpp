#include "posterior/credible_sets.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double least_purity = 0.5;               ///< the convention: a looser set names no one place
constexpr double least_set_probability = 5e-4;     ///< a column with less is hardly ever drawn
constexpr double least_leader_probability = 4e-3;  ///< a set under it would have hundreds of members
constexpr Index most_set_candidates = 5000;        ///< the likeliest; their columns are copied
}  // namespace tuning

namespace {

/// Its columns go by their rank in probability.
class SetBuilder {
 public:
  SetBuilder(const Context& context, const RotatedProblem& problem, const std::vector<Indices>& supports,
             const Vector& probability)
      : context_(context),
        pool_(nonzeros((probability.array() > tuning::least_set_probability).cast<double>())),
        draws_(std::ssize(supports)) {
    std::ranges::stable_sort(pool_, std::greater(), [&](Index j) { return probability[j]; });
    pool_.resize(std::min(std::ssize(pool_), tuning::most_set_candidates));
    probability_ = probability(pool_);
    columns_ = problem.rows(pool_).transpose();
    for (auto column : columns_.colwise()) column.normalize();
    Indices rank(probability.size(), -1);
    for (Index k = 0; k < std::ssize(pool_); ++k) rank[pool_[k]] = k;
    draws_of_.resize(pool_.size());
    for (Index draw = 0; draw < draws_; ++draw) {
      for (const Index j : supports[draw]) {
        if (rank[j] >= 0) draws_of_[rank[j]].push_back(draw);
      }
    }
  }

  std::vector<CredibleSet> all() {
    std::vector<CredibleSet> sets;
    Vector is_free = Vector::Ones(probability_.size());
    for (Index leader = 0; leader < probability_.size() && probability_[leader] > tuning::least_leader_probability;
         ++leader) {
      CredibleSet set = is_free[leader] > 0 ? around(leader, is_free) : CredibleSet();
      if (set.probability < tuning::set_coverage) continue;
      std::ranges::sort(set.members);
      for (Index& member : set.members) is_free[member] = 0, member = pool_[member];
      sets.push_back(std::move(set));
    }
    return sets;
  }

 private:
  Vector correlations(Index k) const { return inner_product(context_, columns_, columns_.col(k)).cwiseAbs(); }

  /// Adds the column that covers the most further draws, of those that keep the set pure. `least` is each column's
  /// least correlation with a member.
  CredibleSet around(Index leader, Vector least) const {
    CredibleSet set;
    std::vector<bool> is_covered(draws_);
    Index covered = 0;
    Indices twins;
    for (Index next = leader; next >= 0 && set.probability < tuning::set_coverage;) {
      set.members.push_back(next);
      set.purity = std::min(set.purity, least[next]);
      for (const Index draw : draws_of_[next]) covered += is_covered[draw] ? 0 : 1, is_covered[draw] = true;
      set.probability = static_cast<double>(covered) / static_cast<double>(draws_);
      const Vector with_next = correlations(next);
      for (const Index k : nonzeros((with_next.array() > 1 - tuning::negligible && least.array() > 0).cast<double>()))
        twins.push_back(k);
      least = least.cwiseMin(with_next);
      least[next] = 0;
      if (set.probability + (least.array() >= tuning::least_purity).select(probability_, 0).sum() <
          square(tuning::set_coverage))
        break;
      next = -1;
      for (Index k = 0, most = 0; k < least.size(); ++k) {
        if (least[k] < tuning::least_purity) continue;
        const Index gain = std::ranges::count_if(draws_of_[k], [&](Index draw) { return !is_covered[draw]; });
        if (gain > most) most = gain, next = k;
      }
    }
    // Equal columns cannot be told apart, so one is never in without the others.
    for (const Index twin : twins) {
      if (std::ranges::count(set.members, twin) == 0) set.members.push_back(twin);
    }
    return set;
  }

  const Context& context_;
  Indices pool_;
  Index draws_;
  Vector probability_;
  Matrix columns_;
  std::vector<Indices> draws_of_;
};

}  // namespace

std::vector<CredibleSet> credible_sets(const Context& context, const RotatedProblem& problem,
                                       const std::vector<Indices>& supports, const Vector& probability) {
  return SetBuilder(context, problem, supports, probability).all();
}

}  // namespace unmix::internal
