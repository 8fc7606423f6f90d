#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(bundled)

/// docs/harness.md gives the command for 200 seeds.
BOOST_AUTO_TEST_CASE(no_false_alarm_on_bundled_and_textbook_plugins) {
#ifdef __SANITIZE_ADDRESS__
  constexpr std::uint64_t seeds = 1;  // a process is slow to start there
#else
  constexpr std::uint64_t seeds = 12;
#endif
  for (std::uint64_t seed = 1; seed <= seeds; ++seed) {
    for (const char* target : {"", UNMIX_TEST_PLUGINS "/textbook.so", UNMIX_TEST_PLUGINS "/derived.so"}) {
      const std::vector<CheckReport> reports = check(target, {.seed = seed, .time_limit = 60});
      BOOST_TEST(!reports.empty());
      for (const CheckReport& report : reports) BOOST_TEST(report.passed(), report.text());
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
