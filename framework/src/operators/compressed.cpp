/// R is the Cholesky factor of TᵀT. That squares the condition number, so an ill-conditioned T takes a second factor,
/// of the nearly orthonormal TR⁻¹: shifted Cholesky QR (Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa, 2020).
#include "operators/compressed.hpp"

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "operators/stored_columns.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double least_plain_eigenvalue = 1e-6;  ///< of a Gram matrix with unit diagonal; one factor keeps ten digits
constexpr int conditioning_steps = 3;            ///< of inverse iteration, which find that eigenvalue to a small factor
constexpr double shift_growth = 10;              ///< after a factor has failed
constexpr double residual_work = 20;             ///< for each row in a pass, besides the product
constexpr Index most_gram_parts = 4;             ///< of the rows, each summed by one thread into a matrix of its own
}  // namespace tuning

namespace {

/// The triangular L with LLᵀ = TᵀT, as a diagonal times one or two factors.
struct GramFactors {
  /// x ← L⁻¹x
  void whiten(const Context& context, Block x) const {
    x.array().colwise() *= inverse_norms.array();
    for (const Cholesky& each : factors) each.half_solve(context, x);
  }

  Vector inverse_norms;  ///< of the columns; 0 for one that is zero
  std::vector<Cholesky> factors{};
};

/// L⁻¹TᵀTL⁻ᵀ in the lower triangle, where a null L is I.
Matrix gram_by_rows(const Context& context, const LinearMap& T, const GramFactors* L) {
  const Index n = T.cols();
  const Index parts =
      T.layout().thread_safe ? std::clamp<Index>(tuning::batch_doubles / (n * n), 1, tuning::most_gram_parts) : 1;
  std::vector<Matrix> sums(parts);
  std::vector<Context> forks;
  for (Index k = 0; k < parts; ++k) forks.push_back(parts > 1 ? context.fork().on_one_thread() : context.fork());
  parallel_for(context, parts, [&](Index k) {
    sums[k].setZero(n, n);
    Matrix band;
    for (Index first = T.rows() * k / parts, end = T.rows() * (k + 1) / parts; first < end; first += band.cols()) {
      forks[k].poll();
      band.resize(n, std::min(tuning::gram_batch, end - first));
      T.read_rows(forks[k], first, band.cols(), band.data());
      if (L != nullptr) L->whiten(forks[k], band);
      add_outer_gram(forks[k], band, sums[k]);
    }
  });
  for (const Context& fork : forks) context.join(fork);
  for (Index k = 1; k < parts; ++k) sums[0] += sums[k];
  return std::move(sums[0]);
}

/// The same for an L of one factor.
Matrix gram_by_products(const Context& context, const LinearMap& T, const GramFactors* L) {
  Matrix gram = Matrix::Identity(T.cols(), T.cols());
  if (L != nullptr) {
    L->factors[0].half_solve(context, gram, true);
    gram.array().colwise() *= L->inverse_norms.array();
  }
  Vector image;
  Vector pulled;
  for (auto column : gram.colwise()) {
    T.apply(context, column, image);
    T.adjoint(context, image, pulled);
    column = pulled;
  }
  if (L != nullptr) L->whiten(context, gram);
  return gram;
}

/// With the least shift that lets it succeed. Empty if the matrix is no Gram matrix of columns of length 1 or less.
std::optional<Cholesky> shifted_factor(const Context& context, const Matrix& gram, double shift) {
  for (Cholesky cholesky; shift < tuning::least_plain_eigenvalue; shift *= tuning::shift_growth) {
    if (cholesky.factor(context, gram + shift * Matrix::Identity(gram.rows(), gram.cols()))) return cholesky;
  }
  return std::nullopt;
}

bool is_well_conditioned(const Context& context, const Cholesky& cholesky, Index size) {
  Vector x = Random(1).normal(size);
  for (int k = 0; k < tuning::conditioning_steps; ++k) cholesky.solve(context, x = x.normalized());
  return tuning::least_plain_eigenvalue * x.norm() < 1;
}

Matrix whitened_gram(const Context& context, const LinearMap& T, const GramFactors* L) {
  return T.offers().rows ? gram_by_rows(context, T, L) : gram_by_products(context, T, L);
}

std::optional<GramFactors> factor_gram(const Context& context, const LinearMap& T, Matrix gram) {
  GramFactors L{(gram.diagonal().array() > tiny).select(gram.diagonal().array().rsqrt(), 0)};
  if (!gram.diagonal().allFinite()) return std::nullopt;
  gram = L.inverse_norms.asDiagonal() * gram * L.inverse_norms.asDiagonal();
  gram.diagonal().setOnes();
  Cholesky plain;
  if (plain.factor(context, gram) && is_well_conditioned(context, plain, T.cols())) {
    L.factors.push_back(std::move(plain));
    return L;
  }
  // The two shifts together move a singular value by the root of their product.
  std::optional<Cholesky> next = shifted_factor(context, gram, sum_rounding * static_cast<double>(T.cols()));
  if (!next) return std::nullopt;
  L.factors.push_back(std::move(*next));
  next = shifted_factor(context, whitened_gram(context, T, &L), rounding);
  if (!next) return std::nullopt;
  L.factors.push_back(std::move(*next));
  return L;
}

/// Each column gets the same share in the test, or a long one would hide the others.
bool agrees_with_products(const Context& context, const LinearMap& T, const Matrix& R) {
  const Vector lengths = R.colwise().norm();
  const double least = std::max(tuning::claim_slack * typical_magnitude(lengths), tiny);
  const Vector shares = (lengths.array() > least).select(lengths.cwiseInverse(), 0);
  const Vector x = shares.cwiseProduct(Random(1).normal(T.cols()));
  Vector image;
  Vector pulled;
  T.apply(context, x, image);
  T.adjoint(context, image, pulled);
  return shares.cwiseProduct(pulled - inner_product(context, R, Vector(R * x))).norm() <=
         tuning::claim_slack * shares.cwiseProduct(pulled).norm();
}

/// Qᵀy = L⁻¹Tᵀy, which loses digits in proportion to y. So a least-squares fit is first taken off y.
Vector turned(const Context& context, const LinearMap& T, const GramFactors& L, const LinearMap& R, Vector y) {
  Vector fit;
  T.adjoint(context, y, fit);
  fit.array() *= L.inverse_norms.array();
  L.factors[0].solve(context, fit);
  fit.array() *= L.inverse_norms.array();
  Vector image;
  T.apply(context, fit, image);
  y -= image;
  Vector rest;
  T.adjoint(context, y, rest);
  L.whiten(context, rest);
  R.apply(context, fit, image);
  image.head(T.cols()) += rest;
  image[T.cols()] = std::sqrt(std::max(y.squaredNorm() - rest.squaredNorm(), 0.0));
  return image;
}

}  // namespace

