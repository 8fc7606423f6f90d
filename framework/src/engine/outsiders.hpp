/// Which entries of u a working set holds, and which should join it.
#pragma once

#include "core/term.hpp"

namespace unmix::internal {

class Outsiders {
 public:
  explicit Outsiders(const Term& term) : term_(term) {}

  void let_in(const Indices& entries) {
    inside_.resize(term_.entries());
    for (const Index j : entries) inside_[j] = 1;
  }

  /// Up to `most` of them, with the largest scores that are not zero, in rising order of index.
  Indices strongest(const Vector& scores, Index most) const {
    const Index width = term_.width();
    Indices found = support_of(scores, width);
    std::erase_if(found, [&](Index j) { return !inside_.empty() && inside_[j] != 0; });
    if (std::ssize(found) > most) {
      std::ranges::nth_element(found, found.begin() + most, std::greater(),
                               [&](Index j) { return magnitude(&scores[j * width], width); });
      found.resize(most);
      std::ranges::sort(found);
    }
    return found;
  }

  /// Those that a step along the force z moves furthest from zero, at `level` times the term's weight.
  Indices violators(const Vector& z, double step, double level, Index most) {
    target_ = step * z;
    term_.threshold(target_, step * level, moved_);
    return strongest(moved_, most);
  }

 private:
  const Term& term_;
  std::vector<std::uint8_t> inside_;
  Vector target_;
  Vector moved_;
};

}  // namespace unmix::internal
