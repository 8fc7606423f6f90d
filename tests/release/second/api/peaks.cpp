#include "../../api/problem.hpp"

#include <unmix/peaks.hpp>

using namespace release;

BOOST_AUTO_TEST_SUITE(second_peaks)

/// A Gaussian with a height of 1 and a full width at half maximum of 4, whose area is 4.26.
double bell(double offset) { return std::exp2(-offset * offset / 4); }

/// Peaks of 10 and 6 at the samples 20 and 45, over a floor of 2, with a noise of 0.07.
Values spectrum(double sign = 1) {
  Values y(64);
  for (int i = 0; i < 64; ++i) y[i] = sign * (2 + 10 * bell(i - 20) + 6 * bell(i - 45) + 0.1 * std::sin(i * i));
  return y;
}

unmix::Array axis() { return unmix::to_array(Eigen::VectorXd::LinSpaced(64, 100, 226)); }

BOOST_AUTO_TEST_CASE(every_field_of_the_result) {
  const unmix::Peaks found = unmix::peaks(vector(spectrum()), {.x = axis()});
  BOOST_TEST(found.positions.shape() == (unmix::Shape{2, 1}));
  BOOST_TEST(near(found.positions.flattened(), {20, 45}, 0.2));
  BOOST_TEST(near(found.x_positions.flattened(), {140, 190}, 0.4));
  BOOST_TEST(near(found.heights.flattened(), {10, 6}, 0.4));
  BOOST_TEST(near(found.areas.flattened(), {85.2, 51.1}, 5));
  BOOST_TEST(near(found.widths.flattened(), {8, 8}, 0.8));
  BOOST_TEST(near(found.x, axis().flattened()));
  for (const unmix::Array& errors : {found.position_errors, found.x_errors, found.height_errors, found.area_errors}) {
    BOOST_TEST(errors.size() == 2);
    BOOST_TEST(std::ranges::all_of(errors.flattened(), [](double error) { return error > 0 && error < 5; }));
  }
  Values sum = found.floor.flattened();
  BOOST_TEST(near(sum, Values(64, 2), 0.3));
  for (const unmix::Array& part : {found.fit, found.residual})
    std::ranges::transform(sum, part.flattened(), sum.begin(), std::plus());
  BOOST_TEST(near(sum, spectrum()));

  const unmix::PeakSummary& summary = found;
  BOOST_TEST(near(summary.noise, 0.07, 0.04));
  BOOST_TEST(near(summary.width, 8, 1));
  BOOST_TEST((summary.floor_width > summary.width && summary.certificate.verdict <= unmix::Verdict::stationary));
  BOOST_TEST(std::ranges::count(summary.warnings, "") == 0);
  BOOST_TEST(found.columns.empty());
}

BOOST_AUTO_TEST_CASE(every_option_can_be_named_in_its_order) {
  std::atomic<bool> stop = false;
  const unmix::PeakOptions options{.x = {},
                                   .width = 4,
                                   .kernel = {},
                                   .floor_width = 30,
                                   .negative = true,
                                   .u_penalty = unmix::Registry().make_penalty("lp:p=0.5"),
                                   .threads = 1,
                                   .interrupt = &stop};
  const unmix::Peaks dips = unmix::peaks(vector(spectrum(-1)), options);
  BOOST_TEST(near(dips.heights.flattened(), {-10, -6}, 0.4));
  BOOST_TEST(near({dips.width, dips.floor_width}, {4, 30}, 0.01));
  stop = true;
  BOOST_CHECK_THROW(unmix::peaks(vector(spectrum(-1)), options), std::runtime_error);
}

BOOST_AUTO_TEST_CASE(a_kernel_and_many_spectra) {
  Values kernel;
  for (int i = -8; i <= 8; ++i) kernel.push_back(bell(i));
  Values table;
  for (const double y : spectrum()) table.insert(table.end(), {y, 2 * y});
  const unmix::Peaks found = unmix::peaks(unmix::Array(table, {64, 2}), {.x = axis(), .kernel = vector(kernel)});
  BOOST_TEST(near(found.positions.flattened(), {20, 0, 45, 0, 20, 1, 45, 1}, 0.2));
  const std::vector<unmix::PeakSummary>& columns = found.columns;
  BOOST_TEST(near(columns.at(1).noise / columns.at(0).noise, 2, 0.1));
}

BOOST_AUTO_TEST_SUITE_END()
