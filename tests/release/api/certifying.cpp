#include "problem.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(certifying)

BOOST_AUTO_TEST_CASE(a_minimum_and_a_point_that_is_none) {
  const unmix::Verification best = unmix::verify(identity(), data(), vector({2, 0, -1}), vector({0.5, 0.2, -0.5}),
                                                 lasso(), unmix::VerifyOptions{.tol = 1e-9, .threads = 1});
  const unmix::Certificate& proof = best.certificate;
  BOOST_TEST(near(best.objective, 4.08));
  BOOST_TEST((proof.verdict == unmix::Verdict::global_minimum && !proof.explanation.empty()));
  BOOST_TEST(near({proof.duality_gap.value(), proof.fixed_point_residual.value()}, {0, 0}));
  BOOST_TEST(near(proof.step.value(), 0.95, 0.05 + 1e-9));
  const unmix::Fbi& fbi = proof.fbi;
  BOOST_TEST((fbi.holds.value() && fbi.dependent_columns.empty()));
  BOOST_TEST(near({fbi.sigma_min.value(), fbi.condition.value(), fbi.p_star.value()}, {1, 1, *proof.step}));
  BOOST_TEST((best.lower_u.size() == 0 && best.lower_v.size() == 0 && !best.lower_objective));

  const unmix::Verification zero = unmix::verify(identity(), data(), vector({0, 0, 0}), {}, lasso());
  BOOST_TEST(near(zero.objective, 13.16));
  BOOST_TEST((zero.certificate.verdict == unmix::Verdict::not_stationary));
  BOOST_TEST(zero.certificate.duality_gap.value() >= 13.16 - 4.08 - 1e-9);
}

BOOST_AUTO_TEST_CASE(a_saddle_comes_with_a_lower_point) {
  const double y = 511.0 / 90;
  const unmix::Verification saddle =
      unmix::verify(matrix({0.9}, 1), vector({y}), vector({1}), vector({5}), {.alpha = 1, .beta = 0.05});
  BOOST_TEST((saddle.certificate.verdict == unmix::Verdict::saddle));
  BOOST_TEST(near(saddle.certificate.stationarity.value(), 0));
  BOOST_TEST(near(saddle.certificate.curvature.value(), 0.81 * 0.05 / 0.86 - 0.125));
  const double u = saddle.lower_u.flattened().at(0);
  const double v = saddle.lower_v.flattened().at(0);
  BOOST_TEST(
      near(saddle.lower_objective.value(), std::pow(0.9 * (u + v) - y, 2) + std::sqrt(std::abs(u)) + 0.05 * v * v));
  BOOST_TEST(*saddle.lower_objective < saddle.objective);
}

BOOST_AUTO_TEST_CASE(a_survey_of_columns) {
  using Answer = unmix::FbiSurvey::Answer;
  const unmix::FbiSurvey apart = unmix::survey_fbi(matrix({1, 0, 0.6, 0, 1, 0.8}, 2), 2);
  BOOST_TEST((apart.answer == Answer::proved && apart.size == 2 && !apart.explanation.empty()));
  BOOST_TEST(near(apart.coherence.value(), 0.8));
  const unmix::FbiSurvey twins =
      unmix::survey_fbi(matrix({1, 0, 2, 0, 1, 0}, 2), 2, unmix::SurveyOptions{.trials = 10, .seed = 2, .threads = 1});
  BOOST_TEST((twins.answer == Answer::refuted && twins.trials <= 10));
  BOOST_TEST(twins.dependent_columns == (std::vector<Index>{0, 2}));
  BOOST_TEST(near(twins.sigma_min.value(), 0));
}

BOOST_AUTO_TEST_CASE(the_names_of_verdicts_and_answers) {
  using unmix::Verdict;
  using Answer = unmix::FbiSurvey::Answer;
  BOOST_TEST(unmix::to_string(Verdict::global_minimum) == "global_minimum");
  BOOST_TEST(unmix::to_string(Verdict::local_minimum) == "local_minimum");
  BOOST_TEST(unmix::to_string(Verdict::stationary) == "stationary");
  BOOST_TEST(unmix::to_string(Verdict::saddle) == "saddle");
  BOOST_TEST(unmix::to_string(Verdict::not_stationary) == "not_stationary");
  BOOST_TEST(unmix::to_string(Answer::proved) == "proved");
  BOOST_TEST(unmix::to_string(Answer::refuted) == "refuted");
  BOOST_TEST(unmix::to_string(Answer::no_counterexample) == "no_counterexample");
}

BOOST_AUTO_TEST_SUITE_END()
