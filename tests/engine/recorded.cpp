/// A wide set of problems, held to the J, the verdict and the work in tests/cases/recorded.csv.
/// With UNMIX_RECORD set to a file's name, the test writes today's figures there instead.
#include <fmt/format.h>
#include <fmt/os.h>

#include "api/engine.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(recorded)

enum Family { small, medium, large, sparse, transform, automatic, families };

struct Outcome {
  Family family;
  bool is_convex;
  double objective;  // 0 where the weights are chosen, so that J means nothing
  int verdict;       // the lower, the better
  double products;
  double gram_work;
};

Array data_for(const Operator& T, Random& random, Index spikes) {
  VectorXd x = 0.02 * random.normal(T.domain_size());
  x(random.subset(x.size(), spikes)) += 2 * random.normal(spikes);
  const VectorXd y = support::apply(T, x);
  return {{y.begin(), y.end()}, {T.layout().rows}, T.layout().complex_range};
}

Operator gaussian(Random& random, Index rows, Index cols, bool is_complex = false) {
  const MatrixXcd T = random_matrix(random, rows, cols, is_complex) / std::sqrt(rows);
  return matrix_operator(is_complex ? to_array(T) : to_array(T.real()));
}

/// A q of 0 stands for one penalty. β pushes about as hard on entries of 0.02 for every q.
Model model_for(double p, double q, double alpha, double b = 0.3) {
  const double beta = q == infinity ? 0.02 * b : b * std::pow(0.02, 2 - q);
  return {.p = p, .q = std::max(q, 2.0), .alpha = alpha, .beta = q == 0 ? 1 : beta, .one_penalty = q == 0};
}

class Runs {
 public:
  Runs() {
    for (int seed = 0; seed < 420; ++seed) small_problem(seed);
    dense_problems();
    structured_problems();
  }

  std::vector<Outcome> outcomes;

 private:
  void run(Family family, const Operator& T, const Array& y, const Model& model, const Options& options = {}) {
    const internal::Context context;
    const Solution found = internal::solve_in(context, T, y, model, options);
    outcomes.push_back({family, model.p >= 1, model.alpha ? found.objective : 0,
                        static_cast<int>(found.certificate.verdict), static_cast<double>(found.products),
                        context.work().gram});
  }

  void small_problem(int seed) {
    Random random(seed);
    const Index rows = 10 + random.below(40);
    const Index cols = 10 + random.below(seed % 11 < 3 ? 300 : 90);
    const int variant = seed / 30 % 7;
    const Operator matrix = gaussian(random, rows, cols, variant == 1);
    const Operator T = variant == 2 ? hidden(written_out(matrix)) : matrix;
    Model model = model_for(std::array{0.0, 0.3, 0.5, 0.8, 1.0, 1.5}[seed % 6],
                            std::array{0.0, 2.0, 4.0, 10.0, infinity}[seed / 6 % 5],
                            std::pow(10, random.uniform(-2.5, -0.5)), std::pow(10, random.uniform(-1.5, 0.5)));
    model.nonnegative = variant == 3;
    model.intercept = model.standardize = variant == 4;
    if (variant == 5) model.u_weights = to_array(random.normal(cols).cwiseMax(-1.5).array() + 1.5);
    if (variant == 6) model.epsilon = 0.1;
    run(small, T, data_for(T, random, 2 + rows / 8), model);
  }

  void dense_problems() {
    Random random(1);
    MatrixXd correlated = random_matrix(random, 150, 800) / 40;
    for (Index j = 1; j < correlated.cols(); ++j) correlated.col(j) += 0.95 * correlated.col(j - 1);
    for (const Operator& T : {gaussian(random, 200, 1500), gaussian(random, 600, 150), gaussian(random, 80, 400, true),
                              matrix_operator(to_array(correlated))}) {
      const Array y = data_for(T, random, 15);
      for (const double p : {0.0, 0.5, 1.0, 1.5}) {
        for (const double q : {0.0, 2.0, 4.0, infinity}) run(medium, T, y, model_for(p, q, 0.03));
      }
      for (const double p : {0.5, 1.0}) run(automatic, T, y, {.p = p});
    }
    const Operator T = gaussian(random, 700, 5000);
    const Array y = data_for(T, random, 60);
    for (const double p : {0.5, 1.0}) {
      for (const double q : {0.0, 2.0}) run(large, T, y, model_for(p, q, q == 0 ? 0.4 : 0.02));
    }
    run(automatic, T, y, {});
    for (const double q : {0.0, 2.0, 4.0, infinity}) {
      const Operator few = gaussian(random, 40, 100);
      const Array data = data_for(few, random, 5);
      run(automatic, few, data, {.q = std::max(q, 2.0), .one_penalty = q == 0});
      run(automatic, few, data, {.p = 1, .q = std::max(q, 2.0), .one_penalty = q == 0}, {.selection = {Rule::cv}});
    }
  }

