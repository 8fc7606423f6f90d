#include "core/groups.hpp"
#include "study/synthetic.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(choosing)

Index support_difference(const VectorXd& a, const VectorXd& b) {
  return ((a.array() == 0) != (b.array() == 0)).count();
}

std::string warnings_of(const Summary& fit) {
  std::string all;
  for (const std::string& warning : fit.choice.value_or(Choice()).warnings) all += warning;
  return all;
}

/// Six spikes that stand well clear of v.
struct Clear {
  explicit Clear(int seed) : random(seed), T(random_matrix(random, 60, 150) / 20), u(VectorXd::Zero(150)) {
    for (const Index j : random.subset(150, 6)) u[j] = random.uniform(1.5, 3) * (j % 2 == 0 ? 1 : -1);
    y = T * (u + 0.04 * random.normal(150));
  }
  Random random;
  MatrixXd T;
  VectorXd u;
  VectorXd y;
};

BOOST_AUTO_TEST_CASE(beats_the_papers_iteration_tuned_on_the_truth) {
  double ae = 0;
  Index sd = 0;
  for (const internal::Synthetic& problem : internal::read_synthetic(UNMIX_TESTS "/cases/study.npz", 20)) {
    const Solution found = solve(problem.T, problem.y, {});
    BOOST_TEST(found.certificate.verdict == Verdict::local_minimum);
    ae += (flat(found.u) - problem.u).norm();
    sd += support_difference(flat(found.u), problem.u);
  }
  BOOST_TEST(ae / 20 < 0.631);
  BOOST_TEST(static_cast<double>(sd) / 20 < 1.55);
}

BOOST_AUTO_TEST_CASE(zero_data_and_pure_noise_give_no_support) {
  for (const double q : {2.0, 4.0, infinity}) {
    const auto fit = solve(case_T(), VectorXd::Zero(40), {.q = q});
    BOOST_TEST(fit.status == Status::converged);
    BOOST_TEST((fit.u.isZero(0) && fit.v.isZero(0)));
  }
  BOOST_TEST(solve(MatrixXd::Zero(3, 4), VectorXd::Ones(3), {}).objective == 3);
  int quiet = 0;
  for (int seed = 0; seed < 40; ++seed) quiet += solve(case_T(), Random(seed).normal(40), {}).support_size <= 1 ? 1 : 0;
  BOOST_TEST(quiet >= 38);
}

BOOST_AUTO_TEST_CASE(scaling_only_scales_the_answer) {
  for (const double q : {2.0, 4.0}) {
    const VectorXd u = solve(case_T(), case_y(), {.q = q}).u;
    BOOST_TEST(near(solve(3e5 * case_T(), case_y(), {.q = q}).u, u / 3e5, 1e-5));
    BOOST_TEST(near(solve(case_T(), 7e-6 * case_y(), {.q = q}).u, u * 7e-6, 1e-5));
  }
}

BOOST_AUTO_TEST_CASE(a_tall_problem_without_noise_keeps_its_spikes) {
  int nearly_exact = 0;
  for (int seed = 0; seed < 8; ++seed) {
    Random random(seed);
    const MatrixXd T = random_matrix(random, 120, 60);
    VectorXd u = VectorXd::Zero(60);
    for (const Index j : random.subset(60, 12)) u[j] = random.uniform(1, 3);
    const auto fit = solve(T, T * (u + 0.05 * random.normal(60)), {});
    BOOST_TEST(fit.status == Status::converged);
    BOOST_TEST(support_difference(fit.u, u) == fit.support_size - 12);
    nearly_exact += fit.support_size <= 16 ? 1 : 0;
  }
  BOOST_TEST(nearly_exact >= 5);  // u alone also fits such data exactly, and now and then that is found first
}

BOOST_AUTO_TEST_CASE(weights_are_chosen_where_no_factor_fits) {
  Random random(1);
  Eigen::SparseMatrix<double> T(2500, 6000);
  T.reserve(Eigen::VectorXi::Constant(6000, 10));
  for (Index j = 0; j < T.cols(); ++j) {
    for (Index k = 0; k < 10; ++k) T.insert(250 * k + random.below(250), j) = random.uniform(-1, 1);
  }
  T.makeCompressed();
  VectorXd u = VectorXd::Zero(6000);
  for (const Index j : random.subset(6000, 20)) u[j] = random.uniform(0.3, 3);
  const auto fit = solve(T, T * (u + 0.015 * random.normal(6000)), {});
  BOOST_TEST(fit.status == Status::converged);
  BOOST_TEST(support_difference(fit.u, u) <= 1);
  BOOST_TEST(fit.products <= 60000);
}

struct Root {
  double value(double t) const { return std::sqrt(t); }
};

