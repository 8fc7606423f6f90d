#include "linalg/decompositions.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(verdicts)

BOOST_AUTO_TEST_CASE(the_counterexample_to_theorem_2_is_a_saddle) {
  const MatrixXd T{{0.9}};
  const VectorXd y = vector({511.0 / 90});
  const Model model{.alpha = 1, .beta = 0.05};
  const Verification found = verify(T, y, vector({1}), vector({5}), model);
  BOOST_TEST(found.certificate.verdict == Verdict::saddle);
  BOOST_TEST((found.certificate.fbi.holds == true));
  BOOST_TEST(near(found.certificate.curvature.value_or(0), -0.0779, 1e-3));
  BOOST_TEST(near(found.objective, 2.327160, 1e-6));
  const auto fit = solve(T, y, model, {.start_u = to_array(vector({1})), .start_v = to_array(vector({5}))});
  BOOST_TEST(fit.objective < 2.326973);
  BOOST_TEST(fit.certificate.verdict == Verdict::local_minimum);
}

struct Case {
  MatrixXcd T;
  VectorXcd y;
  VectorXcd u;
  VectorXcd v;
  Model model;
  bool is_complex;

  double J(const VectorXcd& at_u, const VectorXcd& at_v) const { return objective(T, y, at_u, at_v, model); }
  Operator map() const { return matrix_operator(is_complex ? to_array(T) : to_array(T.real())); }
  Array array(const VectorXcd& x) const { return is_complex ? to_array(x) : to_array(x.real()); }
  VectorXcd entries(const Array& x) const { return detail::to_eigen<Complex>(x); }
  Verification verified() const { return verify(map(), array(y), array(u), array(v), model); }
};

/// For p < 1 it works back from a residual to a point at which the forces balance, which is often a saddle.
Case constructed(int seed, double p) {
  Random random(seed);
  const bool is_complex = seed % 2 == 1;
  const Index rows = 2 + random.below(4);
  const Index cols = 1 + random.below(6);
  const double q = std::array{2.0, 4.0, 10.0, infinity}.at(seed / 2 % 4);
  Case made{random_matrix(random, rows, cols, is_complex),
            {},
            VectorXcd::Zero(cols),
            VectorXcd(cols),
            {p, q, std::pow(10, random.uniform(-0.5, 1)), std::pow(10, random.uniform(-1, 1))},
            is_complex};
  const VectorXcd theta = random_matrix(random, rows, 1, is_complex) / 3;
  const VectorXcd z = made.T.adjoint().lazyProduct(theta);
  const double level = z.cwiseAbs().mean();
  if (q == infinity) {
    made.model.epsilon = seed % 3 == 0 ? 0 : 0.9;
    made.model.beta = 2 * (z.array().abs() - made.model.epsilon * level).max(0).sum();
  }
  for (Index j = 0; j < cols; ++j) {
    const double force = std::abs(z[j]);
    made.v[j] = z[j] / force *
                (q == infinity ? std::min(level, force / made.model.epsilon)
                               : std::pow(2 * force / (made.model.beta.value_or(0) * q), 1 / (q - 1)));
    const double size = p > 0 && p < 1 ? std::pow(2 * force / (made.model.alpha.value_or(0) * p), 1 / (p - 1)) : 0;
    if (random.uniform() < 0.6 && size > 1e-2 && size < 1e2) made.u[j] = z[j] / force * size;
  }
  made.y = theta + made.T.lazyProduct(made.u + made.v);
  return made;
}

/// Is a point nearby lower? It tries the least curvature of a finite-difference Hessian, and random directions.
bool is_refuted(const Case& at, Random& random) {
  std::vector<std::pair<Index, Complex>> axes;  // into (u, v)
  const Index cols = at.u.size();
  for (Index j = 0; j < 2 * cols; ++j) {
    if (j < cols && at.u[j] == 0.0) continue;
    axes.emplace_back(j, 1);
    if (at.is_complex) axes.emplace_back(j, Complex(0, 1));
  }
  const Index n = std::ssize(axes);
  const auto J = [&](const VectorXd& move) {
    VectorXcd both(2 * cols);
    both << at.u, at.v;
    for (Index k = 0; k < n; ++k) both[axes[k].first] += move[k] * axes[k].second;
    return at.J(both.head(cols), both.tail(cols));
  };
  const double here = at.J(at.u, at.v);
  const double h = 1e-4;
  MatrixXd hessian(n, n);
  for (Index k = 0; k < n * n; ++k) {
    const VectorXd a = h * VectorXd::Unit(n, k % n);
    const VectorXd b = h * VectorXd::Unit(n, k / n);
    hessian(k) = (J(a + b) - J(a - b) - J(b - a) + J(-a - b)) / (4 * h * h);
  }
  if (at.model.q < infinity && internal::extreme_eigenvalues(internal::Context(), hessian).least < -1e-4) return true;
  for (int trial = 0; trial < 300; ++trial) {
    VectorXd move = trial < 2 ? VectorXd(internal::eigensystem(internal::Context(), hessian).vectors.col(0))
                              : random.normal(n).normalized();
    if (J((trial % 2 == 0 ? 1e-3 : -1e-3) * move) < here * (1 - 1e-10)) return true;
  }
  return false;
}

