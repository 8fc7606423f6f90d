#include <thread>

#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(transforms)

Operator fourier(Index size, const Shape& samples, const std::string& domain = "complex") {
  return registry().make_operator("fourier", {{"shape", Shape{size}}, {"samples", samples}, {"domain", domain}});
}

BOOST_AUTO_TEST_CASE(real_fourier_passes_the_dot_test) {
  Random random(1);
  for (const Index n : {4, 5, 1000}) {
    for (const Shape& samples : {Shape{0}, Shape{n / 2}, Shape{n - 1}, Shape{1, n - 1}}) {
      const Operator T = fourier(n, samples, "real");
      const VectorXd x = random.normal(n);
      const VectorXd y = random.normal(T.range_size());
      BOOST_TEST(std::abs(support::apply(T, x).dot(y) - x.dot(adjoint(T, y))) <= 1e-12);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_repeated_sample_adds_up) {
  const Operator T = fourier(4, {1, 1});
  BOOST_TEST(near(adjoint(T, vector({1, 0, 2, 0})), vector({1.5, 0, 0, 1.5, -1.5, 0, 0, -1.5}), 1e-15));
  const Solution solution = solve(T, view(VectorXcd::Ones(2)), {.p = 1, .alpha = 1, .one_penalty = true});
  BOOST_TEST(near(solution.certificate.step.value_or(0), 1 / 2.0, 0.01));
}

BOOST_AUTO_TEST_CASE(centring_at_an_odd_size) {
  const Operator T = registry().make_operator("fourier:shape=5,domain=real,centered=true");
  BOOST_TEST(near(support::apply(T, vector({0, 0, 1, 0, 0})), interleaved(VectorXcd::Ones(5) / std::sqrt(5)), 1e-15));
}

BOOST_AUTO_TEST_CASE(buffers_are_not_shared) {
  const Operator T = fourier(1000, {3, 4, 500}, "real");
  const VectorXd y = Random(1).normal(6);
  const VectorXd first = adjoint(T, y);
  support::apply(T, adjoint(T, 2 * y));
  BOOST_TEST(near(y, Random(1).normal(6), 0));
  BOOST_TEST(near(adjoint(T, y), first, 0));
}

BOOST_AUTO_TEST_CASE(two_threads_plan_at_once) {
  const auto run = [](VectorXd& sums) {
    sums.resize(200);
    for (Index k = 0; k < 200; ++k)
      sums[k] = support::apply(fourier(k + 3, {2}, "real"), Random(k).normal(k + 3)).sum();
  };
  VectorXd serial;
  VectorXd first;
  VectorXd second;
  run(serial);
  std::thread other(run, std::ref(first));
  run(second);
  other.join();
  BOOST_TEST(near(first, serial, 0));
  BOOST_TEST(near(second, serial, 0));
}

BOOST_AUTO_TEST_CASE(convolution_by_hand) {
  const Arguments kernel{{"kernel", to_array(vector({1, 2, 3}))}};
  const VectorXd x = vector({1, 0, 0, 0, 10});
  BOOST_TEST(near(support::apply(registry().make_operator("convolution:shape=5", kernel), x),
                  vector({32, 3, 0, 10, 21}), 1e-15));
  BOOST_TEST(near(support::apply(registry().make_operator("convolution:shape=5,boundary=zero", kernel), x),
                  vector({2, 3, 0, 10, 20}), 1e-15));
}

BOOST_AUTO_TEST_CASE(solves_match_the_written_out_matrix) {
  Random random(2);
  const Arguments kernel{{"kernel", to_array(random_matrix(random, 3, 4))}};
  const Arguments samples{{"samples", random.subset(180, 70)}};
  for (const Operator& T : {registry().make_operator("convolution:shape=12x15", kernel),
                            registry().make_operator("convolution:shape=12x15,boundary=zero", kernel),
                            registry().make_operator("fourier:shape=12x15,domain=real", samples)}) {
    const MatrixXd matrix = written_out(T);
    const VectorXd y = random.normal(T.range_size());
    const Array data({y.begin(), y.end()}, {T.layout().rows}, T.layout().complex_range);
    for (const double q : {2.0, 4.0, infinity}) {
      const Model model{.p = 1, .q = q, .alpha = 0.5, .beta = q == infinity ? 20 : 0.5};
      const Solution solution = solve(T, data, model, {.tol = 1e-9});
      BOOST_TEST(solution.status == Status::converged);
      BOOST_TEST(near(solution.objective, solve(matrix, y, model, {.tol = 1e-9}).objective, 2e-9));
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
