/// Small problems of the kinds that break solvers, with answers worked out by hand.
#include <Eigen/QR>

#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(faults)

const Model lasso{.p = 1, .alpha = 1, .one_penalty = true};
const std::array both{Options{.tol = 1e-13}, Options{.method = Method::alternating, .tol = 1e-13}};

MatrixXd identity(Index size) { return MatrixXd::Identity(size, size); }
MatrixXd row(std::initializer_list<double> values) { return vector(values).transpose(); }

BOOST_AUTO_TEST_CASE(no_stray_factor_of_a_half) {
  for (const Options& options : both) {
    const auto one = solve(identity(3), vector({3, 0.4, -2}), lasso, options);
    BOOST_TEST(near(one.u, vector({2.5, 0, -1.5}), 1e-6));
    BOOST_TEST(near(one.objective, 4.66, 1e-12));
    const auto two = solve(identity(3), vector({3, 0.4, -2}), {.p = 1, .alpha = 1, .beta = 1}, options);
    BOOST_TEST(near(two.u, vector({2, 0, -1}), 1e-6));
    BOOST_TEST(near(two.v, vector({0.5, 0.2, -0.5}), 1e-6));
    BOOST_TEST(near(two.objective, 4.08, 1e-12));
  }
}

BOOST_AUTO_TEST_CASE(the_threshold_scales_with_the_step) {
  for (const double step : {0.25, 0.05}) {
    const auto fit =
        solve(2 * identity(2), vector({3, 0.2}), lasso, {.method = Method::alternating, .tol = 1e-13, .step = step});
    BOOST_TEST(near(fit.u, vector({1.375, 0}), 1e-6));
  }
}

BOOST_AUTO_TEST_CASE(zero_to_the_zero_is_zero) {
  const VectorXd y = vector({0.1, 0, 3});
  BOOST_TEST(verify(identity(3), y, y, VectorXd(), {.p = 0, .alpha = 1, .one_penalty = true}).objective == 2);
}

BOOST_AUTO_TEST_CASE(a_lone_large_singular_value_is_found) {
  for (const Index place : {0, 4321, 9999}) {
    const auto scale = [place](Input in, Output out) {
      std::ranges::copy(in, out.begin());
      out[place] *= 3;
    };
    VectorXd expected = VectorXd::Constant(10000, 0.5);
    expected[place] = 2.5 / 9;
    for (const Options& options : both) {
      const auto fit = solve(Operator({10000, 10000}, scale, scale), VectorXd::Ones(10000), lasso, options);
      BOOST_TEST((fit.u - expected).cwiseAbs().maxCoeff() < 1e-5);
    }
  }
}

BOOST_AUTO_TEST_CASE(ones_in_the_kernel) {
  for (const Options& options : both)
    BOOST_TEST(near(solve(row({1, -1}), vector({2}), lasso, options).objective, 1.75, 1e-12));
}

BOOST_AUTO_TEST_CASE(a_column_of_rounding_is_not_fitted) {
  MatrixXd T = identity(3);
  T(2, 2) = 1e-17;
  const auto fit = solve(T, vector({3, 0.4, -2}), {.p = 0, .alpha = 1, .one_penalty = true});
  BOOST_TEST(fit.status == Status::converged, fit.message);
  BOOST_TEST(near(fit.u, vector({3, 0, 0}), 1e-6));
}

/// v is as good as free, so J is the least-squares residual.
BOOST_AUTO_TEST_CASE(a_tall_matrix_with_next_to_no_beta) {
  Random random(1);
  const MatrixXd T = random_matrix(random, 200, 64);
  const VectorXd y = random.normal(200);
  const double least = (y - T * T.householderQr().solve(y)).squaredNorm();
  for (const double beta : {1e-14, 1e-17, 1e-30}) {
    const auto fit = solve(T, y, {.p = 0.5, .alpha = 0.1, .beta = beta});
    BOOST_TEST(fit.status == Status::converged, fit.message);
    BOOST_TEST(near(fit.objective, least, 1e-6));
  }
}

