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

  /// Calls body(first, norms) on blocks of the groups of d, side by side, and sums what it returns.
  template <class Body>
  auto sum_over_norms(const Context& context, const Vector& d, const Body& body) const {
    return sum_chunks(context, sizes_.groups, [&](Index begin, Index count) {
      return with_wide_vectors([&] {
        std::array<double, tuning::penalty_block> room;
        double sum = 0;
        for (Index first = begin; first < begin + count; first += tuning::penalty_block) {
          const Index size = std::min(tuning::penalty_block, begin + count - first);
          std::fill_n(room.data(), size, 0.0);
          for (Index k = 0; k < sizes_.group_size; ++k) {
            const double* plane = &d[k * sizes_.groups + first];
            for (Index g = 0; g < size; ++g) room[g] += plane[g] * plane[g];
          }
          for (Index g = 0; g < size; ++g) room[g] = std::sqrt(room[g]);
          sum += body(first, Output(room.data(), size));
        }
        return sum;
      });
    });
  }
  double sum_of_norms(const Context& context, const Vector& d) const;
  double greatest_norm(const Context& context, const Vector& d) const;
  /// Moves each group that is outside the unit ball inwards, by `reach` times its distance from the ball.
  void pull_inside(const Context& context, Vector& p, double reach) const;

  /// t = argmin ‖t − x‖² + weight·R(t), by iterating on p from where it is.
  void threshold(const Context& context, const Vector& x, double weight, Vector& t, Vector& p) const;

 private:
  AnalysisOperator(Penalty penalty, const unmix_analysis* table);

  template <class Function>
  void call(const Context& context, Function function, const View& in, Index size, Vector& out) const {
    make_room(out, size);
    penalty_.instance().call_on(context.threads(), function, in.data(), out.data());
  }

  Penalty penalty_;
  const unmix_analysis* table_;
  Analysis sizes_{};
};

/// The same penalty on interleaved complex values. A group holds the real and the imaginary parts.
Penalty analysis_on_complex(const Penalty& inner);

}  // namespace unmix::internal
