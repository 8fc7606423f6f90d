#include <thread>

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
      if (expected != "crash" && expected != "hang") BOOST_TEST(contains(text, "Likely cause: "));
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

BOOST_AUTO_TEST_CASE(parameters_reach_their_ends_and_sizes_grow) {
  std::string text;
  const CheckOptions options{.time_limit = 60, .plugins = {UNMIX_TEST_PLUGINS "/textbook.so"}};
  for (const char* name : {"book_elastic_net", "book_weighted_l1", "book_differences"}) {
    for (const CheckReport& report : check(name, options)) text += report.text();
  }
  for (const char* spec : {"ratio=0 ", "ratio=1 ", "costs=a 4111 dense", "n=2 ", "n=4111 "})
    BOOST_TEST(contains(text, spec));
}

struct Slow {
  double value(double t) const { return t; }
  double threshold(double x, double weight) const {
    std::this_thread::sleep_for(std::chrono::microseconds(200));
    return std::max(x - weight / 2, 0.0);
  }
};

BOOST_AUTO_TEST_CASE(a_slow_penalty_gets_fewer_trials_and_is_no_hang) {
  const CheckReport report = check(Penalty::from(Slow()), {.time_limit = 3});
  BOOST_TEST(report.passed(), report.text());
  BOOST_TEST(contains(report.text(), "some trials were left out"));
}

BOOST_AUTO_TEST_CASE(bad_targets_are_refused) {
  BOOST_TEST(contains(refusal([] { check("missing.so"); }), "cannot load missing.so"));
  BOOST_TEST(contains(refusal([] { check("lq:q=1"); }), "at least 2"));
  BOOST_TEST(contains(refusal([] { check("nothing"); }), "no plugin or file named"));
}

BOOST_AUTO_TEST_SUITE_END()