  void structured_problems() {
    Random random(2);
    Eigen::SparseMatrix<double> entries(2000, 20000);
    entries.reserve(Eigen::VectorXi::Constant(20000, 10));
    for (Index j = 0; j < entries.cols(); ++j) {
      for (Index k = 0; k < 10; ++k) entries.insert(200 * k + random.below(200), j) = random.uniform(-0.5, 0.5);
    }
    entries.makeCompressed();
    const Operator T = matrix_operator(view(entries));
    const Array y = data_for(T, random, 80);
    for (const double p : {0.5, 1.0}) {
      for (const double q : {0.0, 2.0}) run(sparse, T, y, model_for(p, q, q == 0 ? 0.4 : 0.05));
    }
    const VectorXd bell = (-VectorXd::LinSpaced(9, -2, 2).array().square()).exp() / 3;
    for (const Operator& map :
         {registry().make_operator("fourier:shape=64x64", {{"samples", random.subset(4096, 1400)}}),
          registry().make_operator("convolution:shape=4096", {{"kernel", to_array(bell)}})}) {
      const Array data = data_for(map, random, 40);
      for (const double p : {0.5, 1.0}) {
        for (const double q : {0.0, 2.0, 4.0}) run(transform, map, data, model_for(p, q, 0.04));
        Model in_wavelets = model_for(p, 2, 0.04);
        in_wavelets.basis = registry().make_operator("wavelet", {{"shape", map.layout().domain_shape}});
        run(transform, map, data, in_wavelets);
      }
      run(automatic, map, data, {});
    }
  }
};

void record(const char* name, const std::vector<Outcome>& outcomes) {
  fmt::ostream file = fmt::output_file(name);
  file.print("family,objective,verdict,products,gram_work\n");
  for (const Outcome& each : outcomes) {
    file.print("{},{:.9g},{},{},{:.3g}\n", static_cast<int>(each.family), each.objective, each.verdict, each.products,
               each.gram_work);
  }
}

/// Where J is not convex, another processor's rounding may lead to another minimum, so a few may differ. Work is
/// compared by its geometric mean over a family, for the same reason.
BOOST_AUTO_TEST_CASE(nothing_is_worse_than_recorded) {
  const std::vector<Outcome> outcomes = Runs().outcomes;
  if (const char* name = std::getenv("UNMIX_RECORD")) return record(name, outcomes);
  const auto table = case_table("recorded.csv");
  BOOST_REQUIRE(table.size() == outcomes.size());
  Eigen::Array<double, families, 3> growth = Eigen::Array<double, families, 3>::Zero();
  std::string worse;
  for (std::size_t k = 0; k < table.size(); ++k) {
    const Outcome& now = outcomes[k];
    const bool holds = now.objective <= table[k][1] * (1 + 1.1e-6) && now.verdict <= table[k][2];
    BOOST_TEST((holds || !now.is_convex),
               "problem " << k << " has J = " << now.objective << ", verdict " << now.verdict);
    if (!holds) worse += fmt::format(" {}", k);
    growth.row(now.family) +=
        Eigen::Array3d(1, std::log(now.products / table[k][3]), std::log((1e5 + now.gram_work) / (1e5 + table[k][4])));
  }
  BOOST_TEST(std::ranges::count(worse, ' ') <= 5, "these problems end worse:" << worse);
  for (int family = 0; family < families; ++family) {
    BOOST_TEST_CONTEXT("family " << family) {
      BOOST_TEST(std::exp(growth(family, 1) / growth(family, 0)) <= 1.2, "it takes more products");
      BOOST_TEST(std::exp(growth(family, 2) / growth(family, 0)) <= 1.2, "it takes more work on Gram matrices");
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
