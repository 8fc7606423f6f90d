#include <fmt/format.h>

#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(properties)

constexpr std::array powers_on_u{0.0, 0.3, 0.5, 0.8, 1.0, 1.5};
constexpr std::array powers_on_v{2.0, 4.0, 10.0, infinity};

struct Drawn {
  MatrixXd T;
  VectorXd y;
  Model model;
};

Drawn draw(int seed) {
  Random random(seed);
  const Index rows = 3 + random.below(25);
  const Index cols = 3 + random.below(seed % 5 == 0 ? 250 : 40);
  Drawn drawn{random_matrix(random, rows, cols) * random.uniform(0.05, 2), random.normal(rows), {}};
  const double force = drawn.T.transpose().lazyProduct(drawn.y).cwiseAbs().maxCoeff();
  drawn.model = {powers_on_u[seed % 6], powers_on_v[seed / 6 % 4], force * std::pow(10, random.uniform(-2.5, 0)),
                 force * std::pow(10, random.uniform(-1, 1)), seed % 7 == 0 ? 0.1 : 0};
  return drawn;
}

BOOST_AUTO_TEST_CASE(the_papers_iteration_never_rises) {
  for (int seed = 0; seed < 96; ++seed) {
    const auto [T, y, model] = draw(seed);
    const auto fit = solve(T, y, model, {.method = Method::alternating, .max_iter = 40, .inner_u = 3, .inner_v = 2});
    BOOST_TEST(fit.status != Status::diverged, "seed " << seed << ": " << fit.message);
    for (std::size_t k = 1; k < fit.history.size(); ++k) BOOST_TEST(fit.history[k] <= fit.history[k - 1] * (1 + 1e-14));
  }
}

BOOST_AUTO_TEST_CASE(the_default_method_ends_on_a_fixed_point_of_the_papers) {
  for (int seed = 0; seed < 240; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      const auto [T, y, model] = draw(seed);
      const auto fit =
          seed / 24 % 2 == 0 ? solve(T, y, model, {.tol = 1e-8}) : solve(hidden(T), y, model, {.tol = 1e-8});
      BOOST_TEST(fit.status == Status::converged, fit.message);
      const auto again = solve(T, y, model,
                               {.method = Method::alternating,
                                .tol = 1e-15,
                                .max_iter = 1,
                                .inner_u = 1,
                                .inner_v = 1,
                                .start_u = view(fit.u),
                                .start_v = view(fit.v)});
      BOOST_TEST((again.u - fit.u).norm() + (again.v - fit.v).norm() <= 1e-6 * (fit.u.norm() + fit.v.norm()));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_nonnegative_concave_penalty_converges_beside_a_steep_one) {
  for (int seed = 0; seed < 24; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      Random random(seed);
      const MatrixXd T = random_matrix(random, 40, 100) / 6;
      const VectorXd y = T.leftCols(5) * random.normal(5).cwiseAbs() + T * random.normal(100) / 20;
      const Model model{.p = powers_on_u[seed % 3],
                        .q = powers_on_v[1 + seed / 3 % 3],
                        .alpha = 0.01,
                        .beta = 1,
                        .nonnegative = true};
      const auto fit = solve(T, y, model, {.max_iter = 2000});
      BOOST_TEST(fit.status == Status::converged, fit.message);
      BOOST_TEST(fit.u.minCoeff() >= 0);
    }
  }
}

/// ℓ0 within |t| ≤ 1. Its tangent knows nothing of the bound.
struct BoundedCount {
  static double value(double t) { return std::abs(t) > 1 ? infinity : static_cast<double>(t != 0); }
  static double threshold(double x, double weight) {
    const double t = std::clamp(x, -1.0, 1.0);
    return (t - x) * (t - x) + weight < x * x ? t : 0;
  }
};

BOOST_AUTO_TEST_CASE(a_bounded_concave_penalty_is_kept_within_its_bound) {
  for (int seed = 0; seed < 12; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      Random random(seed);
      const MatrixXd T = random_matrix(random, 40, 100) / 6;
      const VectorXd y = 2 * T.leftCols(5) * random.normal(5) + T * random.normal(100) / 20;
      const Model model{
          .q = powers_on_v[seed % 4], .alpha = 0.01, .beta = 1, .u_penalty = Penalty::from(BoundedCount())};
      const auto fit = solve(T, y, model, {.max_iter = 2000});
      BOOST_TEST(fit.status != Status::diverged, fit.message);
      BOOST_TEST(fit.u.cwiseAbs().maxCoeff() <= 1);
    }
  }
}

/// It counts the entries that are not 0.3, so its kink is not at zero.
struct ShiftedCount {
  static constexpr bool symmetric = false;
  static double value(double t) { return static_cast<double>(t != 0.3); }
  static double threshold(double x, double weight) { return (x - 0.3) * (x - 0.3) > weight ? x : 0.3; }
};

