/// The problem that most of these tests solve, and the comparisons that they use.
///
/// With T = I and q = 2, v takes 1/(1 + β) of y − u, which leaves J = β/(1 + β)·‖y − u‖² + α‖u‖₁. So u is y moved
/// towards zero by α(1 + β)/2β. At α = β = 1 that gives u = (2, 0, −1), v = (0.5, 0.2, −0.5) and J = 4.08.
#pragma once

#include <unmix/unmix.hpp>

#include <boost/test/unit_test.hpp>

namespace release {

using Values = std::vector<double>;
using unmix::Index;

inline unmix::Array vector(const Values& values) { return {values, {std::ssize(values)}}; }

inline unmix::Operator matrix(const Values& values, Index rows) {
  return unmix::matrix_operator(unmix::Array(values, {rows, std::ssize(values) / rows}));
}

inline unmix::Operator identity() { return matrix({1, 0, 0, 0, 1, 0, 0, 0, 1}, 3); }
inline unmix::Array data() { return vector({3, 0.4, -2}); }
inline unmix::Model lasso() { return {.p = 1, .alpha = 1, .beta = 1}; }

inline boost::test_tools::predicate_result near(const Values& found, const Values& expected, double slack = 1e-5) {
  boost::test_tools::predicate_result result =
      std::ranges::equal(found, expected, [=](double a, double b) { return std::abs(a - b) <= slack; });
  result.message() << "found";
  for (const double value : found) result.message() << ' ' << value;
  return result;
}

inline auto near(double found, double expected, double slack = 1e-5) {
  return near(Values{found}, Values{expected}, slack);
}

inline auto near(const unmix::Array& found, const Values& expected) { return near(found.flattened(), expected); }

inline Values thresholded(const unmix::Penalty& R, const Values& x, double weight) {
  Values t(x.size());
  R.threshold(x, weight, t);
  return t;
}

inline Values applied(const unmix::Operator& T, const Values& x) {
  Values y(T.range_size());
  T.apply(x, y);
  return y;
}

inline Values adjoint(const unmix::Operator& T, const Values& y) {
  Values x(T.domain_size());
  T.adjoint(y, x);
  return x;
}

}  // namespace release
