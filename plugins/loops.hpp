/// Loops over the magnitudes of a vector, for rules in the SDK's long form.
#pragma once

#include <unmix/plugin.hpp>

#include <array>
#include <cmath>

namespace rules {

using unmix::Input;
using unmix::Output;

/// Σ term(|xᵢ|), on wide vectors where `term` allows.
template <class Term>
double sum_over(Input x, Term term) {
  return unmix::with_wide_vectors([=] {
    // Several vectors of sums, since each addition must wait for the last.
    constexpr std::size_t lanes = 32;
    double sum = 0;
    std::size_t i = 0;
    if (x.size() >= 4 * lanes) {
      std::array<double, lanes> sums{};
      for (; i + lanes <= x.size(); i += lanes) {
        for (std::size_t k = 0; k < lanes; ++k) sums[k] += term(std::abs(x[i + k]));
      }
      for (const double part : sums) sum += part;
    }
#pragma omp simd reduction(+ : sum)
    for (std::size_t k = i; k < x.size(); ++k) sum += term(std::abs(x[k]));
    return sum;
  });
}

/// tᵢ = sign(xᵢ)·rule(|xᵢ|), on wide vectors where `rule` allows. Adding zero turns −0 into 0.
template <class Rule>
void shrink(Input x, Output t, Rule rule) {
  unmix::with_wide_vectors([=] {
    for (std::size_t i = 0; i < x.size(); ++i) t[i] = std::copysign(rule(std::abs(x[i])), x[i]) + 0.0;
  });
}

inline double largest(Input x) {
  return unmix::with_wide_vectors([=] {
    double most = 0;
#pragma omp simd reduction(max : most)
    for (std::size_t i = 0; i < x.size(); ++i) most = std::abs(x[i]) > most ? std::abs(x[i]) : most;
    return most;
  });
}

}  // namespace rules
