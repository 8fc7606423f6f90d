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
  const auto expect_at_most = [&](const Model& model, Index products, Index exact_products, double gram_matrices) {
    const internal::Context context;
    const Solution fit = internal::solve_in(context, matrix_operator(view(made.T)), view(made.y), model, {});
    BOOST_TEST(fit.certificate.verdict <= Verdict::local_minimum);
    BOOST_TEST(fit.products <= products);
    BOOST_TEST(fit.products - context.work().rounded <= exact_products);
    BOOST_TEST(context.work().gram <= gram_matrices * gram_matrix);
  };
  expect_at_most({.p = 1, .alpha = 1e-3, .beta = 0.01}, 34, 9, 0.25);  // which forms no TTᵀ
  expect_at_most({.p = 1, .alpha = 0.03, .one_penalty = true}, 15, 15, 0.03);
  expect_at_most({.p = 0.5, .alpha = 1e-3, .beta = 0.01}, 25, 25, 1.2);  // which forms it once
  expect_at_most({.p = 1, .q = 4, .alpha = 1e-3, .beta = 5}, 600, 600, 10);
  expect_at_most({}, 80, 30, 1.6);  // TTᵀ has a narrow spectrum, so one path serves every β
}

/// The forces of the lasso with a ridge, by plain arithmetic.
void expect_balance(const MatrixXd& T, const VectorXd& y, const Solution& fit, double tolerance) {
  const VectorXd u = flat(fit.u);
  const VectorXd z = T.transpose() * (y - T * (u + flat(fit.v)));
  BOOST_TEST(near(*fit.beta * flat(fit.v), z, tolerance));
  BOOST_TEST(near((u.array() != 0).select(fit.alpha / 2 * u.cwiseSign(), z), z, tolerance));
  BOOST_TEST(z.lpNorm<Eigen::Infinity>() <= fit.alpha / 2 * (1 + tolerance));
}

BOOST_AUTO_TEST_CASE(a_rounded_copy_costs_no_digits) {
  const Large made;
  const Model model{.p = 1, .alpha = 1e-3, .beta = 0.01};
  expect_balance(made.T, made.y, solve(matrix_operator(view(made.T)), view(made.y), model, {.tol = 1e-11}), 1e-8);

  // A row that is left out spoils the copy.
  MatrixXd T = made.T;
  T.row(639) *= 1e7;
  VectorXd y = made.y;
  y[639] = std::nan("");
  const Solution fit = solve(matrix_operator(view(T)), view(y), model);
  expect_balance(T.topRows(639), y.head(639), fit, 1e-4);
  BOOST_TEST(fit.products <= 45);
  const Solution chosen = solve(matrix_operator(view(T)), view(y), {});
  const auto without = solve(MatrixXd(T.topRows(639)), VectorXd(y.head(639)), Model());
  BOOST_TEST(near(flat(chosen.u), without.u, 1e-2));
}

/// A row's score comes from its own answer, and needs no spectrum. What is left is the norm of T.
BOOST_AUTO_TEST_CASE(a_path_with_a_loss_solves_each_point_once) {
  Random random(1);
  const MatrixXd T = random_matrix(random, 200, 300);
  const VectorXd classes = ((T.leftCols(5).rowwise().sum() + random.normal(200)).array() > 0).cast<double>();
  Index products = 0;
  const auto counted = [&](auto matrix) {
    return [&, matrix](Input in, Output out) {
      ++products;
      Eigen::Map<VectorXd>(out.data(), matrix.rows()) = matrix * Eigen::Map<const VectorXd>(in.data(), matrix.cols());
    };
  };
  const Sweep path =
      sweep(Operator({200, 300}, counted(T), counted(MatrixXd(T.transpose()))), view(classes),
            {.p = 1, .one_penalty = true, .loss = registry().make_loss("logistic")}, {.alphas = {20, 30, 40}});
  for (const SweepRow& row : path.rows) {
    BOOST_TEST(row.certificate.verdict == Verdict::global_minimum);
    BOOST_TEST(row.score.has_value());
    products -= row.products;
  }
  BOOST_TEST(products <= 80);
}

/// FISTA on the pair takes over a hundred thresholds here, at two products each. These take four.
BOOST_AUTO_TEST_CASE(low_rank_beside_outliers) {
  Random random(1);
  MatrixXd y = random_matrix(random, 80, 3) * random_matrix(random, 3, 100) + 0.01 * random_matrix(random, 80, 100);
  y.reshaped()(random.subset(8000, 400)) += 5 * random.normal(400);
  const Solution fit =
      solve(registry().make_operator("identity:size=8000"), view(VectorXd(y.reshaped())),
            {.p = 1, .alpha = 0.1, .beta = 1, .v_penalty = registry().make_penalty("nuclear:shape=100x80")});
  BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
  BOOST_TEST(fit.products <= 4 * 45);
}

/// An iteration has twenty steps, and most of those take one product each way.
BOOST_AUTO_TEST_CASE(tomography_with_total_variation) {
  const VectorXd angles = VectorXd::LinSpaced(120, 0, 178.5);
  const Operator T = registry().make_operator("radon:shape=96x96", {{"angles", view(angles)}});
  MatrixXd picture = MatrixXd::Zero(96, 96);
  picture.block(20, 30, 50, 40).setOnes();
  const VectorXd y = support::apply(T, picture.reshaped()) + 0.5 * Random(1).normal(11520);
  const Solution fit =
      solve(T, view(y), {.alpha = 30, .u_penalty = registry().make_penalty("tv:shape=96x96"), .one_penalty = true},
            {.tol = 1e-3});
  BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
  BOOST_TEST(fit.route[0].products <= 52 * fit.iterations);
  BOOST_TEST(fit.products <= 750);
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
