#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(independence)

using Columns = std::vector<Index>;
using Answer = FbiSurvey::Answer;

Fbi fbi_on(const Operator& T, const Columns& support) {
  VectorXd u = VectorXd::Zero(T.layout().cols);
  u(support).setOnes();
  return verify(T, VectorXd::Ones(T.layout().rows), u, VectorXd(), {.alpha = 1, .beta = 1}).certificate.fbi;
}

BOOST_AUTO_TEST_CASE(figures_by_hand) {
  const Fbi fbi = fbi_on(hidden(MatrixXd{{2, 0, 0}, {0, 0.5, 0}, {0, 0, 4}}), {0, 1});
  BOOST_TEST(near(fbi.sigma_min.value_or(0), 0.5, 1e-12));
  BOOST_TEST(near(fbi.condition.value_or(0), 4, 1e-12));
  BOOST_TEST(near(fbi.p_star.value_or(0), 0.25 / 16, 0.01));
}

BOOST_AUTO_TEST_CASE(twin_columns) {
  MatrixXd T = case_T();
  T.col(61) = -3 * T.col(7);
  for (const Operator& map : {matrix_operator(view(T)), hidden(T)}) {
    BOOST_TEST(fbi_on(map, {2, 7, 30, 61}).dependent_columns == (Columns{7, 61}));
    BOOST_TEST((fbi_on(map, {2, 7, 30}).holds == true));
    BOOST_TEST(survey_fbi(map, 10).dependent_columns == (Columns{7, 61}));
  }
}

BOOST_AUTO_TEST_CASE(a_support_larger_than_m) {
  const Fbi fbi = fbi_on(hidden(case_T()), Random(1).subset(100, 50));
  BOOST_TEST((fbi.holds == false));
  BOOST_TEST(fbi.dependent_columns.size() == 41);
  BOOST_TEST(survey_fbi(hidden(case_T()), 41).answer == Answer::refuted);
}

BOOST_AUTO_TEST_CASE(every_fourth_bin_aliases) {
  const Operator T = registry().make_operator("fourier:shape=16", {{"samples", Shape{0, 4, 8, 12}}});
  const FbiSurvey survey = survey_fbi(T, 2);
  BOOST_TEST(survey.answer == Answer::refuted);
  BOOST_REQUIRE(survey.dependent_columns.size() == 2);
  BOOST_TEST((survey.dependent_columns[1] - survey.dependent_columns[0]) % 4 == 0);
  BOOST_TEST(fbi_on(T, {1, 2, 9}).dependent_columns == (Columns{1, 9}));
}

BOOST_AUTO_TEST_CASE(proof_is_kept_apart_from_sampling) {
  const Operator T = hidden(case_T());
  BOOST_TEST(survey_fbi(T, 2).answer == Answer::proved);
  const FbiSurvey exhaustive = survey_fbi(hidden(case_T().topLeftCorner(5, 12)), 5);
  BOOST_TEST(exhaustive.answer == Answer::proved);
  BOOST_TEST(exhaustive.trials == 792);
  const FbiSurvey sampled = survey_fbi(T, 20, {.trials = 30});
  BOOST_TEST(sampled.answer == Answer::no_counterexample);
  BOOST_TEST(sampled.trials == 30);
}

BOOST_AUTO_TEST_SUITE_END()