BOOST_AUTO_TEST_CASE(a_step_that_rises_above_the_tangent_is_refused) {
  for (int seed = 0; seed < 12; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      Random random(seed);
      const MatrixXd T = random_matrix(random, 20, 40) / 4;
      const VectorXd y = 2 * T.leftCols(3) * random.normal(3) + T * random.normal(40) / 20;
      const Model model{.q = 4, .alpha = 0.02, .beta = 3, .u_penalty = Penalty::from(ShiftedCount())};
      const std::vector<double> history = solve(T, y, model, {.max_iter = 300}).history;
      for (std::size_t k = 1; k < history.size(); ++k) BOOST_TEST(history[k] <= history[k - 1] * (1 + 1e-3));
    }
  }
}

BOOST_AUTO_TEST_CASE(scaling_the_problem_scales_the_answer) {
  for (int seed = 0; seed < 48; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      const auto [T, y, model] = draw(seed);
      const double a = std::ldexp(1, seed % 2 == 0 ? 20 : -20);  // on T
      const double c = std::ldexp(1, seed % 4 < 2 ? 10 : -10);   // on u and v
      Model scaled = model;
      scaled.alpha = model.alpha.value_or(0) * a * a * std::pow(c, 2 - model.p);
      scaled.beta = model.beta.value_or(0) * a * a * std::pow(c, 2 - (model.q == infinity ? 1 : model.q));
      scaled.epsilon *= a * a;
      const auto plain = solve(T, y, model, {.tol = 1e-10});
      const auto fit = solve(a * T, a * c * y, scaled, {.tol = 1e-10});
      BOOST_TEST(fit.support_size == plain.support_size);
      // A J at the rounding level of ‖y‖² counts as converged.
      BOOST_TEST(std::abs(fit.objective / (a * a * c * c) - plain.objective) <=
                 1e-8 * plain.objective + 1e-14 * y.squaredNorm());
      BOOST_TEST(near(fit.u + fit.v, c * (plain.u + plain.v), 1e-3));
    }
  }
}

BOOST_AUTO_TEST_CASE(the_answer_does_not_depend_on_the_state_of_the_heap) {
  Random random(1);
  const MatrixXd T = random_matrix(random, 4, 3);
  const VectorXd y = random.normal(4);
  const Model model{.p = 1, .alpha = 0.01, .beta = 1};
  const auto first = solve(T, y, model);
  std::vector<VectorXd> clutter;
  for (int trial = 0; trial < 40; ++trial) {
    for (int k = 0; k < 20; ++k) clutter.emplace_back(1 + random.below(20));
    const auto again = solve(T, y, model);
    BOOST_TEST((again.u == first.u && again.v == first.v));
  }
}

BOOST_AUTO_TEST_CASE(limits_and_callbacks_stop_a_run) {
  const Model model{.p = 1, .alpha = 1e-4, .beta = 1e-4};
  Options options{.method = Method::alternating, .max_iter = 100000000};
  options.callback = [](const Progress& now) { return now.iteration < 4; };
  const auto stopped = solve(case_T(), case_y(), model, options);
  BOOST_TEST(stopped.status == Status::interrupted);
  BOOST_TEST(stopped.history.size() == 5);
  options.callback = nullptr;
  options.time_limit = 1e-3;
  BOOST_TEST(solve(case_T(), case_y(), model, options).status == Status::time_limit);
  const std::atomic<bool> flag = true;
  BOOST_TEST(solve(case_T(), case_y(), model, {.interrupt = &flag}).status == Status::interrupted);
  const Operator T = matrix_operator(Array({1, 2, 3, 4}, {2, 2}));
  BOOST_CHECK_THROW(verify(T, Array({1, 1}, {2}), {}, {}, model, {.interrupt = &flag}), std::runtime_error);
  BOOST_CHECK_THROW(survey_fbi(T, 2, {.interrupt = &flag}), std::runtime_error);
}

BOOST_AUTO_TEST_CASE(a_warm_start_at_the_answer_takes_no_iteration) {
  const Model model{.alpha = 0.004, .beta = 0.05};
  const auto fit = solve(case_T(), case_y(), model, {.tol = 1e-10});
  const Options warm{.method = Method::alternating, .start_u = view(fit.u), .start_v = view(fit.v)};
  BOOST_TEST(solve(case_T(), case_y(), model, warm).iterations == 0);
}

BOOST_AUTO_TEST_CASE(bad_input_is_named) {
  const auto refused = [](const VectorXd& y, const Model& model) {
    return refusal([&] { solve(case_T(), y, model); });
  };
  VectorXd y = case_y();
  BOOST_TEST(contains(refused(y, {.p = 2, .alpha = 1, .beta = 1}), "p is 2"));
  BOOST_TEST(contains(refused(y, {.q = 1, .alpha = 1, .beta = 1}), "q is 1"));
  BOOST_TEST(contains(refused(y, {.alpha = -1, .beta = 1}), "alpha is -1"));
  BOOST_TEST(contains(refused(VectorXd::Ones(100), {.alpha = 1, .beta = 1}), "the transpose of T would fit"));
  y[3] = infinity;
  BOOST_TEST(contains(refused(y, {.alpha = 1, .beta = 1}), "y holds infinity at index [3]"));
}

BOOST_AUTO_TEST_SUITE_END()
