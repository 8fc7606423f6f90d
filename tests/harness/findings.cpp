#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(findings)

BOOST_AUTO_TEST_CASE(each_fault_is_caught_by_its_own_check) {
  for (const char* library : {UNMIX_TEST_PLUGINS "/faulty_penalties.so", UNMIX_TEST_PLUGINS "/faulty_operators.so"}) {
    Registry loaded;
    loaded.load(library);
    BOOST_TEST(loaded.plugins().size() > registry().plugins().size());
    for (const PluginInfo& plugin : std::span(loaded.plugins()).subspan(registry().plugins().size())) {
      const std::string expected = plugin.table->help;
      const CheckOptions options{.time_limit = expected == "hang" ? 2.0 : 60.0, .plugins = {library}};
      const std::string text = check(plugin.table->name, options).at(0).text();
      BOOST_TEST(contains(text, "      " + expected + ": "));
      BOOST_TEST(contains(text, "(seed 1)"));
    }
  }
}

struct Absolute {
  double value(double t) const { return t; }
};

BOOST_AUTO_TEST_CASE(a_programs_own_structs_are_checked) {
  const CheckReport report = check(Penalty::from(Absolute()));
  BOOST_TEST(report.passed(), report.text());
  BOOST_TEST(check(hidden(case_T())).passed());
  const Operator skewed(
      {1, 1}, [](Input x, Output y) { y[0] = 2 * x[0]; }, [](Input y, Output x) { x[0] = 3 * y[0]; });
  BOOST_TEST(contains(check(skewed).text(), "T[0, 0] is 2 by apply, but 3 by adjoint"));
}

BOOST_AUTO_TEST_CASE(bad_targets_are_refused) {
  BOOST_TEST(contains(refusal([] { check("missing.so"); }), "cannot load missing.so"));
  BOOST_TEST(contains(refusal([] { check("lq:q=1"); }), "at least 2"));
  BOOST_TEST(contains(refusal([] { check("nothing"); }), "no plugin or file named"));
}

BOOST_AUTO_TEST_SUITE_END()
