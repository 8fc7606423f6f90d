#include "model/grouping.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"

namespace unmix::internal {

Grouping::Grouping(const Array& labels, Index entries) : entries_(entries) {
  if (labels.size() == 0) return;
  if (labels.size() != entries || labels.is_complex()) {
    throw InputError(fmt::format("there are {} group labels, but there must be a real one for each of {} unknowns",
                                 labels.size(), entries));
  }
  require_sound(labels, "the group labels", Context(1));
  const std::vector<double> values = labels.flattened();
  if (std::ranges::any_of(values, [](double label) { return std::abs(label) >= 2 / rounding; }))
    throw InputError("a group label is 2^53 or more, so it may have been rounded to another; give such labels as text");
  order_ = consecutive(entries);
  std::ranges::stable_sort(order_, {}, [&](Index j) { return values[j]; });
  for (Index k = 0; k < entries; ++k) {
    if (k == 0 || values[order_[k]] != values[order_[k - 1]]) starts_.push_back(k);
  }
  starts_.push_back(entries);
  if (std::ranges::is_sorted(order_)) order_.clear();
}

Groups Grouping::groups(Index doubles) const {
  if (!is_given()) return {entries_, doubles};
  Indices starts = starts_;
  for (Index& start : starts) start *= doubles;
  return Groups(std::move(starts));
}

Vector Grouping::weights(const Vector& given) const {
  const Groups of_entries = groups(1);
  if (given.size() != entries_ && given.size() == of_entries.count()) return given;
  if (given.size() != entries_) {
    throw InputError(fmt::format("there are {} u weights, but {} unknowns{}", given.size(), entries_,
                                 is_given() ? fmt::format(" in {} groups", of_entries.count()) : ""));
  }
  const auto entry = [&](Index k) { return order_.empty() ? k : order_[k]; };
  Vector weights(of_entries.count());
  for (Index j = 0; j < weights.size(); ++j) {
    const Index first = of_entries.first(j);
    weights[j] = given[entry(first)];
    for (Index k = first; k < of_entries.first(j + 1); ++k) {
      if (given[entry(k)] == weights[j]) continue;
      throw InputError(fmt::format("the u weights at [{}] and [{}] differ, but those entries are in one group",
                                   entry(first), entry(k)));
    }
  }
  return weights;
}

}  // namespace unmix::internal
