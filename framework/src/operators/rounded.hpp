/// A dense matrix rounded to small whole numbers. A product is bound by memory, so one with this copy is several times
/// quicker.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// Entry (i, j) is centres[j] + steps[j]·whole(i, j). Sums are in single precision, which is finer than the steps.
class RoundedCopy {
 public:
  using Whole = std::int16_t;

  RoundedCopy(const Context& context, const LinearMap& T);

  /// x = Tᵀy, and unless it is null, out = Tx. Returns the relative error to expect in x.
  double multiply(const Context& context, const double* y, double* x, double* out) const;

 private:
  static constexpr Index line = 64 / sizeof(Whole);  // of the cache
  static constexpr Index together = 8;               // columns, whose sums hide each other's latency
  using Columns = std::array<const Whole*, together>;
  using Factors = std::array<float, together>;

  void round_column(const double* column, Index j);
  Factors dots(const Columns& c, const float* y) const;
  void add(const Columns& c, Factors f, float* sum) const;

  Index rows_;
  Index pitch_;
  Vector centres_;
  Vector steps_;
  std::unique_ptr<Whole[]> room_;
  Whole* whole_;
  double error_;  // the norm of that of Tᵀy, for a y of norm 1
};

/// The relative error of a copy on a typical vector; infinite unless T is a large real matrix in memory.
double rounded_copy_error(const LinearMap& T);
/// Null if there is no room.
std::unique_ptr<const RoundedCopy> rounded_copy(const Context& context, const LinearMap& T);

/// x = Tᵀy, by a rounded copy if T has one that is as accurate as this.
void rough_adjoint(const Context& context, const LinearMap& T, const Vector& y, Vector& x, double accuracy);

}  // namespace unmix::internal
