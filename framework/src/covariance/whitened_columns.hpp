/// A growing set C of A's columns, with G = CᵀK⁻¹C. It holds H = L⁻¹C where K has a root L, and otherwise H = C.
#pragma once

#include "covariance/bfgs_covariance.hpp"

namespace unmix::internal {

class WhitenedColumns {
 public:
  /// K must be direct.
  WhitenedColumns(const Context& context, const LinearMap& A, SharedCovariance K)
      : context_(context), A_(A), K_(std::move(K)), slots_(A.cols(), -1) {}

  bool is_of(const LinearMap& A, const Covariance& K) const { return &A == &A_ && &K == K_.get(); }
  /// Of each column, the double of u that it belongs to; and the reverse, or −1.
  const Indices& places() const { return places_; }
  Index slot(Index place) const { return slots_[place]; }
  Index size() const { return std::ssize(places_); }
  auto gram() const { return gram_.topLeftCorner(size(), size()); }

  /// What H must meet to give CᵀK⁻¹r.
  Vector whitened(Vector r) const;
  /// Hᵀx.
  Vector overlaps(const Vector& x) const;
  /// Hx.
  Vector image(const Vector& x) const;
  /// K⁻¹Cx.
  Vector solved_image(const Vector& x) const;

  /// Follows a change in K⁻¹.
  void update(const RankTwo& change);
  void add(const Indices& places);

 private:
  void clear_noise(Matrix& columns);

  const Context& context_;
  const LinearMap& A_;
  SharedCovariance K_;
  Indices places_;
  Indices slots_;
  std::vector<Matrix> batches_;  // of H, so that none is moved when more come
  Matrix gram_;                  // with room to grow
  double longest_ = 0;
};

}  // namespace unmix::internal
