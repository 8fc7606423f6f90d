#include "problem.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(solving)

BOOST_AUTO_TEST_CASE(every_field_can_be_named_in_its_order) {
  const std::atomic<bool> stop = false;
  const unmix::Model model{.p = 1,
                           .q = 2,
                           .alpha = 1,
                           .beta = 1,
                           .epsilon = 0,
                           .u_penalty = {},
                           .v_penalty = {},
                           .one_penalty = false,
                           .u_weights = {},
                           .data_weights = {},
                           .nonnegative = false,
                           .intercept = false,
                           .standardize = false,
                           .refit = false,
                           .basis = {}};
  const unmix::Options options{.method = unmix::Method::automatic,
                               .tol = 1e-12,
                               .max_iter = 100,
                               .time_limit = 600,
                               .threads = 1,
                               .inner_u = 20,
                               .inner_v = 20,
                               .step = {},
                               .start_u = {},
                               .start_v = {},
                               .callback = {},
                               .interrupt = &stop,
                               .selection = {}};
  const unmix::Solution fit = unmix::solve(identity(), data(), model, options);
  BOOST_TEST(near(fit.u, {2, 0, -1}));
  BOOST_TEST(near(fit.v, {0.5, 0.2, -0.5}));

  const unmix::Summary& summary = fit;
  BOOST_TEST((summary.status == unmix::Status::converged && summary.message.empty()));
  BOOST_TEST((summary.support_settled >= 0 && summary.support_settled <= summary.iterations && summary.products > 0));
  BOOST_TEST(std::ssize(summary.history) == summary.iterations + 1);
  BOOST_TEST(near(summary.history.back(), 4.08));
  BOOST_TEST((!summary.choice && !summary.intercept));

  const unmix::Evaluation& point = fit;
  BOOST_TEST(
      near({point.objective, point.residual_norm, point.alpha, point.beta.value()}, {4.08, std::sqrt(0.54), 1, 1}));
  BOOST_TEST((point.support_size == 2 && point.seconds > 0));
  BOOST_TEST((point.certificate.verdict == unmix::Verdict::global_minimum));
}

BOOST_AUTO_TEST_CASE(the_defaults) {
  const unmix::Model model;
  BOOST_TEST((model.p == 0.5 && model.q == 2 && model.epsilon == 0 && !model.alpha && !model.beta));
  const unmix::Options options;
  BOOST_TEST((options.method == unmix::Method::automatic && options.tol == 1e-6 && options.max_iter == 10000));
  BOOST_TEST((options.time_limit == unmix::infinity && options.threads == 0));
  BOOST_TEST((options.inner_u == 20 && options.inner_v == 20));
  BOOST_TEST((!options.selection.rule && options.selection.folds == 5 && options.selection.seed == 1));
}

BOOST_AUTO_TEST_CASE(each_part_of_a_model_has_its_effect) {
  const auto solves = [](const unmix::Model& model, const Values& u, double J) {
    const unmix::Solution fit = unmix::solve(identity(), data(), model, {.tol = 1e-12});
    Values found = fit.u.flattened();
    Values expected = u;
    found.push_back(fit.objective);
    expected.push_back(J);
    return near(found, expected);
  };
  const unmix::Registry registry;
  BOOST_TEST(solves({.p = 0, .alpha = 1, .beta = 1}, {3, 0, -2}, 2.08));
  BOOST_TEST(solves({.p = 1, .q = unmix::infinity, .alpha = 1, .beta = 2.4}, {2.3, 0, -1.3}, 4.62));
  BOOST_TEST(solves({.p = 1, .alpha = 1, .beta = 0.25, .epsilon = 0.75}, {2, 0, -1}, 4.08));
  BOOST_TEST(solves({.alpha = 1,
                     .beta = 2.4,
                     .u_penalty = registry.make_penalty("lp:p=1"),
                     .v_penalty = registry.make_penalty("linf")},
                    {2.3, 0, -1.3}, 4.62));
  BOOST_TEST(solves({.p = 1, .alpha = 1, .one_penalty = true}, {2.5, 0, -1.5}, 4.66));
  BOOST_TEST(solves({.p = 1, .alpha = 1, .beta = 1, .u_weights = vector({0, 1, 1})}, {3, 0, -1}, 1.58));
  BOOST_TEST(solves({.p = 1, .alpha = 1, .beta = 1, .data_weights = vector({1, 1, 0})}, {2, 0, 0}, 2.58));
  BOOST_TEST(solves({.p = 1, .alpha = 1, .beta = 1, .nonnegative = true}, {2, 0, 0}, 4.58));
}

