#include "problem.hpp"

#include <unistd.h>
#include <fstream>

using namespace release;

BOOST_AUTO_TEST_SUITE(handles)

BOOST_AUTO_TEST_CASE(an_operator_from_callables) {
  const unmix::Operator::Product turn = [](unmix::Input x, unmix::Output y) { y[0] = -x[1], y[1] = x[0]; };
  const unmix::Operator::Product back = [](unmix::Input y, unmix::Output x) { x[0] = y[1], x[1] = -y[0]; };
  const unmix::Operator T({.rows = 1,
                           .cols = 1,
                           .complex_domain = true,
                           .complex_range = true,
                           .thread_safe = true,
                           .work = 2,
                           .domain_shape = {1, 1},
                           .range_shape = {1}},
                          turn, back);
  BOOST_TEST((T.layout().rows == 1 && T.domain_size() == 2 && T.range_size() == 2));
  BOOST_TEST(near(applied(T, {1, 2}), {-2, 1}));
  BOOST_TEST(near(adjoint(T, {1, 2}), {2, -1}));
  const unmix::Solution fit = unmix::solve(T, unmix::Array({3, 4}, {1}, true), lasso(), {.tol = 1e-12});
  BOOST_TEST(near(fit.u, {3.2, -2.4}));
  BOOST_TEST(fit.u.shape() == (unmix::Shape{1, 1}));
  BOOST_TEST(unmix::check(T).passed());
}

BOOST_AUTO_TEST_CASE(a_penalty_from_the_registry) {
  const unmix::Penalty R = unmix::Registry().make_penalty("lp", unmix::Arguments{{"p", unmix::Argument(1.0)}});
  BOOST_TEST(R.name().starts_with("lp"));
  BOOST_TEST((R.convex() && R.separable() && R.symmetric() && R.piecewise_quadratic()));
  BOOST_TEST(R.value(Values{3, -1}) == 4);
  BOOST_TEST(near(thresholded(R, {3, -1}, 1), {2.5, -0.5}));
  const unmix::Penalty copy = R;  // NOLINT(performance-unnecessary-copy-initialization)
  BOOST_TEST((&copy.instance() == &R.instance()));
}

BOOST_AUTO_TEST_CASE(a_registry_lists_what_it_loads_and_rejects) {
  namespace fs = std::filesystem;
  const fs::path folder = fs::temp_directory_path() / ("unmix-release-" + std::to_string(getpid()));
  fs::create_directory(folder);
  std::ofstream(folder / "bad.so") << "no library";
  unmix::Registry registry;
  registry.load(folder);
  fs::remove_all(folder);
  const unmix::Rejection& bad = registry.rejected().at(0);
  BOOST_TEST((bad.file.filename() == "bad.so" && !bad.reason.empty()));

  registry.load(ABI_LIBRARY);
  const auto loaded = std::ranges::count_if(registry.plugins(), [](const unmix::PluginInfo& plugin) {
    return std::string_view(plugin.table->name).starts_with("abi_") && fs::equivalent(plugin.library, ABI_LIBRARY);
  });
  BOOST_TEST(loaded == 6);
  const unmix::Operator T = registry.make_operator("abi_diagonal:shape=3", {{"gains", vector({2, 5})}});
  BOOST_TEST(T.name().starts_with("abi_diagonal"));
  BOOST_TEST(near(applied(T, {1, 1, 1}), {2, 5, 2}));
}

BOOST_AUTO_TEST_CASE(the_harness_reports_on_each_check) {
  const unmix::CheckOptions options{.seed = 7, .time_limit = 120, .plugins = {ABI_LIBRARY}};
  const std::vector<unmix::CheckReport> reports = unmix::check("abi_weighted:scale=2", options);
  BOOST_TEST_REQUIRE(reports.size() == 1);
  BOOST_TEST(reports[0].passed(), reports[0].text());
  BOOST_TEST((reports[0].plugin == "abi_weighted:scale=2" && reports[0].seed == 7));
  BOOST_TEST(unmix::check(unmix::Registry().make_penalty("lq"), options).passed());

  const auto times = [](double factor) { return [=](unmix::Input x, unmix::Output y) { y[0] = factor * x[0]; }; };
  const unmix::CheckReport wrong = unmix::check(unmix::Operator({.rows = 1, .cols = 1}, times(1), times(2)), options);
  BOOST_TEST(!wrong.passed());
  BOOST_TEST(std::ranges::any_of(wrong.results, [](const unmix::CheckResult& result) {
    return result.name == "adjoint" && !result.passed && !result.detail.empty();
  }));
}

BOOST_AUTO_TEST_SUITE_END()
