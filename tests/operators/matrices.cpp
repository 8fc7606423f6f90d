#include "operators/linear_map.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(matrices)

template <class Scalar>
void check_every_storage(const Eigen::MatrixX<Scalar>& dense, Random& random) {
  const Eigen::Matrix<Scalar, -1, -1, Eigen::RowMajor> by_rows = dense;
  const Eigen::SparseMatrix<Scalar> sparse = dense.sparseView();
  const Eigen::SparseMatrix<Scalar, Eigen::RowMajor, Index> sparse_by_rows = dense.sparseView();
  const auto draw = [&](Index size) {
    return Eigen::VectorX<Scalar>(dense(0, 0) * random.normal(size).cast<Scalar>());
  };
  const Eigen::VectorX<Scalar> x = draw(dense.cols());
  const Eigen::VectorX<Scalar> y = draw(dense.rows());
  for (const Array& stored : {view(dense), view(by_rows), view(sparse), view(sparse_by_rows)}) {
    const Operator T = matrix_operator(stored);
    BOOST_TEST(near(support::apply(T, flat(view(x))), flat(to_array(dense.lazyProduct(x))), 1e-13));
    BOOST_TEST(near(adjoint(T, flat(view(y))), flat(to_array(dense.adjoint().lazyProduct(y))), 1e-13));
    VectorXd pulled;
    VectorXd image;
    internal::plugin_map(T)->fused(internal::Context(), flat(view(y)), pulled, image);
    BOOST_TEST(near(pulled, adjoint(T, flat(view(y))), 1e-13));
    BOOST_TEST(near(image, support::apply(T, pulled), 1e-13));
  }
}

BOOST_AUTO_TEST_CASE(agree_with_eigen_in_every_storage) {
  Random random(1);
  for (const auto& [rows, cols] : {std::pair{1, 1}, {1, 7}, {6, 1}, {13, 30}, {301, 703}}) {
    MatrixXcd dense = random_matrix(random, rows, cols, true);
    for (Index k = 2; k < dense.size(); k += 3) dense(k) = 0;
    check_every_storage<Complex>(dense, random);
    check_every_storage<double>(dense.real(), random);
  }
}

BOOST_AUTO_TEST_CASE(gram_matrices_agree_with_plain_products) {
  Random random(1);
  for (const auto& [rows, cols] : {std::pair{1, 1}, {24, 3}, {5, 49}, {131, 400}}) {
    const MatrixXd a = random_matrix(random, rows, cols);
    const internal::Context context;
    BOOST_TEST(
        near(internal::plugin_map(matrix_operator(view(a)))->outer_gram(context), a.lazyProduct(a.transpose()), 1e-13));
    BOOST_TEST(near(internal::gram(context, a), a.transpose().lazyProduct(a), 1e-13));
  }
}

BOOST_AUTO_TEST_CASE(use_the_callers_memory) {
  MatrixXd dense = MatrixXd::Identity(2, 2);
  const Operator T = matrix_operator(view(dense));
  dense(0, 1) = 5;
  BOOST_TEST(near(support::apply(T, vector({1, 1})), vector({6, 1}), 0));
}

BOOST_AUTO_TEST_CASE(gaussian_is_the_same_stored_or_not) {
  const MatrixXd stored = written_out(registry().make_operator("gaussian:rows=300,cols=200,seed=7"));
  const Operator afresh = registry().make_operator("gaussian:rows=300,cols=200,seed=7,stored=false");
  BOOST_TEST(near(written_out(afresh), stored, 0));
  const VectorXd y = Random(1).normal(300);
  BOOST_TEST(near(adjoint(afresh, y), stored.transpose().lazyProduct(y), 1e-13));
  const Eigen::ArrayXXd standard = stored * std::sqrt(300.0);
  BOOST_TEST(std::abs(standard.mean()) < 0.02);
  BOOST_TEST(near(standard.square().mean(), 1, 0.02));
  BOOST_TEST(near(standard.pow(4).mean(), 3, 0.05));
  BOOST_TEST(!near(written_out(registry().make_operator("gaussian:rows=300,cols=200,seed=8")), stored, 1));
}

BOOST_AUTO_TEST_SUITE_END()
