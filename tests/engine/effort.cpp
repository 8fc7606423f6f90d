/// Counts of products and of dense work guard the speed without a clock.
#include "api/engine.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(effort)

struct Large {
  Large()
      : T(random_matrix(random, 640, 5000) / 96),
        y(T.leftCols(60) * random.normal(60) + T * random.normal(5000) / 60) {}
  Random random{1};
  MatrixXd T;
  VectorXd y;
};

BOOST_AUTO_TEST_CASE(dense_problems) {
  const Large made;
  const double gram_matrix = 640.0 * 640 * 5000 / 2;
  const auto expect_at_most = [&](const Model& model, Index products, double gram_matrices) {
    const internal::Context context;
    const Solution fit = internal::solve_in(context, matrix_operator(view(made.T)), view(made.y), model, {});
    BOOST_TEST(fit.certificate.verdict <= Verdict::local_minimum);
    BOOST_TEST(fit.products <= products);
    BOOST_TEST(context.work().gram <= gram_matrices * gram_matrix);
  };
  expect_at_most({.p = 1, .alpha = 1e-3, .beta = 0.01}, 34, 0.25);  // which forms no TTᵀ
  expect_at_most({.p = 1, .alpha = 0.03, .one_penalty = true}, 15, 0.03);
  expect_at_most({.p = 0.5, .alpha = 1e-3, .beta = 0.01}, 30, 1.5);  // which forms it once
  expect_at_most({.p = 1, .q = 4, .alpha = 1e-3, .beta = 5}, 600, 10);
  expect_at_most({}, 120, 3.5);  // TTᵀ has a narrow spectrum, so one path serves every β
}

BOOST_AUTO_TEST_CASE(a_covariance_that_cannot_be_learnt_is_factored) {
  Large made;
  const VectorXd scales = VectorXd::LinSpaced(640, 7, -7).array().exp();
  const auto fit =
      solve(scales.asDiagonal() * made.T, scales.cwiseProduct(made.y), {.p = 1, .alpha = 1e-3, .beta = 0.01});
  BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
  BOOST_TEST(fit.products <= 100);
  BOOST_TEST(fit.route.back().method == "working_set");
  BOOST_TEST(fit.route.back().gram_work <= 2 * 640.0 * 640 * 5000 / 2);
}

BOOST_AUTO_TEST_CASE(a_sparse_problem) {
  Random random(1);
  Eigen::SparseMatrix<double> T(3000, 30000);
  T.reserve(Eigen::VectorXi::Constant(30000, 10));
  for (Index j = 0; j < T.cols(); ++j) {
    for (Index k = 0; k < 10; ++k) T.insert(300 * k + random.below(300), j) = random.uniform(-0.1, 0.1);
  }
  T.makeCompressed();
  const VectorXd y = T.leftCols(100) * random.normal(100) + T * random.normal(30000) / 100;
  const auto fit = solve(T, y, {.p = 1, .alpha = 1e-3, .beta = 0.005});
  BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
  BOOST_TEST(fit.products <= 70);
  for (const RouteStep& step : fit.route) BOOST_TEST(step.gram_work == 0);
  const VectorXd gains = VectorXd::LinSpaced(3000, -2, 3).array().exp();
  const auto uneven = solve(gains.asDiagonal() * T, gains.cwiseProduct(y), {.p = 1, .alpha = 1e-3, .beta = 0.005});
  BOOST_TEST(uneven.certificate.verdict == Verdict::global_minimum);
  BOOST_TEST(uneven.products <= 300);
}

BOOST_AUTO_TEST_CASE(a_fourier_problem) {
  Random random(1);
  const Operator T = registry().make_operator("fourier:shape=128x128", {{"samples", random.subset(16384, 4096)}});
  VectorXd u = 0.005 * random.normal(32768);
  u(random.subset(32768, 100)) = random.normal(100);
  const VectorXd y = support::apply(T, u);
  const Solution found = solve(T, Array({y.begin(), y.end()}, {4096}, true), {.p = 1, .alpha = 0.1, .beta = 1});
  BOOST_TEST(found.status == Status::converged);
  BOOST_TEST(found.products <= 110);
}

/// FISTA frees vectors of this size after each solve. For a diagonal T the force is 2g²(y/g − u)·β/(β + g²).
BOOST_AUTO_TEST_CASE(a_path_of_large_problems) {
  constexpr Index size = 120000;
  const VectorXd gains = VectorXd::LinSpaced(size, 0.5, 1);
  const VectorXd y = Random(1).normal(size);
  const auto scale = [&](Input in, Output out) {
    for (Index i = 0; i < size; ++i) out[i] = gains[i] * in[i];
  };
  const Sweep path = sweep(Operator({size, size}, scale, scale), y, {.p = 1, .beta = 1},
                           {.alphas = {1, 2, 9}, .keep_solutions = true});
  BOOST_TEST(path.rows.size() == 3);
  for (const SweepRow& row : path.rows) {
    const auto cut = row.alpha * (1 + gains.array().square()) / (2 * gains.array().square());
    const VectorXd expected = y.array().sign() * (y.array().abs() / gains.array() - cut).max(0);
    BOOST_TEST((Eigen::Map<const VectorXd>(row.u.data().values, size) - expected).lpNorm<Eigen::Infinity>() < 1e-3);
    BOOST_TEST(row.products <= 150);
  }
}

BOOST_AUTO_TEST_SUITE_END()
