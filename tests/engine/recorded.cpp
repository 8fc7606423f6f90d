/// A wide set of problems, held to the J, the verdict, the work and the chosen weights in tests/cases/recorded.csv.
/// With UNMIX_RECORD set to a file's name, the test writes today's figures there instead.
#include <fmt/format.h>
#include <fmt/os.h>

#include "api/engine.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(recorded)

enum Family { small, medium, large, sparse, transform, automatic, differences, grouped, two_operators, families };

struct Outcome {
  Family family;
  bool is_convex;
  double objective;
  int verdict;  // the lower, the better
  double products;
  double gram_work;
  Index support_size;
  double alpha;
  double beta;  // 0 with one penalty
};

Array measured(const Operator& T, const VectorXd& y) {
  return {{y.begin(), y.end()}, {T.layout().rows}, T.layout().complex_range};
}

Array data_for(const Operator& T, Random& random, Index spikes) {
  VectorXd x = 0.02 * random.normal(T.domain_size());
  x(random.subset(x.size(), spikes)) += 2 * random.normal(spikes);
  return measured(T, support::apply(T, x));
}

/// Runs of `length` entries, each from 2 to 4 in size, and so far above the noise.
VectorXd clear_spikes(Random& random, Index size, Index runs, Index length = 1) {
  VectorXd u = VectorXd::Zero(size);
  for (const Index run : random.subset(size / length, runs)) {
    for (double& entry : u.segment(run * length, length))
      entry = random.uniform(2, 4) * (random.below(2) == 0 ? 1 : -1);
  }
  return u;
}

/// With noise in the measurements, and what a v of its own operator adds to them.
Array noisy(const Operator& T, Random& random, const VectorXd& x, const VectorXd& v_fit = {}) {
  VectorXd y = support::apply(T, x) + 0.03 * random.normal(T.range_size());
  if (v_fit.size() > 0) y += v_fit;
  return measured(T, y);
}

VectorXd wave(Index size) { return 3 * VectorXd::LinSpaced(size, 0, 7).array().sin(); }

Array runs_of(Index length, Index size) {
  return to_array((Eigen::ArrayXi::LinSpaced(size, 0, size - 1) / length).cast<double>());
}

