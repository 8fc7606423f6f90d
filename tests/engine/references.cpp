#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(references)

Model model_in(const std::vector<double>& row) { return {row[0], row[1], row[2], row[3], row[4]}; }

BOOST_AUTO_TEST_CASE(three_sweeps_of_the_papers_iteration) {
  for (const std::vector<double>& row : case_table("three_sweeps.csv")) {
    BOOST_TEST_CONTEXT(fmt::format("{}", fmt::join(row, ", "))) {
      const auto fit = solve(case_T(), case_y(), model_in(row),
                             {.method = Method::alternating, .tol = 1e-15, .max_iter = 3, .step = 1});
      BOOST_TEST(near(fit.objective, row[5], 1e-9));
      BOOST_TEST(static_cast<double>(fit.support_size) == row[6]);
      BOOST_TEST(near(fit.u.norm(), row[7], 1e-9));
      BOOST_TEST(near(fit.v.norm(), row[8], 1e-9));
    }
  }
}

BOOST_AUTO_TEST_CASE(convex_minima) {
  const MatrixXd T = case_T();
  for (const std::vector<double>& row : case_table("convex.csv")) {
    for (const Options& options :
         {Options{.tol = 1e-3}, Options{.tol = 1e-10}, Options{.method = Method::alternating}}) {
      BOOST_TEST_CONTEXT(fmt::format("{}; tol {}", fmt::join(row, ", "), options.tol)) {
        const auto fit = solve(T, case_y(), model_in(row), options);
        BOOST_TEST(fit.status == Status::converged);
        BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
        BOOST_TEST(fit.objective >= row[6] * (1 - 1e-13));
        BOOST_TEST(fit.objective <= row[5] + options.tol * fit.objective);
        BOOST_TEST(near(objective(T, case_y(), fit, model_in(row)), fit.objective, 1e-12));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(the_papers_example_in_two_dimensions) {
  for (const Method method : {Method::automatic, Method::alternating}) {
    const auto fit = solve(MatrixXd::Identity(2, 2), vector({0.3, 1.35}),
                           {.p = 1, .q = infinity, .alpha = 0.4, .beta = 0.5}, {.method = method, .tol = 1e-13});
    BOOST_TEST(near(fit.u, vector({0, 0.9}), 1e-6));
    BOOST_TEST(near(fit.v, vector({0.25, 0.25}), 1e-6));
    BOOST_TEST(near(fit.objective, 0.5275, 1e-12));
  }
}

BOOST_AUTO_TEST_SUITE_END()