BOOST_AUTO_TEST_CASE(every_kind_of_problem_finds_clear_spikes) {
  const Clear made(1);
  const Penalty huber = registry().make_penalty("huber:delta=0.1");
  const Penalty bound = registry().make_penalty("bound:eta=0.1");
  int number = 0;
  for (const Model& model :
       {Model{}, Model{.p = 0}, Model{.p = 1}, Model{.q = 4}, Model{.q = 10}, Model{.q = infinity}, Model{.beta = 0.01},
        Model{.alpha = 0.003}, Model{.one_penalty = true}, Model{.u_penalty = Penalty::from(Root())},
        Model{.v_penalty = huber}, Model{.v_penalty = bound}}) {
    BOOST_TEST_CONTEXT("model " << number++) {
      for (const Operator& T : {matrix_operator(view(made.T)), hidden(made.T)}) {
        const auto fit = solve(T, made.y, model);
        BOOST_TEST(fit.status == Status::converged);
        // No spike is missed, and few are false.
        BOOST_TEST(support_difference(fit.u, made.u) == fit.support_size - 6);
        BOOST_TEST(fit.support_size <= 8);
        BOOST_TEST((fit.alpha == model.alpha.value_or(fit.alpha) && (!model.beta || fit.beta == model.beta)));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_support_size_is_met) {
  for (const Index size : {0, 1, 4, 7, 12}) {
    for (const double p : {0.5, 1.0})
      BOOST_TEST(solve(case_T(), case_y(), {.p = p}, {.selection = {.support_size = size}}).support_size == size);
  }
}

BOOST_AUTO_TEST_CASE(the_residual_meets_the_noise) {
  for (const double noise : {0.01, 0.1, 0.5}) {
    for (const Model& model : {Model{}, Model{.p = 1, .q = infinity}}) {
      const auto fit = solve(case_T(), case_y(), model, {.selection = {.noise = noise}});
      BOOST_TEST(fit.residual_norm <= noise * 1.001);
      BOOST_TEST(fit.residual_norm >= noise * (model.p < 1 ? 0.5 : 0.99));  // for p < 1 it jumps with the support
    }
  }
  const auto feasible = solve(case_T(), case_y(), {}, {.selection = {.noise = 0.1, .support_size = 7}});
  BOOST_TEST((feasible.residual_norm <= 0.1 && feasible.support_size <= 7));
}

BOOST_AUTO_TEST_CASE(a_fallback_is_announced) {
  const auto smooth = solve(case_T(), case_y(), {.p = 1.5}, {.selection = {Rule::evidence}});
  BOOST_TEST((smooth.choice.value_or(Choice()).rule == Rule::cv));
  BOOST_TEST(contains(warnings_of(smooth), "cv stands in"));

  Random random(1);
  const Operator T = registry().make_operator("fourier:shape=8192", {{"samples", random.subset(8192, 2000)}});
  VectorXd u = VectorXd::Zero(16384);
  for (const Index j : random.subset(8192, 30)) u[2 * j] = 5;
  const VectorXd y = support::apply(T, u + 0.05 * random.normal(16384));
  const Solution flat_spectrum = solve(T, Array({y.begin(), y.end()}, {2000}, true), {});
  BOOST_TEST(near(flat_spectrum.beta.value_or(0), 1, 1e-9));
  BOOST_TEST(contains(warnings_of(flat_spectrum), "multiple of I"));
  BOOST_TEST(internal::Groups(u.size() / 2, 2).support_difference(flat(flat_spectrum.u), u) == 0);
}

BOOST_AUTO_TEST_CASE(a_sweep_matches_single_solves_on_any_threads) {
  Random random(1);
  const MatrixXd T = random_matrix(random, 200, 900) / 40;
  const VectorXd y = T.leftCols(9).rowwise().sum() + 0.02 * random.normal(200);
  const Grid grid{{0.03, 0.003, 0.01}, {0.1, 1}, to_array(VectorXd::Zero(900)), true};
  const Sweep one = sweep(T, y, {.p = 1}, grid, {.threads = 1});
  const Sweep three = sweep(T, y, {.p = 1}, grid, {.threads = 3});
  BOOST_REQUIRE(one.rows.size() == 6);
  BOOST_TEST((one.rows[1].alpha == 0.01 && one.rows[1].beta == 0.1));
  for (std::size_t k = 0; k < 6; ++k) {
    const SweepRow& row = one.rows[k];
    BOOST_TEST(near(row.objective, solve(T, y, {.p = 1, .alpha = row.alpha, .beta = row.beta}).objective, 1e-6));
    BOOST_TEST(near(flat(three.rows.at(k).u), flat(row.u), 0));
    BOOST_TEST(near(row.ae.value_or(-1), flat(row.u).norm(), 1e-14));
    BOOST_TEST((row.sd == row.support_size));
  }
}

BOOST_AUTO_TEST_CASE(an_interrupted_sweep_keeps_its_rows) {
  const Sweep cut =
      sweep(case_T(), case_y(), {}, {.progress = [](Index done, Index) { return done < 5; }}, {.threads = 1});
  BOOST_TEST(cut.status == Status::interrupted);
  BOOST_TEST(cut.rows.size() >= 5);
  BOOST_TEST(cut.rows.size() < 30);
}

BOOST_AUTO_TEST_SUITE_END()
