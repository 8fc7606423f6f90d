#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(rules)

double value(const std::string& spec, double t) { return registry().make_penalty(spec).value({&t, 1}); }

BOOST_AUTO_TEST_CASE(values_by_hand) {
  BOOST_TEST(near(value("mcp:lambda=2,gamma=3", -3), 4.5, 1e-15));
  BOOST_TEST(near(value("mcp:lambda=2,gamma=3", 7), 6, 1e-15));
  BOOST_TEST(near(value("scad:gamma=3", 2), 1.75, 1e-15));
  BOOST_TEST(near(value("scad:gamma=3", 9), 2, 1e-15));
  BOOST_TEST(near(value("log_sum:delta=2", 2), std::log(2), 1e-15));
  BOOST_TEST(value("capped_l1:cap=2", 5) == 2);
  BOOST_TEST(value("huber:delta=2", 3) == 8);
  BOOST_TEST(value("bound:eta=2", 2.1) == infinity);
  BOOST_TEST(value("elastic_net:ratio=0.25", 2) == 3.5);
}

BOOST_AUTO_TEST_CASE(every_pair_ends_on_a_minimum) {
  for (const char* on_u : {"mcp", "scad", "log_sum", "capped_l1", "elastic_net", "lp"}) {
    for (const char* on_v : {"lq", "huber:delta=0.05", "bound:eta=0.03", "elastic_net:ratio=0.02"}) {
      for (const bool is_complex : {false, true}) {
        BOOST_TEST_CONTEXT(on_u << ", " << on_v << ", complex " << is_complex) {
          const Model model{.alpha = 0.02,
                            .beta = 0.05,
                            .u_penalty = registry().make_penalty(on_u),
                            .v_penalty = registry().make_penalty(on_v)};
          const Array y = is_complex ? to_array(case_y() * Complex(0.6, 0.8)) : to_array(case_y());
          const Solution found = solve(matrix_operator(to_array(case_T())), y, model);
          BOOST_TEST(found.status == Status::converged, found.message);
          BOOST_TEST(
              contains(std::string(to_string(found.certificate.verdict)) + found.certificate.explanation, "_minimum"));
        }
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_derived_rule_matches_the_closed_form) {
  Registry loaded;
  loaded.load(UNMIX_TEST_PLUGINS "/derived.so");
  Random random(1);
  for (const auto& [derived, exact] : {std::pair{"Count", "lp:p=0"},
                                       {"Root", "lp:p=0.5"},
                                       {"Power", "lp:p=0.3"},
                                       {"Size", "lp:p=1"},
                                       {"Quartic", "lq:q=4"},
                                       {"Capped", "capped_l1"}}) {
    BOOST_TEST_CONTEXT(derived) {
      const Penalty mine = loaded.make_penalty(derived);
      for (int trial = 0; trial < 200; ++trial) {
        const VectorXd x = random.normal(20) * std::pow(10, random.uniform(-3, 3));
        const double weight = std::pow(10, random.uniform(-6, 6));
        BOOST_TEST((threshold(mine, x, weight) - threshold(loaded.make_penalty(exact), x, weight)).norm() <=
                   1e-9 * x.norm());
      }
      const auto fit = solve(case_T(), case_y(), {.alpha = 0.004, .beta = 0.05, .u_penalty = mine});
      BOOST_TEST(fit.status == Status::converged);
      BOOST_TEST(near(
          fit.objective,
          solve(case_T(), case_y(), {.alpha = 0.004, .beta = 0.05, .u_penalty = loaded.make_penalty(exact)}).objective,
          1e-6));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