Operator blur(Index size) {
  const VectorXd bell = (-VectorXd::LinSpaced(9, -2, 2).array().square()).exp() / 3;
  return registry().make_operator("convolution", {{"shape", Shape{size}}, {"kernel", to_array(bell)}});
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
    problems_on_differences();
    grouped_problems();
    problems_with_two_operators();
    automatic_problems();
  }

  std::vector<Outcome> outcomes;

 private:
  Solution run(Family family, const Operator& T, const Array& y, const Model& model, const Options& options = {}) {
    const internal::Context context;
    Solution found = internal::solve_in(context, T, y, model, options);
    outcomes.push_back({family, model.p >= 1, found.objective, static_cast<int>(found.certificate.verdict),
                        static_cast<double>(found.products), context.work().gram, found.support_size, found.alpha,
                        found.beta.value_or(0)});
    return found;
  }

  /// The chosen weights must find the spikes. Only ℓ1 may find more.
  void choose(const Operator& T, const VectorXd& u, const Array& y, const Model& model, const Options& options = {}) {
    const VectorXd found = flat(run(automatic, T, y, model, options).u);
    BOOST_TEST_CONTEXT("problem " << outcomes.size() - 1) {
      BOOST_TEST((u.array() != 0 && found.array() == 0).count() == 0);
      if (model.p < 1) BOOST_TEST((u.array() == 0 && found.array() != 0).count() == 0);
    }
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
    }
    const Operator T = gaussian(random, 700, 5000);
    const Array y = data_for(T, random, 60);
    for (const double p : {0.5, 1.0}) {
      for (const double q : {0.0, 2.0}) run(large, T, y, model_for(p, q, q == 0 ? 0.4 : 0.02));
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
    for (const Operator& map :
         {registry().make_operator("fourier:shape=64x64", {{"samples", random.subset(4096, 1400)}}), blur(4096)}) {
      const Array data = data_for(map, random, 40);
      for (const double p : {0.5, 1.0}) {
        for (const double q : {0.0, 2.0, 4.0}) run(transform, map, data, model_for(p, q, 0.04));
        Model in_wavelets = model_for(p, 2, 0.04);
        in_wavelets.basis = registry().make_operator("wavelet", {{"shape", map.layout().domain_shape}});
        run(transform, map, data, in_wavelets);
      }
    }
  }

  void problems_on_differences() {
    Random random(3);
    const VectorXd steps = wave(256).array().round();
    const Penalty tv = registry().make_penalty("tv:shape=256");
    const Penalty smooth = registry().make_penalty("smooth:shape=256");
    for (const Operator& T : {registry().make_operator("identity:size=256"), blur(256), gaussian(random, 120, 256)}) {
      const VectorXd u = clear_spikes(random, 256, 6);
      run(differences, T, noisy(T, random, steps), {.p = 1, .alpha = 0.3, .u_penalty = tv, .one_penalty = true});
      run(differences, T, noisy(T, random, steps), {.p = 1, .alpha = 0.3, .beta = 2, .u_penalty = tv});
      for (const double p : {0.5, 1.0}) {
        run(differences, T, noisy(T, random, u + steps), {.p = p, .alpha = 0.2, .beta = 0.3, .v_penalty = tv});
        run(differences, T, noisy(T, random, u + wave(256)), {.p = p, .alpha = 0.2, .beta = 100, .v_penalty = smooth});
      }
    }
    const VectorXd picture = (wave(24) * wave(24).transpose() / 4).array().round().reshaped();
    const Operator T =
        registry().make_operator("fourier:shape=24x24,domain=real", {{"samples", random.subset(576, 200)}});
    const Array y = noisy(T, random, picture);
    for (const char* spec : {"tv:shape=24x24", "tv:shape=24x24,isotropic=false", "smooth:shape=24x24,order=1"})
      run(differences, T, y, {.p = 1, .alpha = 0.05, .beta = 2, .u_penalty = registry().make_penalty(spec)});
  }

  void grouped_problems() {
    Random random(4);
    for (const Operator& T : {gaussian(random, 100, 400), hidden(written_out(gaussian(random, 60, 400))), blur(400)}) {
      const Array y = noisy(T, random, clear_spikes(random, 400, 4, 4));
      for (const double p : {0.5, 1.0}) {
        for (const double q : {0.0, 2.0, 4.0}) {
          Model model = model_for(p, q, 0.1);
          model.groups = runs_of(4, 400);
          run(grouped, T, y, model);
        }
      }
    }
    const MatrixXd T = random_matrix(random, 60, 200) / 8;
    const MatrixXd y = T.leftCols(5) * random_matrix(random, 5, 3) + 0.03 * random_matrix(random, 60, 3);
    for (const double p : {0.5, 1.0})
      run(grouped, matrix_operator(view(T)), view(y), {.p = p, .alpha = 0.1, .beta = 1, .joint = true});
  }

  void problems_with_two_operators() {
    Random random(5);
    const Operator identity = registry().make_operator("identity:size=128");
    for (const auto& [A, B] : {std::pair(identity, gaussian(random, 128, 20)),
                               std::pair(gaussian(random, 128, 300), gaussian(random, 128, 200)),
                               std::pair(blur(128), registry().make_operator("dct:shape=128"))}) {
      const VectorXd v_fit = support::apply(B, 0.05 * random.normal(B.domain_size()));
      const Array y = noisy(A, random, clear_spikes(random, A.domain_size(), 6), v_fit);
      for (const double p : {0.5, 1.0}) {
        for (const double q : {2.0, 4.0, infinity}) {
          Model model = model_for(p, q, 0.1);
          model.v_operator = B;
          run(two_operators, A, y, model);
        }
      }
      run(two_operators, A, y,
          {.p = 1, .alpha = 0.1, .beta = 0.1, .v_penalty = registry().make_penalty("lp:p=1"), .v_operator = B});
    }
  }

  /// Each has noise and a dense part, so that neither weight runs to the end of its range.
  void automatic_problems() {
    Random random(6);
    const auto with_one_operator = [&](const Operator& T, Index spikes, const Model& model,
                                       const Options& options = {}) {
      const Index length = model.groups.size() > 0 ? 4 : T.layout().complex_domain ? 2 : 1;
      const VectorXd u = clear_spikes(random, T.domain_size(), spikes, length);
      choose(T, u, noisy(T, random, u + 0.02 * random.normal(u.size())), model, options);
    };
    MatrixXd correlated = random_matrix(random, 150, 800) / 20;
    for (Index j = 1; j < correlated.cols(); ++j) correlated.col(j) += 0.8 * correlated.col(j - 1);
    for (const Operator& T : {gaussian(random, 200, 1500), gaussian(random, 600, 150), gaussian(random, 80, 400, true),
                              matrix_operator(to_array(correlated))}) {
      for (const double p : {0.5, 1.0}) with_one_operator(T, 6, {.p = p});
    }
    with_one_operator(gaussian(random, 700, 5000), 40, {});
    for (const double q : {0.0, 2.0, 4.0, infinity}) {
      const Operator few = gaussian(random, 40, 100);
      with_one_operator(few, 3, {.q = std::max(q, 2.0), .one_penalty = q == 0});
      with_one_operator(few, 3, {.p = 1, .q = std::max(q, 2.0), .one_penalty = q == 0}, {.selection = {Rule::cv}});
    }
    with_one_operator(registry().make_operator("fourier:shape=64x64", {{"samples", random.subset(4096, 1400)}}), 40,
                      {});
    with_one_operator(blur(4096), 10, {});
    for (const double p : {0.5, 1.0})
      with_one_operator(gaussian(random, 100, 400), 3, {.p = p, .groups = runs_of(4, 400)});

    const VectorXd u = clear_spikes(random, 256, 5);
    const Operator identity = registry().make_operator("identity:size=256");
    for (const Operator& T : {identity, blur(256)})
      choose(T, u, noisy(T, random, u + wave(256)), {.v_penalty = registry().make_penalty("smooth:shape=256")});
    const Operator B = gaussian(random, 256, 30);
    for (const Operator& A : {identity, gaussian(random, 256, 256)})
      choose(A, u, noisy(A, random, u, support::apply(B, 0.5 * random.normal(30))), {.v_operator = B});
  }
};

