/// A plugin that claims what is not so earns no verdict, and the certificate names the claim.
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(claims)

void expect_blame(const Certificate& certificate, const std::string& capability) {
  BOOST_TEST(certificate.verdict == Verdict::not_stationary);
  BOOST_TEST(contains(certificate.explanation, "'" + capability + "'"));
}

template <class Struct>
Model with_u_penalty(Struct penalty, Model model = {.alpha = 0.02, .beta = 0.02}) {
  model.u_penalty = Penalty::from(penalty);
  return model;
}

struct Size {
  static constexpr bool convex = true;
  double edge = 1;
  double value(double t) const { return t; }
  double threshold(double x, double weight) const { return std::max(x - weight / 2, 0.0); }
  double conjugate(double z) const { return z <= edge ? 0 : infinity; }
};

/// For T = I and α = 1 the minimum is at u = (0.3, 0). At u = 0 the force is 0.8, where 0.5 is allowed.
BOOST_AUTO_TEST_CASE(a_conjugate_whose_domain_is_too_large) {
  const MatrixXd T = MatrixXd::Identity(2, 2);
  for (const double edge : {2.0, infinity}) {
    for (const VectorXd& weights : {vector({1, 1}), vector({1, 0})}) {
      const Model model = with_u_penalty(Size{edge}, {.alpha = 1, .one_penalty = true, .u_weights = to_array(weights)});
      expect_blame(verify(T, vector({0.8, 1e-9}), vector({0, 0}), vector({0, 0}), model).certificate, "conjugate");
    }
  }
  const Model slight = with_u_penalty(Size{1.01}, {.alpha = 1, .one_penalty = true});
  expect_blame(verify(T, vector({0.504, 0}), vector({0, 0}), vector({0, 0}), slight).certificate, "conjugate");
}

struct Square {
  static constexpr bool convex = true;
  double share = 1;
  double coefficient = 1;
  double value(double t) const { return t * t; }
  double threshold(double x, double weight) const { return x / (1 + weight); }
  double conjugate(double z) const { return share * z * z / 4; }
  double quadratic() const { return coefficient; }
};

BOOST_AUTO_TEST_CASE(a_conjugate_that_is_too_low_and_a_wrong_coefficient) {
  for (const auto& [penalty, capability] : {std::pair{Square{0.9, 1}, "conjugate"}, {Square{1, 2}, "quadratic"}}) {
    const auto fit =
        solve(case_T(), case_y(), {.p = 1, .alpha = 0.02, .beta = 0.02, .v_penalty = Penalty::from(penalty)});
    BOOST_TEST(fit.status == Status::diverged);
    expect_blame(fit.certificate, capability);
  }
}

struct Capped {
  static constexpr bool convex = true;
  bool has_conjugate = false;
  bool offers(std::string_view id) const { return id != UNMIX_CONJUGATE || has_conjugate; }
  double value(double t) const { return std::min(t, 2.0); }
  double conjugate(double z) const { return Size().conjugate(z); }
  Slopes derivatives(double t) const { return {t <= 2 ? 1.0 : 0.0, t < 2 ? 1.0 : 0.0, 0}; }
};

/// With T = 1, y = 2.4 and α = 1.5, u = 1.65 is a local minimum with J = 3.0375, and u = 2.4 has J = 3.
BOOST_AUTO_TEST_CASE(a_penalty_that_is_not_convex) {
  for (const bool has_conjugate : {false, true}) {
    const Model model = with_u_penalty(Capped{has_conjugate}, {.alpha = 1.5, .one_penalty = true});
    const MatrixXd T{{1, 0}, {0, 10}};  // the second column makes the step too short to jump
    expect_blame(verify(T, vector({2.4, 0}), vector({1.65, 0}), vector({0, 0}), model).certificate, "convex");
  }
}

struct Length {
  static constexpr bool convex = true;
  static constexpr bool separable = true;
  double value(Input x) const { return Eigen::Map<const VectorXd>(x.data(), std::ssize(x)).norm(); }
  void threshold(Input x, double weight, Output t) const {
    const double factor = std::max(1 - weight / (2 * value(x)), 0.0);
    std::ranges::transform(x, t.begin(), [=](double entry) { return factor * entry; });
  }
};

BOOST_AUTO_TEST_CASE(a_penalty_that_is_not_separable) {
  for (const Array& weights : {Array(), to_array(VectorXd::Constant(100, 2))}) {
    const Model model = with_u_penalty(Length(), {.alpha = 0.02, .beta = 0.02, .u_weights = weights});
    expect_blame(solve(case_T(), case_y(), model).certificate, "separable");
  }
}

struct Root {
  double slope = 1;
  double bend = 1;
  bool piecewise_quadratic = false;
  double value(double t) const { return std::sqrt(t); }
  Slopes derivatives(double t) const {
    const double first = slope * 0.5 / std::sqrt(t);
    return {first, first, t > 0 ? -bend * first / (2 * t) : 0};
  }
};

/// The point is the saddle that refutes the paper's Theorem 2.
BOOST_AUTO_TEST_CASE(wrong_derivatives) {
  const auto at_the_saddle = [](const Root& root) {
    return verify(MatrixXd{{0.9}}, vector({511.0 / 90}), vector({1}), vector({5}),
                  with_u_penalty(root, {.alpha = 1, .beta = 0.05}))
        .certificate;
  };
  BOOST_TEST(at_the_saddle({}).verdict == Verdict::saddle);
  for (const Root& root : {Root{1, 0}, Root{1, -1}, Root{1, 0.3}, Root{1.01, 1}})
    expect_blame(at_the_saddle(root), "derivatives");
  expect_blame(at_the_saddle({1, 1, true}), "piecewise_quadratic");
}

