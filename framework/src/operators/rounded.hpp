/// A dense matrix rounded to small whole numbers. A product is bound by memory, so one with this copy is several times
/// quicker.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

class RoundedCopy {
 public:
  virtual ~RoundedCopy() = default;
  /// x = Tᵀy, and unless it is null, out = Tx. Returns the relative error to expect in x.
  virtual double multiply(const Context& context, const double* y, double* x, double* out) const = 0;
};

/// The relative error of a copy on a typical vector; infinite unless T is a large real matrix in memory.
double rounded_copy_error(const LinearMap& T);
/// Null if there is no room.
std::unique_ptr<const RoundedCopy> rounded_copy(const Context& context, const LinearMap& T);

/// x = Tᵀy, by a rounded copy if T has one that is as accurate as this.
void rough_adjoint(const Context& context, const LinearMap& T, const Vector& y, Vector& x, double accuracy);

}  // namespace unmix::internal