void record(const char* name, const std::vector<Outcome>& outcomes) {
  fmt::ostream file = fmt::output_file(name);
  file.print("family,objective,verdict,products,gram_work,support_size,alpha,beta\n");
  for (const Outcome& each : outcomes) {
    file.print("{},{:.9g},{},{},{:.3g},{},{:.4g},{:.4g}\n", static_cast<int>(each.family), each.objective, each.verdict,
               each.products, each.gram_work, each.support_size, each.alpha, each.beta);
  }
}

/// A lower J is no better here, since lower weights give one.
void check_choice(const Outcome& now, const std::vector<double>& row) {
  BOOST_TEST(near(now.objective, row[1], 0.02));
  BOOST_TEST(now.verdict <= row[2]);
  BOOST_TEST(now.support_size == row[5]);
  BOOST_TEST(near(now.alpha, row[6], 0.02));
  BOOST_TEST(near(now.beta, row[7], 0.02));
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
    BOOST_TEST_INFO_SCOPE("problem " << k);
    if (now.family != small)
      BOOST_TEST(std::min(now.objective, table[k][1]) > 1e-4, "a J that is next to 0 holds nothing");
    if (now.family == automatic) {
      check_choice(now, table[k]);
    } else if (!(now.objective <= table[k][1] * (1 + 1.1e-6) && now.verdict <= table[k][2])) {
      BOOST_TEST(!now.is_convex, "J = " << now.objective << ", verdict " << now.verdict);
      worse += fmt::format(" {}", k);
    }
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
