#include "support.hpp"

using namespace support;

namespace {
std::atomic<Index> allocations = 0;
}

// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming): glibc's name.
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}

BOOST_AUTO_TEST_SUITE(allocation)

BOOST_AUTO_TEST_CASE(none_in_the_inner_loop) {
  const VectorXd gains = VectorXd::LinSpaced(20000, -4, 0).array().exp();
  const auto scale = [&](Input in, Output out) {
    for (Index i = 0; i < gains.size(); ++i) out[i] = gains[i] * in[i];
  };
  for (const Method method : {Method::automatic, Method::alternating}) {
    for (const double q : {2.0, 4.0, infinity}) {
      std::array<Index, 7> counts{};
      Options options{.method = method, .tol = 1e-14, .max_iter = 6, .threads = 1};
      options.callback = [&](const Progress& now) { return (counts.at(now.iteration) = allocations) > 0; };
      solve(Operator({20000, 20000}, scale, scale), Random(1).normal(20000), {1, q, 1e-3, q == 2 ? 1e-3 : 10}, options);
      BOOST_TEST(counts[6] > 0);
      BOOST_TEST(counts[6] == counts[2]);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
