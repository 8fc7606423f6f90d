/// Each row of the policy's table on its own, against the minimum that plain coordinate descent finds.

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

#include "linalg/decompositions.hpp"
#include "model/formulation.hpp"
#include "solvers/driver.hpp"
#include "solvers/policy.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(methods)

/// Of ‖Au + Bv − y‖² + α‖u‖₁ + β‖v‖², by coordinate descent.
double least_objective(const MatrixXd& A, const MatrixXd& B, const VectorXd& y, double alpha, double beta) {
  VectorXd u = VectorXd::Zero(A.cols());
  VectorXd v = VectorXd::Zero(B.cols());
  VectorXd theta = y;
  const auto move = [&](const auto& column, double& x, double to) { theta -= (to - std::exchange(x, to)) * column; };
  for (int sweep = 0; sweep < 300; ++sweep) {
    for (Index j = 0; j < u.size(); ++j) {
      const double force = A.col(j).dot(theta) + A.col(j).squaredNorm() * u[j];
      move(A.col(j), u[j], std::copysign(std::max(std::abs(force) - alpha / 2, 0.0), force) / A.col(j).squaredNorm());
    }
    for (Index j = 0; j < v.size(); ++j)
      move(B.col(j), v[j], (B.col(j).dot(theta) + B.col(j).squaredNorm() * v[j]) / (B.col(j).squaredNorm() + beta));
  }
  return theta.squaredNorm() + alpha * u.lpNorm<1>() + beta * v.squaredNorm();
}

BOOST_AUTO_TEST_CASE(each_method_solves_what_it_offers_to) {
  Random random(1);
  MatrixXd A = MatrixXd::Zero(260, 1100);
  for (Index j = 0; j < A.cols(); ++j) A.col(j)(random.subset(260, 6)) = random.normal(6) / 2;
  const Eigen::SparseMatrix<double> sparse = A.sparseView();
  const MatrixXd B = random_matrix(random, 260, 30) / 16;
  const VectorXd y = 3 * A.leftCols(12) * random.normal(12) + B * random.normal(30) / 3;
  std::map<std::string, int> served;
  for (const auto& [has_v, has_own] : {std::pair{false, false}, {true, false}, {true, true}}) {
    Model model{.p = 1, .alpha = 0.3, .beta = 2, .one_penalty = !has_v};
    if (has_own) model.v_operator = matrix_operator(view(B));
    const double least = least_objective(A, has_own ? B : A.leftCols(has_v ? A.cols() : 0), y, 0.3, 2);
    for (const internal::Algorithm* method : internal::algorithms()) {
      const internal::Context context;
      const internal::Formulation formulation(context, matrix_operator(view(sparse)), view(y), model);
      const internal::Problem& problem = formulation.problem();
      internal::Workspace workspace;
      const internal::Task task{context, problem, workspace, 1e-7};
      if (method->cost(task).setup == infinity) continue;
      ++served[method->name];
      internal::Policy alone(task, {&method, 1});
      internal::Point point = problem.origin();
      problem.evaluate(context, point);
      BOOST_TEST_CONTEXT(method->name << ", v: " << has_v << ", its own operator: " << has_own) {
        BOOST_TEST(internal::Driver(context, problem, workspace, 10000).run(alone, point, 1e-7) == Status::converged);
        BOOST_TEST(near(point.objective, least, 2e-7));
      }
    }
  }
  // Each level of a step moves by α/2 over its length: J = 3·(1/6)² + 2·(1/4)² + (2 − 1/6 − 1/4).
  const auto flattened = solve(MatrixXd::Identity(5, 5).eval(), (VectorXd(5) << 0, 0, 0, 2, 2).finished(),
                               {.alpha = 1, .u_penalty = registry().make_penalty("tv:shape=5"), .one_penalty = true});
  BOOST_TEST(near(flattened.objective, 43.0 / 24, 1e-6));
  const auto twice = solve(MatrixXd::Identity(10, 10).eval(), (VectorXd(10) << 0, 0, 0, 2, 2, 0, 0, 0, 2, 2).finished(),
                           {.alpha = 1, .u_penalty = registry().make_penalty("tv:shape=2x5"), .one_penalty = true});
  BOOST_TEST(near(twice.objective, 43.0 / 12, 1e-6));
  ++served[twice.route.at(0).method];
  // A constant 4×4 matrix stays so. Its level costs 4β in v and 16α in u, so v takes all but β/8 of each.
  const auto low_rank =
      solve(MatrixXd::Identity(16, 16).eval(), VectorXd::Ones(16).eval(),
            {.p = 1, .alpha = 1, .beta = 1, .v_penalty = registry().make_penalty("nuclear:shape=4x4")});
  BOOST_TEST(near(low_rank.objective, 16.0 / 64 + 4 * 7.0 / 8, 1e-6));
  ++served[low_rank.route.at(0).method];
  for (const internal::Algorithm* method : internal::algorithms())
    BOOST_TEST(served[method->name] > 0, method->name << " serves none of these problems; add one that it does");
}