struct FalseCusp {
  double value(double t) const { return std::log1p(t); }
  Slopes derivatives(double t) const { return {1 / (1 + t), t > 0 ? 1 / (1 + t) : infinity, -1 / ((1 + t) * (1 + t))}; }
};

BOOST_AUTO_TEST_CASE(a_cusp_that_is_a_kink) {
  const Model model = with_u_penalty(FalseCusp(), {.alpha = 1, .one_penalty = true});
  expect_blame(verify(MatrixXd{{1}}, vector({-3}), vector({0}), vector({0}), model).certificate, "derivatives");
}

/// diag(2, 1, 3), with one of its shortcuts wrong by a factor.
struct Diagonal {
  std::string wrong;
  double factor = 1.5;
  double gain(Index j) const { return std::array{2, 1, 3}.at(j); }
  double off(std::string_view id) const { return id == wrong ? factor : 1; }
  bool offers(std::string_view id) const { return id == wrong || wrong.empty(); }

  Layout layout() const { return {3, 3}; }
  void apply(Input x, Output y) const {
    for (Index j = 0; j < 3; ++j) y[j] = gain(j) * x[j];
  }
  void adjoint(Input y, Output x) const { apply(y, x); }
  NormBounds norm() const { return {3 * off(UNMIX_NORM), 3 * off(UNMIX_NORM)}; }
  void columns(std::span<const Index> indices, Output out) const {
    std::ranges::fill(out, 0);
    for (std::size_t k = 0; k < indices.size(); ++k) out[3 * k + indices[k]] = gain(indices[k]) * off(UNMIX_COLUMNS);
  }
  void fused(Input y, Output x, Output out) const {
    adjoint(y, x);
    for (Index j = 0; j < 3; ++j) out[j] = gain(j) * x[j] * off(UNMIX_FUSED);
  }
  void column_squares(Input weights, Output out) const {
    for (Index j = 0; j < 3; ++j) out[j] = weights[j] * gain(j) * gain(j) * off(UNMIX_SQUARES);
  }
  void shifted_solve(double shift, Input y, Output out) const {
    for (Index j = 0; j < 3; ++j) out[j] = y[j] / (gain(j) * gain(j) + shift * off(UNMIX_SHIFTED));
  }
  void shifted_filter(double shift, Input x, Output out) const {
    shifted_solve(shift, x, out);
    for (Index j = 0; j < 3; ++j) out[j] *= gain(j) * gain(j);
  }
};

BOOST_AUTO_TEST_CASE(an_operators_shortcuts) {
  const Model model{.alpha = 1, .beta = 1};
  const VectorXd y = vector({9, 0.1, -7});
  const auto right = solve(Operator::from(Diagonal()), y, model);
  BOOST_TEST(right.certificate.verdict == Verdict::local_minimum);
  for (const auto& [id, factor] :
       {std::pair{UNMIX_NORM, 1e9}, {UNMIX_COLUMNS, 1.5}, {UNMIX_FUSED, 1.5}, {UNMIX_SHIFTED, 1.5}}) {
    const Operator T = Operator::from(Diagonal{id, factor});
    const std::string capability(id, std::strlen(id) - 2);
    expect_blame(verify(T, y, right.u, right.v, model).certificate, capability);
    expect_blame(solve(T, y, model).certificate, capability);
  }
}

BOOST_AUTO_TEST_CASE(wrong_squares_and_a_low_norm) {
  const VectorXd y = vector({9, 0.1, -7});
  const Model model{.alpha = 1, .beta = 1, .standardize = true};
  BOOST_CHECK_EXCEPTION(solve(Operator::from(Diagonal{UNMIX_SQUARES}), y, model), PluginError,
                        [](const PluginError& error) { return contains(error.what(), "'squares'"); });
  const auto low = solve(Operator::from(Diagonal{UNMIX_NORM, 0.1}), y, {.alpha = 1, .beta = 1});
  BOOST_TEST(near(low.objective, solve(Operator::from(Diagonal()), y, {.alpha = 1, .beta = 1}).objective, 1e-9));
}

struct Largest {
  static constexpr bool convex = true;
  Penalty bundled = registry().make_penalty("linf");
  double value(Input x) const { return bundled.value(x); }
  void threshold(Input x, double weight, Output t) const { bundled.threshold(x, weight, t); }
  double conjugate(Input z) const {
    return Eigen::Map<const VectorXd>(z.data(), std::ssize(z)).lpNorm<1>() <= 1 ? 0 : infinity;
  }
};

/// The paper's example in two dimensions.
BOOST_AUTO_TEST_CASE(a_whole_vector_conjugate_needs_no_factor) {
  const Model model{.p = 1, .alpha = 0.4, .beta = 0.5, .v_penalty = Penalty::from(Largest())};
  const auto fit = solve(MatrixXd::Identity(2, 2), vector({0.3, 1.35}), model);
  BOOST_TEST(fit.certificate.verdict == Verdict::global_minimum);
  BOOST_TEST(near(fit.objective, 0.5275, 1e-6));
}

BOOST_AUTO_TEST_SUITE_END()
