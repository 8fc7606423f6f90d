/// From a user's labels to groups of neighbours.
#pragma once

#include <unmix/array.hpp>

#include "core/groups.hpp"

namespace unmix::internal {

/// The groups go by rising label.
class Grouping {
 public:
  /// With no labels, each entry is a group.
  Grouping(const Array& labels, Index entries);

  bool is_given() const { return !starts_.empty(); }
  /// The entries, group after group. Empty if they lie so already.
  const Indices& order() const { return order_; }
  /// Of the reordered entries, each of which has so many doubles.
  Groups groups(Index doubles) const;
  /// One for each group, from weights for each group or for each entry.
  Vector weights(const Vector& given) const;

 private:
  Index entries_;
  Indices order_;
  Indices starts_;  // in entries
};

}  // namespace unmix::internal
