#include <fmt/format.h>

#include "certify/claims.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double shifted_slack = 1e-7;     ///< relative, for a solve, before its condition
constexpr double harmless_norm_error = 2;  ///< a step four times too short still shows a force
constexpr Index norm_check_steps = 30;     ///< by then Lanczos' estimate is within a few percent
constexpr Index quickly_read = 1 << 18;    ///< doubles, which take well under a millisecond
}  // namespace tuning

namespace {

/// Values from −1 to 1 in no pattern that an operator is likely to share. They cost less than random ones.
Vector probe(Index size) {
  return Vector::NullaryExpr(size, [](Index i) {
    const auto k = static_cast<std::uint64_t>(i + 1);
    return static_cast<double>(static_cast<std::int64_t>(k * k * 0x9E3779B97F4A7C15)) * 0x1p-63;
  });
}

void require_agreement(const LinearMap& T, const char* capability, const Vector& claimed, const Vector& found,
                       double scale) {
  const double error = (claimed - found).norm();
  if (error <= tuning::claim_slack * (scale + found.norm())) return;
  blame(capability, T.name(),
        fmt::format("on a test vector it is off what apply and adjoint give by {:.2g} of its norm",
                    error / std::max(claimed.norm(), found.norm())));
}

/// A bound that is too high shortens the step and widens the allowance for rounding, until any point passes.
void check_norm(const Context& context, const LinearMap& T) {
  const NormBounds bounds = T.norm_bounds(context);
  Vector between;
  double reached = T.seen_norm;
  if (tuning::harmless_norm_error * reached >= bounds.lower) return;
  Lanczos lanczos(
      [&](const Vector& in, Vector& out) { T.apply(context, in, between), T.adjoint(context, between, out); },
      T.cols());
  while (tuning::harmless_norm_error * reached < bounds.lower && !lanczos.exhausted() &&
         lanczos.steps() < tuning::norm_check_steps) {
    lanczos.step();
    reached = std::sqrt(std::max(lanczos.greatest(), 0.0));
  }
  if (tuning::harmless_norm_error * reached < bounds.lower)
    blame("norm", T.name(),
          fmt::format("it gives |T| as at least {:.6g}, but its products reach only {:.6g}", bounds.lower, reached));
}

/// Both stand for TTᵀ.
void check_fused_and_gram(const Context& context, const LinearMap& T) {
  const bool has_fused = T.offers().fused;
  if (!has_fused && !T.has_outer_gram()) return;
  const Vector y = probe(T.rows());
  Vector x;
  Vector image;
  T.adjoint(context, y, x);
  T.apply(context, x, image);
  if (T.has_outer_gram()) require_agreement(T, "columns", inner_product(context, T.outer_gram(context), y), image, 0);
  if (!has_fused) return;
  Vector fused_x;
  Vector fused_image;
  T.fused(context, y, fused_x, fused_image);
  require_agreement(T, "fused", fused_x, x, 0);
  require_agreement(T, "fused", fused_image, image, 0);
}

void check_shifted(const Context& context, const LinearMap& T, double shift) {
  Vector y;
  Vector solved;
  Vector pulled;
  Vector other;
  const double size = std::sqrt(static_cast<double>(T.cols()));
  T.apply(context, probe(T.cols()), y);
  T.shifted_solve(context, shift, y, solved);
  T.adjoint(context, solved, pulled);
  T.apply(context, pulled, other);
  // Rounding in a solution of this size is all that an ill-conditioned system may add.
  const double blur = tuning::shifted_slack * T.rough_norm(context) * solved.norm();
  require_agreement(T, "shifted", other + shift * solved, y, T.rough_norm(context) * blur);
  T.shifted_filter(context, shift, probe(T.cols()), other);
  require_agreement(T, "shifted", other, pulled, blur + tuning::shifted_slack * size);
}

}  // namespace

bool agree_with_product(const Context& context, const LinearMap& T, std::span<const Index> places,
                        const Matrix& columns) {
  // Each column gets the same share in the sum, or a long one would hide the others.
  const Vector lengths = columns.colwise().norm();
  const double least = tuning::claim_slack * typical_magnitude(lengths);
  if (!lengths.allFinite()) return false;
  const Vector factors = (2 + probe(lengths.size()).array()) / lengths.array().max(least > 0 ? least : 1);
  Vector x = Vector::Zero(T.cols());
  for (Index k = 0; k < factors.size(); ++k) x[places[k]] += factors[k];
  Vector image;
  T.apply(context, x, image);
  add_product(context, columns, factors, -1, image);
  const double blur = chain_rounding * T.seen_norm * x.norm();  // a column that should be zero may come out as rounding
  return image.norm() <=
         tuning::claim_slack * factors.dot(lengths) + (T.seen_column_ratio < tuning::bearable_ratio ? blur : 0);
}

void check_columns(const Context& context, const LinearMap& T, const Indices& support) {
  if (!T.offers().columns || T.columns_are_checked) return;
  const bool is_small = T.rows() <= tuning::quickly_read / T.cols();
  Indices places = is_small ? consecutive(T.cols()) : T.domain().places(support);
  // Where they cannot all be held, nothing rests on them.
  if (!T.may_store(T.rows(), std::ssize(places)))
    places.resize(std::min<std::size_t>(places.size(), tuning::quickly_read / T.rows() + 1));
  if (!places.empty() && !agree_with_product(context, T, places, T.columns(context, places)))
    blame("columns", T.name(), "a sum of its columns is not what apply gives");
  T.columns_are_checked = is_small;
}

void check_squares(const Context& context, const LinearMap& T, const Vector& weights, const Vector& squares) {
  const Index count = std::min<Index>(T.domain().count(), tuning::column_sample);
  for (Index k = 0; k < count; ++k) {
    const Index j = k * (T.domain().count() - 1) / std::max<Index>(count - 1, 1);
    const Matrix column = T.columns(context, Indices{T.domain().first(j)});
    const Vector sizes = column.reshaped(T.rows() / weights.size(), weights.size()).colwise().squaredNorm();
    const double found = (weights.array() > 0).select(sizes, 0).dot(weights);
    if (std::abs(found - squares[j]) > tuning::claim_slack * (found + rounding * squares.maxCoeff()))
      blame("squares", T.name(),
            fmt::format("it gives {:.6g} for column {}, whose entries give {:.6g}", squares[j], j, found));
  }
}

void check_shortcuts(const Context& context, const Problem& problem) {
  for (const LinearMap* T : problem.maps()) {
    if (T->shortcuts_are_checked) continue;
    check_norm(context, *T);
    check_fused_and_gram(context, *T);
    T->shortcuts_are_checked = true;
  }
  const double variance = problem.variance().value_or(0);
  if (problem.B().offers().shifted && variance > 0) check_shifted(context, problem.B(), 1 / variance);
}

}  // namespace unmix::internal
