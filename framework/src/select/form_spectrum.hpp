/// How much a quadratic form on v lets through at each β, and the log det K that the evidence needs.
///
/// The degrees of freedom of v are df = trace(I − K⁻¹), which a few random vectors estimate (Hutchinson, 1989). The
/// slope of log det K in log β is −df. The form's null space adds a constant to df, which the restricted likelihood
/// leaves out.
#pragma once

#include <map>

#include "problem/problem.hpp"

namespace unmix::internal {

class FormSpectrum {
 public:
  /// `degrees` is the number of doubles that are measured.
  FormSpectrum(const Context& context, Part v, Index degrees);

  /// Rising, from a v that fits half of the data to one that is all but in the null space.
  std::vector<double> betas() const;
  /// Up to a constant.
  double log_determinant(double beta) const;
  Index nullity() const { return std::llround(freedom_.rbegin()->second); }

 private:
  std::map<double, double> freedom_;  // by β
};

}  // namespace unmix::internal
