#include "covariance/structured.hpp"

#include <unmix/sdk/wide.hpp>

namespace unmix::internal {

namespace tuning {
constexpr double least_factor_entry = 1e-40;   ///< K is at least I, so it counts for nothing, and would go denormal
constexpr double least_solved_entry = 1e-250;  ///< the same in a solve, where y may be as small as 1e-75
}  // namespace tuning

namespace {

/// K = LLᵀ, where column j of L is stored from its diagonal down. A band that wraps round the end is an ordinary one of
/// twice the width once the rows are taken from both ends in turn.
class BandedCovariance : public Covariance {
 public:
  bool factor(const Context& context, const Matrix& band, double variance) {
    const Index m = band.cols();
    const Index width = band.rows() - 1;
    bool wraps = false;
    for (Index d = 1; d <= width; ++d) wraps = wraps || !band.row(d).tail(d).isZero(0);
    places_ = consecutive(m);
    for (Index& i : places_) i = !wraps ? i : std::min(2 * i, 2 * (m - i) - 1);
    const Index height = (wraps ? 2 : 1) * width + 1;
    lower_.setZero(height, m + height);
    for (Index i = 0; i < m; ++i) {
      for (Index d = 0; d <= width; ++d) {
        const auto [first, second] = std::minmax(places_[i], places_[i + d - (i + d < m ? 0 : m)]);
        if (band(d, i) != 0) lower_(second - first, first) = variance * band(d, i);
      }
    }
    lower_.row(0).array() += 1;
    context.poll();
    context.work().gram += static_cast<double>(m * height * height) / 2;
    with_wide_vectors([&] {
      for (Index j = 0; j < m; ++j) {
        double* column = &lower_(0, j);
        const double scale = 1 / std::sqrt(column[0]);
        for (Index d = 0; d < height; ++d)
          column[d] = std::abs(column[d]) < tuning::least_factor_entry ? 0 : scale * column[d];
        for (Index d = 1; d < height; ++d) subtract(column + d, column[d], &lower_(0, j + d), height - d);
      }
    });
    inverse_diagonal_ = lower_.row(0).head(m).cwiseInverse();
    return inverse_diagonal_.allFinite();
  }

  bool solve(const Context& context, Block columns) const override {
    const Index m = columns.rows();
    const Index below = lower_.rows() - 1;
    const auto flushed = [](double x) { return std::abs(x) < tuning::least_solved_entry ? 0 : x; };
    context.work().gram += static_cast<double>(columns.cols()) * solve_work();
    Vector x = Vector::Zero(m + below + 1);
    for (auto column : columns.colwise()) {
      x(places_) = column;
      with_wide_vectors([&] {
        for (Index j = 0; j < m; ++j) {
          x[j] = flushed(x[j] * inverse_diagonal_[j]);
          subtract(&lower_(0, j) + 1, x[j], &x[j + 1], below);
        }
        for (Index j = m; j-- > 0;) {
          const double *factors = &lower_(0, j), *known = &x[j];
          double sum = 0;
#pragma omp simd reduction(+ : sum)
          for (Index d = 1; d <= below; ++d) sum += factors[d] * known[d];
          x[j] = flushed((x[j] - sum) * inverse_diagonal_[j]);
        }
      });
      column = x(places_);
    }
    return true;
  }
  double solve_work() const override { return 2 * static_cast<double>(lower_.size()); }
  std::optional<double> log_determinant() const override { return -2 * inverse_diagonal_.array().log().sum(); }

 private:
  static void subtract(const double* __restrict from, double scale, double* __restrict to, Index count) {
    if (scale == 0) return;
    for (Index i = 0; i < count; ++i) to[i] -= scale * from[i];
  }

  Indices places_;
  Matrix lower_;  // with spare columns, so that the last ones need no test
  Vector inverse_diagonal_;
};

/// For B = (I − PPᵀ)B₀, whose K₀ is given: K⁻¹ = PPᵀ + K₀⁻¹ − K₀⁻¹P(PᵀK₀⁻¹P)⁻¹PᵀK₀⁻¹.
class ProjectedCovariance : public Covariance {
 public:
  ProjectedCovariance(SharedCovariance whole, const Matrix& P) : whole_(std::move(whole)), P_(P), solved_(P) {}

  bool factor(const Context& context) {
    return whole_->is_direct() && whole_->solve(context, solved_) &&
           inner_.factor(context, inner_product(context, P_, solved_));
  }

  bool solve(const Context& context, Block columns) const override {
    const Matrix along = inner_product(context, P_, columns);
    add_product(context, P_, along, -1, columns);
    whole_->solve(context, columns);
    Matrix weights = inner_product(context, P_, columns);
    inner_.solve(context, weights);
    add_product(context, solved_, weights, -1, columns);
    add_product(context, P_, along, 1, columns);
    return true;
  }
  double solve_work() const override { return whole_->solve_work() + 4 * static_cast<double>(P_.size()); }
  std::optional<double> log_determinant() const override {
    const std::optional<double> whole = whole_->log_determinant();
    return whole ? std::optional(*whole + inner_.log_determinant()) : std::nullopt;
  }

 private:
  SharedCovariance whole_;
  const Matrix& P_;
  Matrix solved_;  // K₀⁻¹P
  Cholesky inner_;
};

const LinearMap& unprojected(const LinearMap& B) { return B.projection() != nullptr ? *B.projection()->whole : B; }

}  // namespace

void find_structure(const Context& context, const LinearMap& B) {
  const LinearMap& whole = unprojected(B);
  if (!whole.offers().shifted && whole.diagonal_gram() == nullptr) whole.find_band(context);
}

double structured_work(const LinearMap& B) {
  const LinearMap& whole = unprojected(B);
  if (whole.offers().shifted)
    return &whole == &B ? infinity : whole.work() * static_cast<double>(B.projection()->basis.cols());
  const Matrix* band = whole.band();
  return band != nullptr ? static_cast<double>(band->rows() * band->size()) : infinity;
}

SharedCovariance structured_covariance(const Context& context, const LinearMap& B, double variance) {
  if (structured_work(B) == infinity) return nullptr;
  if (const LinearMap::Projection* projection = B.projection()) {
    const LinearMap& whole = *projection->whole;
    const auto K = std::make_shared<ProjectedCovariance>(
        make_covariance(context, {{&whole, BlockDiagonal(whole.domain(), variance)}}, false), projection->basis);
    return K->factor(context) ? K : nullptr;
  }
  const auto K = std::make_shared<BandedCovariance>();
  return K->factor(context, *B.band(), variance) ? K : nullptr;
}

}  // namespace unmix::internal
