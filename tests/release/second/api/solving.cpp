#include "../../api/problem.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(second_solving)

// problems.py derives the answers.

BOOST_AUTO_TEST_CASE(every_new_field_can_be_named_in_its_order) {
  std::vector<std::string> lines;
  const unmix::Model model{.p = 1,
                           .alpha = 1,
                           .beta = 1,
                           .basis = {},
                           .v_operator = matrix({1, 0, 0}, 3),
                           .u_basis = {},
                           .v_basis = {},
                           .groups = {},
                           .joint = false,
                           .covariates = {}};
  const unmix::Options options{.tol = 1e-12,
                               .selection = {.seed = 1, .may_choose_p = false},
                               .log = [&](const std::string& line) { lines.push_back(line); },
                               .probabilities = false};
  const unmix::Solution fit = unmix::solve(identity(), data(), model, options);
  BOOST_TEST(near(fit.u_fit, {2, 0, -1.5}));
  BOOST_TEST(near(fit.v_fit, {0.5, 0, 0}));
  BOOST_TEST(near(fit.residual, {0.5, 0.4, -0.5}));
  BOOST_TEST(near(fit.v, {0.5}));
  BOOST_TEST((!fit.posterior && fit.columns.empty() && fit.left_out.empty() && fit.alternatives.empty()));

  BOOST_TEST((!lines.empty() && !fit.route.empty()));
  Index iterations = 0;
  for (const unmix::RouteStep& step : fit.route) {
    BOOST_TEST((!step.method.empty() && step.products <= fit.products && step.gram_work >= 0));
    iterations += step.iterations;
  }
  BOOST_TEST(iterations == fit.iterations);
}

BOOST_AUTO_TEST_CASE(the_defaults) {
  const unmix::Options options;
  BOOST_TEST((!unmix::Model().joint && !options.probabilities && !options.log && !options.selection.may_choose_p));
}

BOOST_AUTO_TEST_CASE(a_basis_for_one_part) {
  const unmix::Operator reversal = matrix({0, 0, 1, 0, 1, 0, 1, 0, 0}, 3);
  const unmix::Solution of_u =
      unmix::solve(identity(), data(), {.p = 1, .alpha = 1, .beta = 1, .u_basis = reversal}, {.tol = 1e-12});
  BOOST_TEST(near(of_u.u, {-1, 0, 2}));
  BOOST_TEST(near(of_u.v, {0.5, 0.2, -0.5}));
  const unmix::Solution of_v =
      unmix::solve(identity(), data(), {.p = 1, .alpha = 1, .beta = 1, .v_basis = reversal}, {.tol = 1e-12});
  BOOST_TEST(near(of_v.u, {2, 0, -1}));
  BOOST_TEST(near(of_v.v, {-0.5, 0.2, 0.5}));
}

BOOST_AUTO_TEST_CASE(groups_and_joint_columns) {
  const unmix::Solution grouped = unmix::solve(
      identity(), vector({3, 4, 0.5}), {.p = 1, .alpha = 1, .beta = 1, .groups = vector({7, 7, 2})}, {.tol = 1e-12});
  BOOST_TEST(near(grouped.u, {2.4, 3.2, 0}));
  BOOST_TEST(grouped.support_size == 1);
  const unmix::Solution joint = unmix::solve(matrix({1, 0, 0, 1}, 2), unmix::Array({3, 4, 0.3, 0.4}, {2, 2}),
                                             {.p = 1, .alpha = 1, .beta = 1, .joint = true}, {.tol = 1e-12});
  BOOST_TEST(near(joint.u, {2.4, 3.2, 0, 0}));
  BOOST_TEST(joint.columns.empty());
}

BOOST_AUTO_TEST_CASE(separate_columns_and_covariates) {
  unmix::Model model{.p = 1, .alpha = 4, .one_penalty = true, .intercept = true};
  const unmix::Operator T = matrix({0, 0, 1}, 3);
  const unmix::Solution two = unmix::solve(T, unmix::Array({0, 1, 0, 1, 6, 1}, {3, 2}), model, {.tol = 1e-12});
  BOOST_TEST(near(two.u, {3, 0}));
  BOOST_TEST(near(two.intercepts, {1, 1}));
  const std::vector<unmix::Summary>& columns = two.columns;
  BOOST_TEST(near({columns.at(0).objective, columns.at(1).objective, two.objective}, {18, 0, 18}));

  model.covariates = unmix::Array({1, -1, 0}, {3, 1});
  const unmix::Solution adjusted = unmix::solve(T, vector({2, -2, 6}), model, {.tol = 1e-12});
  BOOST_TEST(near(adjusted.covariates, {2}));
  BOOST_TEST(near(adjusted.objective, 18));
}

BOOST_AUTO_TEST_CASE(a_missing_measurement_is_left_out) {
  const unmix::Evaluation point = unmix::solve(identity(), vector({3, 0.4, std::nan("")}), lasso(), {.tol = 1e-12});
  BOOST_TEST(near(point.objective, 2.58));
  BOOST_TEST(point.left_out == std::vector<Index>{2});
}

BOOST_AUTO_TEST_CASE(p_is_the_models_unless_the_choice_gives_another) {
  const unmix::Registry registry;
  const unmix::Operator T = registry.make_operator("identity:size=40");
  Values y(40);
  for (int i = 0; i < 40; ++i) y[i] = (i < 20 ? 0 : 2) + (i == 9 ? 5 : 0) + 0.1 * std::sin(i * i);
  for (const bool may_choose_p : {false, true}) {
    unmix::Model model{.v_penalty = registry.make_penalty("tv:shape=40")};
    const unmix::Solution fit = unmix::solve(T, vector(y), model, {.selection = {.may_choose_p = may_choose_p}});
    const std::optional<double>& p = fit.choice.value().p;
    BOOST_TEST((may_choose_p || !p));
    model.p = p.value_or(model.p), model.alpha = fit.alpha, model.beta = fit.beta;
    BOOST_TEST(near(unmix::verify(T, vector(y), fit.u, fit.v, model).objective, fit.objective));
  }
}

BOOST_AUTO_TEST_CASE(single_precision_is_kept_until_doubles_are_asked_for) {
  const auto values = std::make_shared<std::array<float, 4>>(std::array<float, 4>{1, 2, 3, 4});
  const unmix::Array narrow(values->data(), {2, 2}, unmix::Array::Storage::column_major, values);
  BOOST_TEST((narrow.singles() == values->data() && data().singles() == nullptr));
  BOOST_TEST(near(applied(unmix::matrix_operator(narrow), {1, 10}), {31, 42}));
  BOOST_TEST(narrow.data().values[1] == 2);
}

BOOST_AUTO_TEST_CASE(eigen_gets_the_fits) {
  const unmix::Result<double> fit =
      unmix::solve(Eigen::MatrixXd::Identity(3, 3), Eigen::Vector3d(3, 0.4, -2), lasso(), {.tol = 1e-12});
  BOOST_TEST(near({fit.u_fit[0], fit.v_fit[1], fit.residual[2]}, {2, 0.2, -0.5}));
  BOOST_TEST(!fit.posterior);
}

BOOST_AUTO_TEST_SUITE_END()
