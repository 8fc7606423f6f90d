/// The dense kernels and the rounded copy, against Eigen's plain arithmetic.
#include "linalg/decompositions.hpp"
#include "operators/rounded.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(kernels)

BOOST_AUTO_TEST_CASE(inner_products_with_every_kind_of_remainder) {
  Random random(1);
  for (const Index depth : {63, 64, 71, 517}) {
    const MatrixXd a = random_matrix(random, depth + 1, 101);
    for (const Index high : {1, 2, 3, 5, 101}) {
      for (const Index wide : {1, 2, 3, 4, 5, 6, 7, 101}) {
        const auto left = a.topLeftCorner(depth, high);
        const auto right = a.bottomRightCorner(depth, wide);
        BOOST_TEST(near(internal::inner_product(internal::Context(), left, right), left.transpose().lazyProduct(right),
                        1e-13));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(solves_with_a_large_factor) {
  Random random(1);
  for (const Index size : {201, 333}) {
    const MatrixXd root = random_matrix(random, size, size).triangularView<Eigen::Lower>();
    MatrixXd L = root / size;
    L.diagonal() = root.diagonal().cwiseAbs().array() + 1;
    internal::Cholesky factor;
    BOOST_REQUIRE(factor.factor(internal::Context(), L * L.transpose()));
    for (const Index count : {1, 2, 7, 101}) {
      const MatrixXd x = random_matrix(random, size, count);
      for (const bool transposed : {false, true}) {
        MatrixXd b = transposed ? MatrixXd(L.transpose() * x) : L * x;
        factor.half_solve(internal::Context(), b, transposed);
        BOOST_TEST(near(b, x, 1e-13));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_repeated_column_is_found_from_the_gram_matrix) {
  Random random(1);
  MatrixXd columns = random_matrix(random, 400, 300);
  columns.col(250) = columns.col(3) - 2 * columns.col(100);
  const internal::Context context;
  BOOST_TEST(internal::independence(context, columns, 1e-10).dependent == (internal::Indices{3, 100, 250}));
  BOOST_TEST(context.work().gram <= 1.4 * 400 * 300 * 300 / 2);  // that matrix, and one factor of it

  columns.col(250) += 1e-8 * random.normal(400);
  BOOST_TEST(internal::independence(internal::Context(), columns, 1e-10).dependent.empty());
}

/// The columns differ in their units and their means, and the sizes leave remainders.
BOOST_AUTO_TEST_CASE(a_rounded_copy_knows_its_error) {
  Random random(1);
  MatrixXd T = random_matrix(random, 203, 10007);
  T.col(5).setZero();
  T.col(6).setConstant(3);
  T.rightCols(100) = 1e-40 * (T.rightCols(100).array() + 1000);
  for (const double unit : {1.0, 1e60}) {
    const MatrixXd scaled = unit * T;
    const internal::SharedMap map = internal::plugin_map(matrix_operator(view(scaled)));
    const VectorXd y = random.normal(203) / unit;
    const VectorXd exact = scaled.transpose() * y;
    internal::Rounding rounded{1e-4};
    VectorXd x;
    VectorXd image;
    map->fused(internal::Context().allowing(rounded), y, x, image);
    BOOST_TEST(near((x - exact).norm() / exact.norm(), rounded.error, 0.1));
    BOOST_TEST(rounded.error < 1e-4);
    BOOST_TEST(near(x.tail(100) * 1e40, exact.tail(100) * 1e40, 1e-6));
    BOOST_TEST(near(image / unit, scaled * exact / unit, 1e-4));

    VectorXd alone;
    map->adjoint(internal::Context(1).allowing(rounded), y, alone);
    BOOST_TEST((alone.array() == x.array()).all());
    internal::rough_adjoint(internal::Context(), *map, y, x, 1e-6);
    BOOST_TEST(near(x, exact, 1e-13));
  }
}

BOOST_AUTO_TEST_CASE(constant_columns_need_no_rounding) {
  const MatrixXd T = MatrixXd::Constant(200, 10000, 1e10);
  internal::Rounding rounded{1e-4};
  VectorXd x;
  VectorXd image;
  internal::plugin_map(matrix_operator(view(T)))
      ->fused(internal::Context().allowing(rounded), VectorXd::Ones(200), x, image);
  BOOST_TEST(near(image, VectorXd::Constant(200, 2e26), 1e-13));
}

BOOST_AUTO_TEST_SUITE_END()
