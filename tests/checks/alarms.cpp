#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(alarms)

void expect_alarm(const Operator& T, const Model& model, const std::string& lemma, const std::string& cause) {
  for (const Method method : {Method::automatic, Method::alternating}) {
    const auto fit = solve(T, case_y(), model, {.method = method});
    BOOST_TEST(fit.status == Status::diverged);
    BOOST_TEST(contains(fit.message, lemma));
    BOOST_TEST(contains(fit.message, cause));
  }
}

BOOST_AUTO_TEST_CASE(a_wrong_adjoint) {
  const Operator right = hidden(case_T());
  const Operator wrong(
      right.layout(), [&](Input x, Output y) { right.apply(x, y); },
      [&](Input y, Output x) {
        right.adjoint(y, x);
        x[5] = -x[5];
      });
  expect_alarm(wrong, {.p = 1, .alpha = 0.02, .beta = 0.02}, "Lemma 1", "wrong adjoint");
}

struct DoubledWeight {
  double value(double t) const { return t; }
  double threshold(double x, double weight) const { return std::max(x - weight, 0.0); }
};

BOOST_AUTO_TEST_CASE(a_rule_that_is_no_minimiser) {
  expect_alarm(hidden(case_T()), {.alpha = 0.02, .beta = 0.02, .u_penalty = Penalty::from(DoubledWeight())}, "Lemma 1",
               "not a minimiser");
}

struct FalseJump {
  double value(double t) const { return t; }
  double threshold(double x, double weight) const { return std::max(x - weight / 2, 0.0); }
  double least_nonzero(double /*weight*/) const { return 1; }
};

BOOST_AUTO_TEST_CASE(an_entry_under_the_jump) {
  expect_alarm(hidden(case_T()), {.alpha = 0.02, .beta = 0.02, .u_penalty = Penalty::from(FalseJump())}, "Lemma 3",
               "jump");
}

struct Understated {
  Layout layout() const { return {2, 2}; }
  void apply(Input x, Output y) const {
    std::ranges::transform(x, y.begin(), [](double entry) { return 3 * entry; });
  }
  void adjoint(Input y, Output x) const { apply(y, x); }
  NormBounds norm() const { return {1, 1}; }
};

BOOST_AUTO_TEST_CASE(a_low_norm_is_corrected) {
  const auto fit = solve(Operator::from(Understated()), vector({3, 0}), {.p = 1, .alpha = 1, .one_penalty = true},
                         {.method = Method::alternating, .tol = 1e-12});
  BOOST_TEST(fit.status == Status::converged);
  BOOST_TEST(near(fit.u[0], 17.0 / 18, 1e-6));
}

BOOST_AUTO_TEST_SUITE_END()