/// It never moves, and says so.
struct Stuck : internal::Solver {
  using Solver::Solver;
  static internal::Cost cost(const internal::Task& /*task*/) { return {.setup = 0}; }
  void step(internal::Point& /*point*/) override {}
  bool has_stalled() const override { return true; }
};

BOOST_AUTO_TEST_CASE(a_method_that_stalls_is_passed_over_for_longer_each_time) {
  constexpr internal::Algorithm stuck = internal::algorithm<Stuck>("stuck");
  const std::array table{&stuck, internal::algorithms().back()};
  const internal::Context context;
  const internal::Formulation formulation(context, matrix_operator(to_array(case_T())), to_array(case_y()),
                                          {.p = 1, .alpha = 0.02, .beta = 0.05});
  internal::Workspace workspace;
  internal::Policy policy({context, formulation.problem(), workspace, 1e-9}, table);
  internal::Point point = formulation.problem().origin();
  formulation.problem().evaluate(context, point);
  BOOST_TEST(internal::Driver(context, formulation.problem(), workspace, 10000).run(policy, point, 1e-9) ==
             Status::converged);
  const std::vector<RouteStep> route = context.take_route();
  BOOST_REQUIRE(route.size() == 2);
  BOOST_TEST(route[0].method == "stuck");
  BOOST_TEST(route[0].iterations >= 2);
  BOOST_TEST(route[0].iterations <= std::log2(route[1].products));
}

BOOST_AUTO_TEST_CASE(each_covariance_solves_with_the_matrix_that_it_stands_for) {
  Random random(1);
  const internal::Context context;
  const std::array maps{matrix_operator(to_array(random_matrix(random, 12, 30))),                            // Cholesky
                        matrix_operator(to_array(random_matrix(random, 30, 4, true))),                       // Woodbury
                        registry().make_operator("fourier:shape=16", {{"samples", random.subset(16, 7)}})};  // shifted
  for (const Operator& map : maps) {
    const internal::SharedMap B = internal::plugin_map(map);
    const MatrixXd matrix = written_out(map);
    for (int kind = 0; kind < 8; ++kind) {
      internal::BlockDiagonal W(B->domain(), kind % 2 * 0.7);
      MatrixXd dense = W.uniform * MatrixXd::Identity(B->cols(), B->cols());
      if (kind / 2 % 2 == 1) {
        const Index size = B->domain().size();
        const VectorXd x = random.normal(size).normalized();
        W.add(1, x.data(), 2, 0.5);
        dense.block(size, size, size, size) += 0.5 * MatrixXd::Identity(size, size) + 1.5 * x * x.transpose();
        const VectorXd& a = W.rank_ones.emplace_back(random.normal(B->cols()));
        dense += a * a.transpose();
      }
      const MatrixXd given = random_matrix(random, B->rows(), 2);
      MatrixXd solved = given;
      BOOST_TEST(internal::make_covariance(context, {{B.get(), W}}, kind < 4)->solve(context, solved));
      BOOST_TEST(near(solved + matrix.lazyProduct(
                                   MatrixXd(dense.lazyProduct(MatrixXd(matrix.transpose().lazyProduct(solved))))),
                      given, 1e-8),
                 map.name() << kind);
    }
  }
}

