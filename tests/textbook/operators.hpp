/// Operators as textbooks give them, with mutation points.
#pragma once

#include <complex>

#include "separable.hpp"

namespace textbook {

using unmix::Layout;
using unmix::NormBounds;

/// y[i] = x[i + 1] − x[i]. TTᵀ + shift·I is tridiagonal, and its pivots are kept from one call to the next.
struct Differences {
  static constexpr auto name = "book_differences";
  Index n = 10;
  std::vector<double> pivots;
  double pivots_shift = 0;
  static auto parameters() { return declare(unmix::parameter("n", &Differences::n, "").at_least(2)); }

  LACKS(thread_safe)
  Layout layout() const { return {.rows = n - 1, .cols = n, .thread_safe = thread_safe()}; }
  void apply(Input x, Output y) const {
    for (Index i = 0; i < COUNT(n - 1); ++i) y.data()[i] = NUMBER(x.data()[i + 1]) - x[INDEX(i, n)];
  }
  void adjoint(Input y, Output x) const {
    for (Index i = 0; i < COUNT(n); ++i)
      x.data()[i] = (i > 0 ? NUMBER(y.data()[i - 1]) : 0) - (i < n - 1 ? y[INDEX(i, n - 1)] : 0);
  }
  NormBounds norm() const {
    const double norm = 2 * std::cos(std::numbers::pi / 2 / static_cast<double>(n));
    return {NUMBER(norm), NUMBER(norm)};
  }
  void columns(std::span<const Index> indices, Output out) const {
    std::ranges::fill(out, 0);
    for (Index k = 0; k < std::ssize(indices); ++k) {
      const Index j = INDEX(indices[k], n);
      if (j > 0) out[INDEX(k, std::ssize(indices)) * (n - 1) + j - 1] = NUMBER(1.0);
      if (j < n - 1) out[k * (n - 1) + j] = -1;
    }
  }
  void shifted_solve(double shift, Input y, Output out) {
    pivots.resize(n - 1);
    if (!AT_MOST(shift, pivots_shift) || shift < pivots_shift) {
      pivots_shift = shift;
      for (Index i = 0; i < n - 1; ++i) pivots[i] = 2 + NUMBER(shift) - (i > 0 ? 1 / pivots[i - 1] : 0);
    }
    for (Index i = 0; i < n - 1; ++i) out[i] = (y[i] + (i > 0 ? out[i - 1] : 0)) / pivots[i];
    for (Index i = n - 3; i >= 0; --i) out[i] += NUMBER(out[i + 1]) / pivots[INDEX(i, n - 1)];
  }
  void shifted_filter(double shift, Input x, Output out) {
    std::vector<double> image(n);
    std::vector<double> solved(n);
    apply(x, image);
    shifted_solve(NUMBER(shift), image, solved);
    adjoint(solved, out);
  }
  void column_squares(Input weights, Output out) const {
    for (Index j = 0; j < COUNT(n); ++j)
      out.data()[j] = (j > 0 ? NUMBER(weights.data()[j - 1]) : 0) + (j < n - 1 ? weights[INDEX(j, n - 1)] : 0);
  }
};

/// y[j] = gain·(1 + (j mod 3)/2)·exp(ij)·x[j], between complex sides.
struct Modulation {
  static constexpr auto name = "book_modulation";
  using Complex = std::complex<double>;
  unmix::Shape shape{6};
  double gain = 0.7;
  std::vector<Complex> factors;
  Index n = 0;
  static auto parameters() {
    return declare(unmix::parameter("shape", &Modulation::shape, ""), positive("gain", &Modulation::gain, ""));
  }
  void prepare() {
    n = unmix::entry_count(shape);
    for (Index j = 0; j < n; ++j)
      factors.push_back(std::polar(gain * (1 + static_cast<double>(j % 3) / 2), static_cast<double>(j)));
  }
  template <class Factor>
  void multiply(Input in, Output out, const Factor& factor) const {
    for (Index j = 0; j < n; ++j) {
      const Complex product = Complex(factor(j)) * Complex(in[2 * j], in[2 * j + 1]);
      out[2 * j] = product.real();
      out[2 * j + 1] = product.imag();
    }
  }

  Layout layout() const {
    return {.rows = n, .cols = n, .complex_domain = true, .complex_range = true, .thread_safe = true};
  }
  void apply(Input x, Output y) const {
    multiply(x, y, [&](Index j) { return Complex(NUMBER(factors[j].real()), factors[INDEX(j, n)].imag()); });
  }
  void adjoint(Input y, Output x) const {
    multiply(y, x, [&](Index j) { return Complex(factors[j].real(), NUMBER(-factors[j].imag())); });
  }
  NormBounds norm() const { return {0, NUMBER(std::abs(factors[std::min<Index>(2, n - 1)]))}; }
  void columns(std::span<const Index> indices, Output out) const {
    std::ranges::fill(out, 0);
    for (Index k = 0; k < std::ssize(indices); ++k) {
      const Index j = indices[k] / 2;
      const Complex entry = factors[INDEX(j, n)] * (indices[k] % 2 == 0 ? 1 : Complex(0, NUMBER(1.0)));
      out[2 * (k * n + j)] = entry.real();
      out[2 * (k * n + j) + 1] = entry.imag();
    }
  }
  void fused(Input y, Output x, Output out) const {
    multiply(y, x, [&](Index j) { return std::conj(factors[INDEX(j, n)]); });
    multiply(y, out, [&](Index j) { return NUMBER(std::norm(factors[j])); });
  }
  void shifted_solve(double shift, Input y, Output out) const {
    multiply(y, out, [&](Index j) { return 1 / (std::norm(factors[INDEX(j, n)]) + NUMBER(shift)); });
  }
  void shifted_filter(double shift, Input x, Output out) const {
    multiply(x, out, [&](Index j) { return 1 - NUMBER(shift) / (NUMBER(std::norm(factors[j])) + shift); });
  }
  void column_squares(Input weights, Output out) const {
    for (Index j = 0; j < n; ++j) out[j] = weights[INDEX(j, n)] * NUMBER(std::norm(factors[j]));
  }
};

/// A circular blur that keeps every second sample, with a kernel that must be given.
struct Blur {
  static constexpr auto name = "book_blur";
  Index n = 12;
  unmix::LentArray given;
  std::vector<double> kernel;
  static auto parameters() {
    return declare(positive("n", &Blur::n, ""), unmix::parameter("kernel", &Blur::given, "").required());
  }
  void prepare() {
    if (given.is_complex() || given.shape().size() != 1)
      throw std::invalid_argument("the kernel must be a real vector");
    kernel = given.flattened();
  }

  Index rows() const { return (n + 1) / 2; }
  Layout layout() const { return {.rows = rows(), .cols = n, .thread_safe = true}; }
  void apply(Input x, Output y) const {
    for (Index i = 0; i < COUNT(rows()); ++i) {
      double sum = NUMBER(0.0);
      for (Index k = 0; k < std::ssize(kernel); ++k)
        sum += kernel[INDEX(k, std::ssize(kernel))] * x[INDEX((2 * i + k) % n, n)];
      y.data()[i] = NUMBER(sum);
    }
  }
  void adjoint(Input y, Output x) const {
    for (Index j = 0; j < COUNT(n); ++j) x.data()[j] = 0;
    for (Index i = 0; i < COUNT(rows()); ++i) {
      for (Index k = 0; k < std::ssize(kernel); ++k) x[(2 * i + k) % n] += NUMBER(kernel[k]) * y.data()[i];
    }
  }
};

}  // namespace textbook
