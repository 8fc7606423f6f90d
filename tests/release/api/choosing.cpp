#include "problem.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(choosing)

/// Spikes of 5 at entries 3 and 17, measured with an error of at most 0.01.
unmix::Solution solve_for_spikes(const unmix::Selection& selection) {
  const unmix::Operator T = unmix::Registry().make_operator("gaussian:rows=20,cols=30");
  Values u(30);
  u[3] = u[17] = 5;
  Values y = applied(T, u);
  for (int i = 0; i < 20; ++i) y[i] += 0.01 * std::sin(i * i);
  unmix::Solution fit = unmix::solve(T, vector(y), {.one_penalty = true}, {.selection = selection});
  BOOST_TEST(near(fit.u.flattened(), u, 0.5));
  return fit;
}

BOOST_AUTO_TEST_CASE(the_evidence_explains_its_choice) {
  const unmix::Solution fit = solve_for_spikes({});
  const unmix::Choice& choice = fit.choice.value();
  BOOST_TEST((fit.support_size == 2 && choice.rule == unmix::Rule::evidence && !choice.explanation.empty()));
  const unmix::Candidate& best = std::ranges::min(choice.candidates, {}, &unmix::Candidate::score);
  BOOST_TEST((best.support_size == 2 && best.alpha > 0 && !best.beta));
}

BOOST_AUTO_TEST_CASE(the_other_rules) {
  const unmix::Selection random_folds{
      .rule = unmix::Rule::cv, .noise = {}, .support_size = {}, .folds = 10, .fold_labels = {}, .seed = 2};
  BOOST_TEST(unmix::to_string(solve_for_spikes(random_folds).choice.value().rule) == "cv");
  Values labels(20);
  for (int i = 0; i < 20; ++i) labels[i] = i % 10;
  BOOST_TEST((solve_for_spikes({.rule = unmix::Rule::cv, .fold_labels = vector(labels)}).choice.value().rule ==
              unmix::Rule::cv));
  const unmix::Solution noisy = solve_for_spikes({.rule = unmix::Rule::discrepancy, .noise = 0.2});
  BOOST_TEST(unmix::to_string(noisy.choice.value().rule) == "discrepancy");
  BOOST_TEST(near(noisy.residual_norm, 0.15, 0.05));
}

BOOST_AUTO_TEST_CASE(a_wish_that_cannot_be_met_is_a_warning) {
  const unmix::Solution fit = unmix::solve(identity(), data(), {.p = 1, .one_penalty = true},
                                           {.selection = {.noise = 0.01, .support_size = 1}});
  const std::vector<std::string>& warnings = fit.choice.value().warnings;
  BOOST_TEST(!warnings.empty());
}

BOOST_AUTO_TEST_CASE(a_sweep) {
  std::pair<Index, Index> last;
  const unmix::Grid grid{.alphas = {1, 2.5},
                         .betas = {1},
                         .truth = vector({2, 0, 0}),
                         .keep_solutions = true,
                         .progress = [&](Index done, Index total) {
                           return last = {done, total}, true;
                         }};
  const unmix::Sweep sweep = unmix::sweep(identity(), data(), {.p = 1}, grid, {.tol = 1e-12});
  BOOST_TEST((sweep.status == unmix::Status::converged && sweep.seconds > 0 && last == std::pair<Index, Index>(2, 2)));
  BOOST_TEST(unmix::to_string(sweep.rule) == "evidence");
  BOOST_TEST_REQUIRE(sweep.rows.size() == 2);
  const unmix::SweepRow& light = sweep.rows[0];
  const unmix::SweepRow& heavy = sweep.rows[1];
  BOOST_TEST(near(light.u, {2, 0, -1}));
  BOOST_TEST(near(heavy.u, {0.5, 0, 0}));
  BOOST_TEST(near({light.ae.value(), heavy.ae.value()}, {1, 1.5}));
  BOOST_TEST((light.sd == 1 && heavy.sd == 0));
  BOOST_TEST(sweep.best.value() == (light.score.value_or(unmix::infinity) < heavy.score.value() ? 0 : 1));
}

BOOST_AUTO_TEST_SUITE_END()