BOOST_AUTO_TEST_CASE(any_scale) {
  for (int exponent = -8; exponent <= 8; ++exponent) {
    for (const Options& options : both) {
      const double s = std::pow(10, exponent);
      const auto fit = solve(row({s}), vector({3 * s}), {.p = 1, .alpha = s * s, .beta = s * s}, options);
      BOOST_TEST(near(fit.u[0], 2, 1e-6));
      BOOST_TEST(near(fit.v[0], 0.5, 1e-5));
    }
  }
}

BOOST_AUTO_TEST_CASE(too_long_a_step_is_refused) {
  const Options options{.method = Method::alternating, .step = 2.5};
  BOOST_TEST(contains(refusal([&] { solve(2 * identity(2), vector({3, 0.2}), lasso, options); }), "0.25"));
}

BOOST_AUTO_TEST_CASE(small_steps_are_not_convergence) {
  const Model model{.p = 1, .alpha = 1e-6, .one_penalty = true};
  BOOST_TEST(near(solve(row({1, 2}), vector({2}), model).u, vector({0, 1}), 1e-4));
  BOOST_TEST(solve(row({1, 2}), vector({2}), model, {.method = Method::alternating, .max_iter = 100}).status ==
             Status::iteration_limit);
}

BOOST_AUTO_TEST_CASE(not_stuck_at_zero) {
  for (const Options& options : both) {
    BOOST_TEST(near(solve(row({1}), vector({3}), {.alpha = 1, .one_penalty = true}, options).u[0], 2.851964, 1e-6));
  }
}

BOOST_AUTO_TEST_CASE(zero_columns_and_data) {
  for (const Options& options : both) {
    const auto column = solve(MatrixXd{{1, 0}, {2, 0}}, vector({1, 2}), lasso, options);
    BOOST_TEST(near(column.u, vector({0.9, 0}), 1e-6));
    BOOST_TEST(near(column.objective, 0.95, 1e-12));
    for (const Model& model : {lasso, Model{.alpha = 1, .beta = 1}, Model{.q = infinity, .alpha = 1, .beta = 1}}) {
      const auto no_map = solve(MatrixXd::Zero(2, 2), vector({1, 2}), model, options);
      const auto no_data = solve(case_T(), VectorXd::Zero(40), model, options);
      BOOST_TEST(no_map.objective == 5);
      for (const auto& fit : {no_map, no_data}) {
        BOOST_TEST(fit.status == Status::converged);
        BOOST_TEST((fit.u.isZero(0) && fit.v.isZero(0)));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(zero_weight) {
  for (const double p : {0.0, 0.3, 0.5, 1.0, 1.5}) {
    for (const Options& options : both) {
      const auto fit = solve(identity(3), vector({0, 1, -2}), {.p = p, .alpha = 0, .one_penalty = true}, options);
      BOOST_TEST(near(fit.u, vector({0, 1, -2}), 1e-6));
      BOOST_TEST(fit.status == Status::converged);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_reported_objective_is_the_outputs) {
  for (Index limit = 1; limit <= 10; ++limit) {
    for (const Method method : {Method::automatic, Method::alternating}) {
      const Model model{.q = 4, .alpha = 0.002, .beta = 0.1};
      const auto fit = solve(case_T(), case_y(), model, {.method = method, .max_iter = limit});
      BOOST_TEST(near(fit.objective, objective(case_T(), case_y(), fit, model), 1e-12));
      BOOST_TEST(fit.iterations <= limit);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_phase_is_kept) {
  const VectorXcd y{{Complex(3, 4), Complex(0, 0), Complex(0, 0.3)}};
  for (const Options& options : both) {
    const auto fit = solve(identity(3), y, {.p = 1, .alpha = 2, .one_penalty = true}, options);
    BOOST_TEST(near(interleaved(fit.u), vector({2.4, 3.2, 0, 0, 0, 0}), 1e-6));
    BOOST_TEST(near(fit.objective, 9.09, 1e-12));
  }
}

BOOST_AUTO_TEST_SUITE_END()
