#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(powers)

Penalty power_penalty(double power) {
  return power < 2 ? registry().make_penalty("lp", {{"p", power}}) : registry().make_penalty("lq", {{"q", power}});
}

BOOST_AUTO_TEST_CASE(match_the_reference_values) {
  for (const std::vector<double>& row : case_table("thresholds.csv")) {
    BOOST_TEST_CONTEXT(fmt::format("p, weight, x, t = {}", fmt::join(row, ", "))) {
      const VectorXd t = threshold(power_penalty(row[0]), vector({row[2], -row[2]}), row[1]);
      BOOST_TEST(near(std::abs(t[0]) < 1e-290 ? 0 : t[0], row[3], 1e-12));
      BOOST_TEST(t[1] == -t[0]);
    }
  }
}

BOOST_AUTO_TEST_CASE(balance_their_derivative_at_any_scale) {
  Random random(1);
  for (int trial = 0; trial < 4000; ++trial) {
    const double power = trial % 2 == 0 ? random.uniform(0, 2) : random.uniform(2, 40);
    const double x = std::pow(10, random.uniform(-30, 30));
    const double weight = std::pow(10, random.uniform(-30, 30));
    const long double t = threshold(power_penalty(power), vector({x}), weight)[0];
    BOOST_TEST_CONTEXT(fmt::format("p = {}, x = {}, weight = {}", power, x, weight)) {
      BOOST_REQUIRE(t >= 0 && t <= x);
      if (t < 1e-280) continue;
      BOOST_TEST(near(static_cast<double>(t + weight * power / 2 * std::pow(t, power - 1)), x, 1e-12));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_tie_goes_to_zero) {
  BOOST_TEST(threshold(power_penalty(0), vector({2}), 4)[0] == 0);
  BOOST_TEST(threshold(power_penalty(0.5), vector({1.5}), 2)[0] == 0);  // γ = 1 and τ = 1.5
  BOOST_TEST(near(threshold(power_penalty(0.5), vector({1.5 + 1e-12}), 2)[0], 1, 1e-9));
}

BOOST_AUTO_TEST_CASE(linf_clips_by_hand) {
  const Penalty linf = registry().make_penalty("linf");
  BOOST_TEST(near(threshold(linf, vector({3, 1, -2}), 4), vector({1.5, 1, -1.5}), 1e-15));
  BOOST_TEST(threshold(linf, vector({3, 1, -2}), 12).isZero(0));
  BOOST_TEST(threshold(linf, vector({3, 1, -2}), 20).isZero(0));
}

BOOST_AUTO_TEST_CASE(linf_takes_half_the_weight_off) {
  Random random(2);
  for (int trial = 0; trial < 200; ++trial) {
    VectorXd x = random.normal(1 + random.below(3000));
    if (trial % 3 == 1) x = (3 * x).array().round();  // ties
    if (trial % 3 == 2) x = (6 * x).array().exp();    // slow for the filter
    const double weight = 2 * x.lpNorm<1>() * std::pow(10, random.uniform(-4, 0));
    const VectorXd t = threshold(registry().make_penalty("linf"), x, weight);
    const double level = t.cwiseAbs().maxCoeff();
    BOOST_TEST(near(t, x.cwiseMin(level).cwiseMax(-level), 0));
    BOOST_TEST(near((x - t).lpNorm<1>(), weight / 2, 1e-9));
  }
}

BOOST_AUTO_TEST_SUITE_END()