double compression_passes(const LinearMap& T) {
  const auto n = static_cast<double>(T.cols());
  if (T.rows() <= T.cols() + 1 || n * n > T.work() + tuning::residual_work * static_cast<double>(T.rows()))
    return infinity;
  return T.offers().rows ? tuning::blocked_cost * static_cast<double>(T.rows()) * n * n / 2 / T.work() : 2 * n;
}

Matrix inner_gram(const Context& context, const LinearMap& T) { return whitened_gram(context, T, nullptr); }

std::optional<Compressed> compressed(const Context& context, const SharedMap& T, Matrix gram) {
  std::optional<GramFactors> found = factor_gram(context, *T, std::move(gram));
  if (!found) return std::nullopt;
  const auto L = std::make_shared<const GramFactors>(std::move(*found));
  Matrix R = L->factors[0].upper();
  if (L->factors.size() > 1) R = inner_product(context, Matrix(L->factors[1].upper().transpose()), R);
  R *= (L->inverse_norms.array() > 0).select(L->inverse_norms.cwiseInverse(), 0).eval().asDiagonal();
  if (!agrees_with_products(context, *T, R)) return std::nullopt;

  Layout layout = T->layout();
  layout.rows = T->cols() + 1;
  layout.work = static_cast<double>(layout.rows * T->cols());
  layout.complex_range = false;  // Q mixes real and imaginary parts
  layout.range_shape = {layout.rows};
  const SharedMap map = with_stored_columns(T, layout, consecutive(T->cols()), std::move(R));
  return Compressed{
      map, [=, threads = context.threads()](Vector y) { return turned(Context(threads), *T, *L, *map, std::move(y)); }};
}

}  // namespace unmix::internal
