#include "../../api/problem.hpp"
#include "../sdk/plugins.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(second_sdk)

/// The differences are (3, 4), and their length falls by α. The penalty has no conjugate, so the proof needs D.
void solve_with_pairs(const unmix::Penalty& R) {
  const unmix::Solution fit = unmix::solve(unmix::Registry().make_operator("identity:size=4"), vector({3, 0, 4, 0}),
                                           {.alpha = 1, .u_penalty = R, .one_penalty = true}, {.tol = 1e-12});
  BOOST_TEST(near(fit.u, {2.7, 0.3, 3.6, 0.4}));
  BOOST_TEST(near(fit.objective, 4.5));
  BOOST_TEST((fit.certificate.verdict == unmix::Verdict::global_minimum));
}

BOOST_AUTO_TEST_CASE(a_penalty_on_differences) {
  const unmix::Penalty R = unmix::Penalty::from(second_plugins::Pairs{});
  BOOST_TEST(near(R.value(Values{3, 0, 4, 0}), 5));
  BOOST_TEST(near(thresholded(R, {3, 0, 4, 0}, 1), {2.7, 0.3, 3.6, 0.4}));
  solve_with_pairs(R);
}

BOOST_AUTO_TEST_CASE(its_own_inverse_is_used) {
  const second_plugins::InvertedPairs pairs;
  solve_with_pairs(unmix::Penalty::from(pairs));
  BOOST_TEST(pairs.calls->load() > 0);
}

BOOST_AUTO_TEST_CASE(a_conjugate_needs_no_factor) {
  // The minimum is 4.75, at u = (2.7, 3.6). The bound from zero reaches it only if the dual point is scaled by 1/10.
  const unmix::Model model{
      .alpha = 1, .u_penalty = unmix::Penalty::from(second_plugins::Length{}), .one_penalty = true};
  const unmix::Verification zero = unmix::verify(matrix({1, 0, 0, 1}, 2), vector({3, 4}), vector({0, 0}), {}, model);
  BOOST_TEST(near(zero.certificate.duality_gap.value(), 25 - 4.75));
}

BOOST_AUTO_TEST_CASE(paths_singles_and_memory) {
  unmix::Registry registry;
  registry.load(SECOND_SDK_LIBRARY);
  const auto row = [&](const unmix::Arguments& given) {
    return adjoint(registry.make_operator("sdk_file_echo", given), {1});
  };
  const std::array<float, 2> singles{2.5, 4};
  const unmix::Array narrow(singles.data(), {1, 2}, unmix::Array::Storage::row_major);
  BOOST_TEST(near(row({{"file", std::string(SECOND_SDK_LIBRARY)}, {"array", narrow}}), {0x7f, 2.5}));  // "\x7fELF"
  BOOST_TEST(near(row({{"array", data()}}), {-1, -1}));
  BOOST_CHECK_THROW(row({{"bytes", 1e18}}), unmix::InputError);
}

BOOST_AUTO_TEST_SUITE_END()