BOOST_AUTO_TEST_CASE(no_verdict_on_a_constructed_point_is_wrong) {
  std::map<Verdict, int> counts;
  for (int seed = 0; seed < 600; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      Random random(seed);
      const Case made = constructed(seed, std::array{0.3, 0.5, 0.8}.at(seed / 8 % 3));
      const Verification found = made.verified();
      ++counts[found.certificate.verdict];
      if (found.certificate.verdict == Verdict::local_minimum) BOOST_TEST(!is_refuted(made, random));
      if (found.certificate.verdict != Verdict::saddle) continue;
      BOOST_TEST(made.J(made.entries(found.lower_u), made.entries(found.lower_v)) < made.J(made.u, made.v));
    }
  }
  BOOST_TEST(counts[Verdict::local_minimum] >= 100);
  BOOST_TEST(counts[Verdict::saddle] >= 100);
  BOOST_TEST(counts[Verdict::local_minimum] + counts[Verdict::saddle] >= 594);
}

BOOST_AUTO_TEST_CASE(the_solver_ends_on_true_minima) {
  for (int seed = 0; seed < 400; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      Random random(seed);
      Case made = constructed(seed, std::array{0.0, 0.3, 0.5, 0.8, 1.0}.at(seed / 8 % 5));
      const Solution found = solve(made.map(), made.array(made.y), made.model,
                                   {.tol = 1e-11, .start_u = made.array(made.u), .start_v = made.array(made.v)});
      made.u = made.entries(found.u);
      made.v = made.entries(found.v);
      BOOST_TEST(found.status == Status::converged, found.message);
      BOOST_TEST(found.certificate.verdict == (made.model.p < 1 ? Verdict::local_minimum : Verdict::global_minimum));
      BOOST_TEST(!is_refuted(made, random));
    }
  }
}

BOOST_AUTO_TEST_CASE(no_gap_is_under_the_true_excess) {
  for (int seed = 0; seed < 240; ++seed) {
    BOOST_TEST_CONTEXT("seed " << seed) {
      Random random(seed);
      Case made = constructed(seed, std::array{1.0, 1.2, 1.5}.at(seed / 8 % 3));
      if (seed % 5 == 0) made.model.epsilon = 0.3;
      const Solution best = solve(made.map(), made.array(made.y), made.model, {.tol = 1e-13});
      const double least = made.J(made.entries(best.u), made.entries(best.v));
      const double away = std::pow(10, random.uniform(-7, 0));
      made.u = made.entries(best.u) + away * random_matrix(random, made.u.size(), 1, made.is_complex);
      made.v = made.entries(best.v) + away * random_matrix(random, made.u.size(), 1, made.is_complex);
      const Certificate found = made.verified().certificate;
      const double excess = made.J(made.u, made.v) - least;
      BOOST_TEST(found.duality_gap.value_or(-1) >= excess - 1e-14 * least);
      if (excess > 1.1e-6 * least) BOOST_TEST(found.verdict == Verdict::not_stationary);
    }
  }
}

BOOST_AUTO_TEST_CASE(products_alone_give_the_same_certificate) {
  Random random(1);
  const MatrixXd T = random_matrix(random, 300, 900) / 45;
  const VectorXd y = T.leftCols(70).rowwise().sum() * 2 + 0.01 * random.normal(300);
  const Model model{.alpha = 0.01, .beta = 1};
  const auto fit = solve(T, y, model);
  const Certificate found = verify(hidden(T), y, fit.u, fit.v, model).certificate;
  BOOST_TEST(fit.support_size > 40);
  BOOST_TEST(found.verdict == Verdict::local_minimum);
  BOOST_TEST(near(found.curvature.value_or(0), fit.certificate.curvature.value_or(1), 0.02));
  BOOST_TEST(near(found.fbi.sigma_min.value_or(0), fit.certificate.fbi.sigma_min.value_or(1), 0.02));
}

struct Bare {
  double value(double t) const { return t == 0 ? 0 : 1; }
  double threshold(double x, double weight) const { return x * x <= weight ? 0 : x; }
};

BOOST_AUTO_TEST_CASE(a_missing_capability_is_named) {
  const auto fit = solve(case_T(), case_y(), {.alpha = 0.01, .beta = 0.05, .u_penalty = Penalty::from(Bare())});
  BOOST_TEST(fit.certificate.verdict == Verdict::stationary);
  BOOST_TEST(contains(fit.certificate.explanation, "no derivatives"));
}

BOOST_AUTO_TEST_SUITE_END()
