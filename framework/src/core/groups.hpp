/// How the doubles of a vector fall into the groups that a penalty sees. A real entry is a group of one, and a complex
/// entry a group of two. A group's doubles are neighbours, and a place is the index of a double.
#pragma once

#include <memory>

#include "core/vector.hpp"

namespace unmix::internal {

class Groups {
 public:
  /// `count` groups of one size.
  Groups(Index count, Index size) : count_(count), size_(size) {}
  /// From the first place of each, and then the end of the last.
  explicit Groups(Indices starts) : count_(std::ssize(starts) - 1), size_(1) {
    for (Index j = 0; j < count_; ++j) size_ = std::max(size_, starts[j + 1] - starts[j]);
    if (starts.back() != count_ * size_) starts_ = std::make_shared<Indices>(std::move(starts));
  }
  bool operator==(const Groups&) const = default;

  Index count() const { return count_; }
  /// Of the largest.
  Index size() const { return size_; }
  Index size(Index j) const { return first(j + 1) - first(j); }
  Index doubles() const { return first(count_); }
  /// About how many doubles so many groups hold.
  Index typical_doubles(Index count) const { return starts_ ? count * doubles() / count_ : count * size_; }
  /// A scalar has a sign and no direction.
  bool are_scalar() const { return size_ == 1; }

  /// Some of them, one after the other.
  Groups subset(std::span<const Index> groups) const {
    if (!starts_) return {std::ssize(groups), size_};
    Indices starts{0};
    for (const Index j : groups) starts.push_back(starts.back() + size(j));
    return Groups(std::move(starts));
  }
  Groups only(Index j) const { return {1, size(j)}; }

  Index first(Index j) const { return starts_ ? (*starts_)[j] : j * size_; }
  Index at_place(Index place) const {
    if (starts_) return std::ranges::upper_bound(*starts_, place) - starts_->begin() - 1;
    return are_scalar() ? place : place / size_;
  }
  template <class Values>
  auto of(Values&& x, Index j) const {
    return x.segment(first(j), size(j));
  }
  Indices places(std::span<const Index> groups) const {
    Indices all;
    for (const Index j : groups) {
      for (Index place = first(j); place < first(j + 1); ++place) all.push_back(place);
    }
    return all;
  }

  /// These three are of group j of a whole vector.
  template <class Values>
  double norm(const Values& x, Index j) const {
    const double* group = x.data() + first(j);
    return are_scalar() ? std::abs(*group) : std::sqrt(std::inner_product(group, group + size(j), group, 0.0));
  }
  template <class Values>
  bool is_zero(const Values& x, Index j) const {
    const double* group = x.data() + first(j);
    return *group == 0 && std::all_of(group + 1, group + size(j), [](double value) { return value == 0; });
  }
  /// What a penalty is shown: a scalar itself, and otherwise the norm.
  template <class Values>
  double radial(const Values& x, Index j) const {
    return are_scalar() ? x.data()[j] : norm(x, j);
  }

  Vector norms(const View& x) const {
    return Vector::NullaryExpr(count_, [&](Index j) { return norm(x, j); });
  }
  /// A value for each group, at each of its places. No values give none.
  Vector spread(const Vector& values) const {
    Vector all(first(values.size()));
    for (Index j = 0; j < values.size(); ++j) of(all, j).setConstant(values[j]);
    return all;
  }

  /// The groups that are not zero.
  void find_support(const View& x, Indices& support) const {
    constexpr Index run = 16;  // one test passes over so many zeros
    support.clear();
    for (Index start = 0; start < x.size(); start += run) {
      if (start + run <= x.size() && x.segment<run>(start).cwiseAbs().sum() == 0) continue;
      for (Index i = start, end = std::min(start + run, x.size()); i < end; ++i) {
        if (x[i] != 0 && (support.empty() || i >= first(support.back() + 1))) support.push_back(at_place(i));
      }
    }
  }
  Indices support(const View& x) const {
    Indices found;
    find_support(x, found);
    return found;
  }
  /// How many groups are zero in just one of the two.
  Index support_difference(const Vector& a, const Vector& b) const {
    return ((norms(a).array() == 0) != (norms(b).array() == 0)).count();
  }

  /// Calls body(i, offset, size) for i = 0 ... count − 1, where group `from` + i lies `offset` doubles after group
  /// `from`. The compiler knows the size if it is that of a complex entry.
  template <class Body>
  void for_each(Index from, Index count, const Body& body) const {
    if (size_ == 2 && !starts_) {
      for (Index i = 0; i < count; ++i) body(i, 2 * i, std::integral_constant<Index, 2>());
    } else {
      for (Index i = 0; i < count; ++i) body(i, first(from + i) - first(from), size(from + i));
    }
  }

 private:
  Index count_;
  Index size_;
  std::shared_ptr<const Indices> starts_;  // null where all have one size
};

/// The places that are not zero.
inline Indices nonzeros(const View& x) { return Groups(x.size(), 1).support(x); }

}  // namespace unmix::internal
