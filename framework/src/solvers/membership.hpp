/// Which groups of u a working set holds, and which should join it.
#pragma once

#include "problem/part.hpp"

namespace unmix::internal {

class Membership {
 public:
  explicit Membership(const Part& part) : part_(part), inside_(part.groups().count()) {}

  /// In the order in which they joined.
  const Indices& members() const { return members_; }
  Index size() const { return std::ssize(members_); }
  /// Of the members, one after the other.
  const Groups& groups() const { return groups_; }
  /// How many groups hold about so many entries.
  Index groups_holding(Index entries) const {
    return std::max<Index>(entries * part_.groups().count() / part_.map().domain().count(), 1);
  }

  void add(std::span<const Index> groups) {
    for (const Index j : groups) inside_[j] = 1, members_.push_back(j);
    groups_ = part_.groups().subset(members_);
  }

  /// Up to `most` of the others, with the largest scores that are not zero, in rising order of index.
  Indices strongest(const Vector& scores, Index most) const {
    const Groups& groups = part_.groups();
    Indices found = groups.support(scores);
    std::erase_if(found, [&](Index j) { return inside_[j] != 0; });
    if (std::ssize(found) > most) {
      std::ranges::nth_element(found, found.begin() + most, std::greater(),
                               [&](Index j) { return groups.norm(scores, j); });
      found.resize(most);
      std::ranges::sort(found);
    }
    return found;
  }

  /// Those that a step along the force z moves furthest from zero, at `level` times the part's weight.
  Indices violators(const Context& context, const Vector& z, double step, double level, Index most) {
    target_ = step * z;
    part_.threshold(context, target_, step * level, moved_);
    return strongest(moved_, most);
  }

 private:
  const Part& part_;
  Indices members_;
  Groups groups_{0, 1};
  std::vector<std::uint8_t> inside_;
  Vector target_;
  Vector moved_;
};

}  // namespace unmix::internal
