/// The D of a penalty R(x) = Σ‖(Dx)_g‖. R(x) is the greatest ⟨p, Dx⟩ over the p whose groups lie in the unit ball.
#pragma once

#include "core/instance.hpp"
#include "core/parallel.hpp"

namespace unmix::internal {

class AnalysisOperator {
 public:
  /// Empty unless the penalty offers one.
  static std::optional<AnalysisOperator> of(const Penalty& penalty);

  const Analysis& sizes() const { return sizes_; }
  Index rows() const { return sizes_.groups * sizes_.group_size; }

  void apply(const Context& context, const View& x, Vector& d) const { call(context, table_->apply, x, rows(), d); }
  void adjoint(const Context& context, const View& d, Vector& x) const {
    call(context, table_->adjoint, d, sizes_.entries, x);
  }
  void invert(const Context& context, const View& z, Vector& d) const { call(context, table_->invert, z, rows(), d); }
  Vector null_vector(Index k) const;

  double sum_of_norms(const Context& context, const Vector& d) const;
  double greatest_norm(const Context& context, const Vector& d) const;
  /// Reflects each group that is outside the unit ball in its surface.
  void reflect_inside(const Context& context, Vector& p) const;
  /// d ← the projection of p + step·d onto the unit balls, and p ← p + relaxation·(d − p).
  void ascend(const Context& context, Vector& p, Vector& d, double step, double relaxation) const;

  /// t = argmin ‖t − x‖² + weight·R(t), by iterating on p from where it is.
  void threshold(const Context& context, const Vector& x, double weight, Vector& t, Vector& p) const;

 private:
  AnalysisOperator(Penalty penalty, const unmix_analysis* table);

  /// Calls body(first, norms) on blocks of the groups of a vector whose entries entry(i) gives, side by side, and sums
  /// what it returns.
  template <class Entry, class Body>
  double sum_over_norms(const Context& context, const Entry& entry, const Body& body) const;

  template <class Function>
  void call(const Context& context, Function function, const View& in, Index size, Vector& out) const {
    make_room(out, size);
    penalty_.instance().call_on(context.threads(), function, in.data(), out.data());
  }

  Penalty penalty_;
  const unmix_analysis* table_;
  Analysis sizes_{};
};

/// The same penalty on so many interleaved channels, such as real and imaginary parts, or joint columns. A group holds
/// all the channels.
Penalty analysis_on_channels(const Penalty& inner, Index channels);

}  // namespace unmix::internal
