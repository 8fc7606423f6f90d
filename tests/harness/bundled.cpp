#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(bundled)

BOOST_AUTO_TEST_CASE(no_false_alarm_in_a_hundred_seeds) {
#ifdef __SANITIZE_ADDRESS__
  constexpr std::uint64_t seeds = 2;  // a process is slow to start there
#else
  constexpr std::uint64_t seeds = 100;
#endif
  for (std::uint64_t seed = 1; seed <= seeds; ++seed) {
    const std::vector<CheckReport> reports = check("", {.seed = seed, .time_limit = 60});
    BOOST_TEST(reports.size() > registry().plugins().size());
    for (const CheckReport& report : reports) BOOST_TEST(report.passed(), report.text());
  }
}

BOOST_AUTO_TEST_SUITE_END()
