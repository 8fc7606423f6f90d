/// How the doubles of a vector fall into the groups that a penalty sees. A real entry is a group of one, and a complex
/// entry a group of two. A place is the index of a double.
#pragma once

#include "core/vector.hpp"

namespace unmix::internal {

class Groups {
 public:
  /// `count` groups of `size` neighbours.
  Groups(Index count, Index size) : count_(count), size_(size) {}

  Index count() const { return count_; }
  Index size() const { return size_; }
  Index doubles() const { return count_ * size_; }
  /// A scalar has a sign and no direction.
  bool are_scalar() const { return size_ == 1; }
  Groups subset(Index count) const { return {count, size_}; }

  Index first(Index j) const { return j * size_; }
  Index at_place(Index place) const { return are_scalar() ? place : place / size_; }
  template <class Values>
  auto of(Values&& x, Index j) const {
    return x.segment(first(j), size_);
  }
  Indices places(std::span<const Index> groups) const {
    Indices all;
    for (const Index j : groups) {
      for (Index k = 0; k < size_; ++k) all.push_back(first(j) + k);
    }
    return all;
  }

  /// These three take a pointer to one group.
  double norm(const double* x) const {
    return are_scalar() ? std::abs(*x) : std::sqrt(std::inner_product(x, x + size_, x, 0.0));
  }
  bool is_zero(const double* x) const {
    return *x == 0 && std::all_of(x + 1, x + size_, [](double value) { return value == 0; });
  }
  /// What a penalty is shown: a scalar itself, and otherwise the norm.
  double radial(const double* x) const { return are_scalar() ? *x : norm(x); }

  Vector norms(const View& x) const { return x.reshaped(size_, count_).colwise().norm(); }
  /// A value for each group, at each of its places.
  Vector spread(const Vector& values) const { return values.transpose().replicate(size_, 1).reshaped(); }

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

  /// Calls body(size), with a size that the compiler knows if it is that of a complex entry.
  template <class Body>
  void with_size(const Body& body) const {
    size_ == 2 ? body(std::integral_constant<Index, 2>()) : body(size_);
  }

 private:
  Index count_;
  Index size_;
};

/// The places that are not zero.
inline Indices nonzeros(const View& x) { return Groups(x.size(), 1).support(x); }

}  // namespace unmix::internal
