#include "problem.hpp"

using namespace release;

BOOST_AUTO_TEST_SUITE(arrays)

using Storage = unmix::Array::Storage;

BOOST_AUTO_TEST_CASE(arrays_that_own_or_borrow) {
  BOOST_TEST(unmix::Array().size() == 0);
  const unmix::Array owning({1, 2, 3, 4}, {2}, true);
  BOOST_TEST((owning.is_complex() && owning.size() == 2 && owning.shape() == unmix::Shape{2}));
  BOOST_TEST((owning.storage() == Storage::row_major && !owning.is_sparse() && owning.data().values[3] == 4));

  const auto values = std::make_shared<Values>(Values{1, 2, 3, 4});
  const unmix::Array columns({values->data(), nullptr, nullptr, 0}, {2, 2}, false, Storage::column_major, values);
  BOOST_TEST(near(columns, {1, 3, 2, 4}));
  const std::array<std::int32_t, 3> starts{0, 1, 2};
  const std::array<std::int32_t, 2> indices{1, 0};
  const unmix_array_data stored{
      .values = values->data(), .starts = starts.data(), .indices = indices.data(), .index_bytes = 4};
  BOOST_TEST(near(unmix::Array(stored, {2, 2}, false, Storage::sparse_rows), {0, 1, 2, 0}));
  BOOST_TEST(near(unmix::Array(stored, {2, 2}, false, Storage::sparse_columns), {0, 2, 1, 0}));
}

BOOST_AUTO_TEST_CASE(eigen_is_viewed_or_copied) {
  const Eigen::MatrixXd dense{{1, 0}, {3, 4}};
  const Eigen::SparseMatrix<double> sparse = dense.sparseView();
  BOOST_TEST(unmix::view(dense).data().values == dense.data());
  BOOST_TEST(unmix::to_array(dense).data().values != dense.data());
  BOOST_TEST((unmix::view(sparse).data().values == sparse.valuePtr() && unmix::view(sparse).is_sparse()));
  BOOST_TEST(near(unmix::view(sparse), {1, 0, 3, 4}));
  BOOST_TEST(near(unmix::to_array(2 * dense), {2, 0, 6, 8}));
  BOOST_TEST(near(unmix::view(dense.cast<float>().col(0)), {1, 3}));
}

BOOST_AUTO_TEST_CASE(every_function_takes_eigen) {
  const Eigen::MatrixXd T = Eigen::MatrixXd::Identity(3, 3);
  const Eigen::SparseMatrix<double> sparse = T.sparseView();
  const Eigen::Vector3d y(3, 0.4, -2);
  const unmix::Result<double> fit =
      unmix::solve(T, y, {.p = 1, .alpha = 1, .beta = 1, .refit = true, .basis = identity()}, {.tol = 1e-12});
  BOOST_TEST(near({fit.u[0], fit.v[1], fit.u_signal[2], fit.v_signal[1], fit.u_penalized[0], fit.v_penalized[0]},
                  {3, 0.2, -2, 0.2, 2, 0.5}));
  BOOST_TEST(near(unmix::solve(sparse, y, lasso()).objective, 4.08));
  BOOST_TEST(near(unmix::solve(identity(), y, lasso()).objective, 4.08));
  BOOST_TEST(near(unmix::sweep(T, y, lasso()).rows.at(0).objective, 4.08));
  BOOST_TEST(near(unmix::verify(T, y, fit.u_penalized, fit.v_penalized, lasso()).objective, 4.08));
  BOOST_TEST((unmix::survey_fbi(sparse, 2).answer == unmix::FbiSurvey::Answer::proved));
}

BOOST_AUTO_TEST_CASE(complex_data_keeps_its_phase) {
  const Eigen::VectorXcd y = Eigen::VectorXcd::Constant(1, {3, 4});
  const unmix::Result<std::complex<double>> fit =
      unmix::solve(Eigen::MatrixXd::Identity(1, 1), y, lasso(), {.tol = 1e-12});
  BOOST_TEST(near({fit.u[0].real(), fit.u[0].imag(), fit.objective}, {2.4, 3.2, 4.5}));
}

BOOST_AUTO_TEST_SUITE_END()
