#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(algebra)

BOOST_AUTO_TEST_CASE(operators_combine_as_their_matrices_do) {
  Random random(1);
  const MatrixXd M = random_matrix(random, 3, 4);
  const MatrixXd N = random_matrix(random, 3, 4);
  const Operator A = hidden(M);
  const Operator B = matrix_operator(view(N));
  MatrixXd both(3, 8);
  both << M, N;
  BOOST_TEST(near(written_out(A + -2 * B), M - 2 * N, 1e-14));
  BOOST_TEST(near(written_out(chain({adjoint(A), beside({A, B})})), M.transpose() * both, 1e-14));
  BOOST_TEST(near(written_out(stack({adjoint(A), adjoint(B)})), both.transpose(), 1e-14));
  BOOST_TEST(near(written_out(each(2, A)).bottomRightCorner(3, 4), M, 1e-14));
  BOOST_TEST(contains(refusal([&] { chain({A, B}); }), "takes 4 real values, but matrix gives 3"));
  BOOST_TEST(contains(refusal([] { stack({}); }), "at least one"));
}

/// With y = (0, 4), the difference pulls each entry in by 1 and ℓ1 takes ¼ off each, which leaves (¾, 2¾). The bound
/// then holds the second at 2.
BOOST_AUTO_TEST_CASE(a_sum_of_penalties_within_bounds) {
  const Penalty l1 = registry().make_penalty("lp:p=1");
  const Operator D = registry().make_operator("difference:shape=2,axis=0");
  const Model model{.alpha = 2, .u_penalty = chain(l1, D) + 0.25 * l1, .one_penalty = true, .bounds = {0, 2}};
  VectorXd seen;
  const auto look = [&](const Progress& now) { return seen = flat(now.u()), true; };
  const auto fit = solve(MatrixXd::Identity(2, 2).eval(), vector({0, 4}), model, {.tol = 1e-12, .callback = look});
  BOOST_TEST(near(fit.u, vector({0.75, 2}), 1e-5));
  BOOST_TEST(near(seen, fit.u, 0));
  BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
}

BOOST_AUTO_TEST_SUITE_END()