BOOST_AUTO_TEST_CASE(regression) {
  // J = ⅔(6 − u)² + 4|u|, and then 8(3 − u)² + 4·2|u|.
  const unmix::Solution centred =
      unmix::solve(matrix({0, 0, 1}, 3), vector({0, 0, 6}),
                   {.p = 1, .alpha = 4, .one_penalty = true, .intercept = true}, {.tol = 1e-12});
  BOOST_TEST(near(centred.u, {3}));
  BOOST_TEST(near({centred.intercept.value().real(), centred.intercept.value().imag()}, {1, 0}));
  BOOST_TEST(!centred.beta);
  const unmix::Solution scaled =
      unmix::solve(matrix({-2, 2}, 2), vector({-6, 6}), {.p = 1, .alpha = 4, .one_penalty = true, .standardize = true},
                   {.tol = 1e-12});
  BOOST_TEST(near(scaled.u, {2.5}));
}

BOOST_AUTO_TEST_CASE(a_refit_in_a_basis) {
  const unmix::Model model{
      .p = 1, .alpha = 1, .beta = 1, .refit = true, .basis = matrix({0, 0, 1, 0, 1, 0, 1, 0, 0}, 3)};
  const unmix::Solution fit = unmix::solve(identity(), data(), model, {.tol = 1e-12});
  BOOST_TEST(near(fit.u, {-2, 0, 3}));
  BOOST_TEST(near(fit.u_signal, {3, 0, -2}));
  BOOST_TEST(near(fit.v_signal, {0, 0.2, 0}));
  BOOST_TEST(near(fit.u_penalized, {-1, 0, 2}));
  BOOST_TEST(near(fit.v_penalized, {-0.5, 0.2, 0.5}));
}

BOOST_AUTO_TEST_CASE(one_step_of_the_papers_iteration) {
  // u ← soft(u + ½(y − u − v), ¼), and then v ← (v + ½(y − u − v))/(1 + ½).
  std::vector<unmix::Progress> seen;
  const unmix::Solution fit =
      unmix::solve(identity(), data(), lasso(),
                   {.method = unmix::Method::alternating,
                    .max_iter = 1,
                    .inner_u = 1,
                    .inner_v = 1,
                    .step = 0.5,
                    .start_u = vector({1, 0, 0}),
                    .start_v = vector({0, 0, -1}),
                    .callback = [&](const unmix::Progress& now) { return seen.push_back(now), true; }});
  BOOST_TEST(near(fit.u, {1.75, 0, -0.25}));
  BOOST_TEST(near(fit.v, {1.25 / 3, 0.4 / 3, -2.75 / 3}));
  BOOST_TEST(near(fit.history.at(0), 7.16));
  BOOST_TEST((fit.status == unmix::Status::iteration_limit && !fit.message.empty()));
  BOOST_TEST_REQUIRE(seen.size() == 1);
  BOOST_TEST((seen[0].iteration == 1 && seen[0].support_size == 2 && seen[0].error > 1e-6 && seen[0].seconds > 0));
  BOOST_TEST(near(seen[0].objective, fit.objective));
}

BOOST_AUTO_TEST_CASE(stopping_short_is_a_status) {
  const auto status = [](unmix::Options options) {
    options.method = unmix::Method::alternating;
    options.step = 1e-3;
    return unmix::to_string(unmix::solve(identity(), data(), lasso(), options).status);
  };
  const std::atomic<bool> stop = true;
  BOOST_TEST(status({.callback = [](const unmix::Progress&) { return false; }}) == "interrupted");
  BOOST_TEST(status({.interrupt = &stop}) == "interrupted");
  BOOST_TEST(status({.time_limit = 1e-9}) == "time_limit");
  BOOST_TEST(status({.max_iter = 2}) == "iteration_limit");
  BOOST_TEST(unmix::to_string(unmix::Status::converged) == "converged");
  BOOST_TEST(unmix::to_string(unmix::Status::interrupted) == "interrupted");
  BOOST_TEST(unmix::to_string(unmix::Status::time_limit) == "time_limit");
  BOOST_TEST(unmix::to_string(unmix::Status::diverged) == "diverged");
}

BOOST_AUTO_TEST_CASE(bad_input_throws) {
  static_assert(std::is_base_of_v<std::invalid_argument, unmix::InputError>);
  static_assert(std::is_base_of_v<std::runtime_error, unmix::PluginError>);
  BOOST_CHECK_THROW(unmix::solve(identity(), vector({1, 2}), lasso()), unmix::InputError);
  BOOST_TEST(unmix::PluginError("why").what() == "why");
}

BOOST_AUTO_TEST_SUITE_END()
