#include "../../api/problem.hpp"

#include <unmix/posterior.hpp>

using namespace release;

BOOST_AUTO_TEST_SUITE(second_posterior)

/// y is 5 times column 1, 2 times a covariate, the constant 3 and a little noise. Column 4 is a twin of column 1.
BOOST_AUTO_TEST_CASE(twin_columns_share_their_probability) {
  Eigen::MatrixXd T =
      Eigen::MatrixXd::NullaryExpr(30, 6, [](Index i, Index j) { return std::sin(std::pow(6 * i + j, 2)); });
  T.col(4) = T.col(1);
  const Eigen::ArrayXd rows = Eigen::ArrayXd::LinSpaced(30, 0, 29);
  const Eigen::MatrixXd age = rows.cos();
  const Eigen::VectorXd y = 5 * T.col(1).array() + 2 * age.array() + 3 + 0.05 * rows.cube().cos();
  const unmix::Result<double> fit =
      unmix::solve(T, y, {.intercept = true, .covariates = unmix::view(age)}, {.probabilities = true});

  const unmix::Posterior& posterior = fit.posterior.value();
  BOOST_TEST(near(posterior.probability.flattened(), {0, 0.5, 0, 0, 0.5, 0}, 0.2));
  BOOST_TEST(near(posterior.mean_u.flattened(), {0, 2.5, 0, 0, 2.5, 0}, 1));
  BOOST_TEST(near(posterior.mean_v.flattened(), Values(6), 0.1));
  BOOST_TEST(near(posterior.mean_covariates.flattened(), {2}, 0.1));
  BOOST_TEST(near(posterior.mean_intercept.value(), 3, 0.1));
  BOOST_TEST((posterior.draws > 0 && posterior.warnings.empty()));

  const unmix::CredibleSet& set = posterior.sets.at(0);
  BOOST_TEST(std::ranges::is_permutation(set.members, std::vector<Index>{1, 4}));
  BOOST_TEST(near({set.probability, set.purity}, {1, 1}, 0.05));
  const unmix::Share& share = posterior.u_share;
  BOOST_TEST(near({share.mean, posterior.v_share.mean, posterior.noise_share.mean}, {1, 0, 0}, 0.05));
  BOOST_TEST((share.low < share.mean && share.mean < share.high));

  const unmix::Alternative& twin = fit.alternatives.at(0);
  BOOST_TEST((fit.u[twin.entry] != 0 && twin.entry + twin.other == 1 + 4));
  BOOST_TEST(near({twin.correlation, twin.score_change.value()}, {1, 0}, 1e-3));
}

BOOST_AUTO_TEST_SUITE_END()