BOOST_AUTO_TEST_CASE(large_decompositions_are_exact_and_can_be_stopped) {
  internal::Random random(1);
  const MatrixXd columns = random.normal(260 * 230).reshaped(260, 230);
  const MatrixXd singular = columns * columns.transpose();
  const internal::Eigensystem found = internal::eigensystem(internal::Context(), singular);
  BOOST_TEST(near(found.values, Eigen::SelfAdjointEigenSolver<MatrixXd>(singular).eigenvalues(), 1e-9));
  BOOST_TEST((singular * found.vectors - found.vectors * found.values.asDiagonal()).norm() < 1e-9);
  BOOST_TEST((found.vectors.transpose() * found.vectors).isIdentity(1e-12));
  const internal::PivotedQr qr = internal::pivoted_qr(internal::Context(), columns);
  BOOST_TEST(near(qr.pivots, columns.colPivHouseholderQr().matrixQR().diagonal().cwiseAbs(), 1e-10));
  VectorXd column = columns.col(7);
  qr.Q.apply_transposed(column);
  BOOST_TEST(near(column.head(230), qr.upper.col(7), 1e-10));

  const std::atomic<bool> interrupt = true;
  const internal::Context stopped(1, infinity, &interrupt);
  BOOST_CHECK_THROW(internal::eigensystem(stopped, singular), internal::Stopped);
  BOOST_CHECK_THROW(internal::pivoted_qr(stopped, columns), internal::Stopped);
  BOOST_CHECK_THROW(internal::gram(stopped, MatrixXd::Ones(1100, 1100)), internal::Stopped);
}

BOOST_AUTO_TEST_CASE(a_matrix_of_data_is_many_problems_or_one_joint_one) {
  const MatrixXd T = MatrixXd::Identity(2, 2);
  const MatrixXd Y = (MatrixXd(2, 2) << 3, 4, 0.5, 0).finished();
  Model model{.p = 1, .alpha = 2, .one_penalty = true};
  const auto apart = solve(T, Y, model);
  BOOST_TEST(near(apart.u, (VectorXd(4) << 2, 3, 0, 0).finished(), 1e-6));
  BOOST_TEST(near(apart.columns.at(1).objective, 7.0, 1e-6));
  model.joint = true;
  BOOST_TEST(near(solve(T, Y, model).u, (VectorXd(4) << 2.4, 3.2, 0, 0).finished(), 1e-6));
}

BOOST_AUTO_TEST_CASE(the_route_and_the_log_name_the_methods) {
  std::vector<std::string> lines;
  const auto fit = solve(case_T(), case_y(), {.p = 1, .q = 4, .alpha = 0.02, .beta = 5},
                         {.log = [&](const std::string& line) { lines.push_back(line); }});
  BOOST_REQUIRE(fit.route.size() == 2);
  BOOST_REQUIRE(lines.size() == 2);
  for (const int k : {0, 1}) {
    BOOST_TEST(fit.route[k].method == (k == 0 ? "fista" : "newton"));
    BOOST_TEST(contains(lines[k], fit.route[k].method + " at alpha = 0.02, beta = 5"));
  }
  BOOST_TEST(fit.route[0].iterations + fit.route[1].iterations == fit.iterations);
  BOOST_TEST(fit.route[0].products + fit.route[1].products < fit.products);
  BOOST_TEST(fit.route[1].gram_work > 0);
}

BOOST_AUTO_TEST_SUITE_END()
