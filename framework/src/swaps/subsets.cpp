/// A beam search: the best subsets of each size are those of the size before, with one group more. The current subset
/// joins in with one or two of its groups left out, so every swap, and every merger of two groups, is tried too.
#include "swaps/subsets.hpp"

#include <Eigen/Cholesky>
#include <map>

namespace unmix::internal {

namespace tuning {
constexpr std::size_t beam_width = 12;    ///< about as many columns as lie under one peak
constexpr double least_new_share = 1e-3;  ///< of a column's square outside the others' span; less only fits errors in G
constexpr double least_subset_gain = 1e-10;  ///< of what is explained, which damping and rounding cannot give
}  // namespace tuning

namespace {

/// Subsets of one size, with their criterion or an estimate of it.
using Ranked = std::vector<std::pair<double, Indices>>;

void keep_best(Ranked& subsets, std::size_t count) {
  std::ranges::sort(subsets);
  subsets.resize(std::min(subsets.size(), count));
}

class Beam {
 public:
  Beam(const Matrix& G, const Vector& g, const Groups& groups, const GroupCost& cost)
      : G_(G), g_(g), groups_(groups), cost_(cost) {}

  /// Returns the criterion, and leaves the values in x(). It is infinite if a group would not stay.
  double fit(const Indices& subset) {
    if (!factor(subset)) return infinity;
    Vector values = factor_.solve(g_(places_));
    double criterion = -values.dot(g_(places_));
    const Groups own = groups_.subset(subset);
    if (cost_.threshold) {
      // Each cost is replaced by its tangent where the group would end if it alone were shrunk.
      const Matrix inverse = factor_.solve(Matrix::Identity(values.size(), values.size()));
      Vector slopes(values.size());
      for (Index k = 0; k < own.count(); ++k) {
        const double step = inverse.diagonal().segment(own.first(k), own.size(k)).mean();
        cost_.threshold(subset[k], &values[own.first(k)], step, &slopes[own.first(k)]);
        if (own.is_zero(slopes, k)) return infinity;
        own.of(slopes, k) = (own.of(values, k) - own.of(slopes, k)) / step;
      }
      values -= inverse * slopes;
      criterion += slopes.dot(inverse * slopes);
    }
    for (Index k = 0; k < own.count(); ++k) criterion += cost_.value(subset[k], own.of(values, k));
    x_.setZero(g_.size());
    x_(places_) = values;
    return std::isnan(criterion) ? infinity : criterion;
  }
  const Vector& x() const { return x_; }

  /// Adds the subsets with one group more that explain most, each with minus what it explains.
  void extend(const Indices& subset, std::map<Indices, double>& larger) {
    if (!factor(subset)) return;
    const Matrix W = factor_.matrixL().solve(G_(places_, Eigen::all));
    const Vector explained = factor_.matrixL().solve(g_(places_));
    const Vector force = g_ - W.transpose() * explained;
    const Vector left = G_.diagonal() - W.colwise().squaredNorm().transpose();
    std::vector<std::pair<double, Index>> gains;
    for (Index j = 0; j < groups_.count(); ++j) {
      const Index first = groups_.first(j);
      const Index size = groups_.size(j);
      if (!(left.segment(first, size).sum() > tuning::least_new_share * G_.diagonal().segment(first, size).sum()))
        continue;
      if (size == 1) {
        gains.emplace_back(square(force[first]) / left[first], j);
        continue;
      }
      Matrix block =
          G_.block(first, first, size, size) - W.middleCols(first, size).transpose() * W.middleCols(first, size);
      block.diagonal().array() += tuning::least_new_share * block.diagonal().mean();
      gains.emplace_back(groups_.of(force, j).dot(block.llt().solve(groups_.of(force, j))), j);
    }
    std::ranges::sort(gains, std::greater());
    gains.resize(std::min(gains.size(), tuning::beam_width));
    for (const auto& [gain, j] : gains) {
      Indices extended = subset;
      extended.insert(std::ranges::upper_bound(extended, j), j);
      larger[std::move(extended)] = -explained.squaredNorm() - gain;
    }
  }

 private:
  bool factor(const Indices& subset) {
    places_ = groups_.places(subset);
    Matrix block = G_(places_, places_);
    block.diagonal() = (1 + tuning::least_damping) * block.diagonal().array() + tiny;
    return factor_.compute(block).info() == Eigen::Success;
  }

  const Matrix& G_;
  const Vector& g_;
  const Groups& groups_;
  const GroupCost& cost_;
  Indices places_;
  Eigen::LLT<Matrix> factor_;
  Vector x_;
};

/// Those of this size that lack at most two of the groups.
std::vector<Indices> near_subsets(const Indices& whole, std::size_t size) {
  if (size > whole.size() || size + 2 < whole.size()) return {};
  if (size == whole.size()) return {whole};
  std::vector<Indices> found;
  for (Index first = 0; first < std::ssize(whole); ++first) {
    Indices rest = whole;
    rest.erase(rest.begin() + first);
    if (rest.size() == size) found.push_back(rest);
    for (Index second = first; second < std::ssize(rest) && rest.size() > size; ++second) {
      found.push_back(rest);
      found.back().erase(found.back().begin() + second);
    }
  }
  return found;
}

}  // namespace

std::optional<Vector> better_subset(const Matrix& G, const Vector& z, const Groups& groups, const Vector& x,
                                    const GroupCost& cost) {
  const Vector g = z + G * x;
  const Indices current = groups.support(x);
  Beam beam(G, g, groups, cost);
  double least = -x.dot(z + g);
  for (const Index j : current) least += cost.value(j, groups.of(x, j));
  least = std::min(least, beam.fit(current));
  if (least < infinity) least -= tuning::least_subset_gain * std::abs(least);
  std::optional<Vector> best;
  Ranked level{{0, {}}};
  for (std::size_t size = 0;; ++size) {
    const std::vector<Indices> near = near_subsets(current, size);
    for (const Indices& subset : near) {
      if (std::ranges::find(level, subset, &Ranked::value_type::second) == level.end()) level.emplace_back(0, subset);
    }
    for (auto& [criterion, subset] : level) {
      criterion = beam.fit(subset) + (size > current.size() ? cost.growth : 0);
      if (criterion < least) std::tie(least, best) = std::pair(criterion, beam.x());
    }
    if (size > current.size()) return best;
    keep_best(level, tuning::beam_width);
    for (const Indices& subset : near) level.emplace_back(0, subset);
    std::map<Indices, double> larger;
    for (const auto& [criterion, subset] : level) beam.extend(subset, larger);
    level.clear();
    for (const auto& [subset, promise] : larger) level.emplace_back(promise, subset);
    keep_best(level, 2 * tuning::beam_width);
  }
}

}  // namespace unmix::internal
