#include <fmt/format.h>

#include <numeric>

#include "checks/claims.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {
namespace {

/// Values from −1 to 1 in no pattern that an operator is likely to share. They cost less than random ones.
Vector probe(Index size) {
  return Vector::NullaryExpr(size, [](Index i) {
    const auto k = static_cast<std::uint64_t>(i + 1);
    return static_cast<double>(static_cast<std::int64_t>(k * k * 0x9E3779B97F4A7C15)) * 0x1p-63;
  });
}

void require_agreement(const Forward& T, const char* capability, const Vector& claimed, const Vector& found,
                       double scale) {
  const double error = (claimed - found).norm();
  if (error <= claim_slack * (scale + found.norm())) return;
  blame(capability, T.map().name(),
        fmt::format("on a test vector it is off what apply and adjoint give by {:.2g} of its norm",
                    error / std::max(claimed.norm(), found.norm())));
}

/// A bound that is too high shortens the step and widens the allowance for rounding, until any point passes.
void check_norm(const Forward& T) {
  const auto* table = T.map().instance().capability<unmix_norm>(UNMIX_NORM);
  if (table == nullptr) return;
  NormBounds bounds;
  T.map().instance().call(table->bounds, &bounds.lower, &bounds.upper);
  constexpr double harmless = 2;    // a step four times too short still shows a force
  constexpr Index most_steps = 30;  // by then Lanczos' estimate is within a few percent
  Vector between;
  double reached = T.seen_norm;
  if (harmless * reached >= bounds.lower) return;
  Lanczos lanczos([&](const Vector& in, Vector& out) { T.apply(in, between), T.adjoint(between, out); }, T.cols());
  while (harmless * reached < bounds.lower && !lanczos.exhausted() && lanczos.steps() < most_steps) {
    lanczos.step();
    reached = std::sqrt(std::max(lanczos.greatest(), 0.0));
  }
  if (harmless * reached < bounds.lower)
    blame("norm", T.map().name(),
          fmt::format("it gives |T| as at least {:.6g}, but its products reach only {:.6g}", bounds.lower, reached));
}

/// Both stand for TTᵀ.
void check_fused_and_gram(const Forward& T) {
  const bool has_fused = T.map().instance().capability<unmix_fused>(UNMIX_FUSED) != nullptr;
  if (!has_fused && !T.has_outer_gram()) return;
  const Vector y = probe(T.rows());
  Vector x;
  Vector image;
  T.adjoint(y, x);
  T.apply(x, image);
  if (T.has_outer_gram()) require_agreement(T, "columns", inner_product(T.outer_gram(), y), image, 0);
  if (!has_fused) return;
  Vector fused_x;
  Vector fused_image;
  T.fused(y, fused_x, fused_image);
  require_agreement(T, "fused", fused_x, x, 0);
  require_agreement(T, "fused", fused_image, image, 0);
}

void check_shifted(const Forward& T, double shift) {
  Vector y;
  Vector solved;
  Vector pulled;
  Vector other;
  const double size = std::sqrt(static_cast<double>(T.cols()));
  T.apply(probe(T.cols()), y);
  T.shifted_solve(shift, y, solved);
  T.adjoint(solved, pulled);
  T.apply(pulled, other);
  // Rounding in a solution of this size is all that an ill-conditioned system may add.
  const double blur = 1e-7 * T.rough_norm() * solved.norm();
  require_agreement(T, "shifted", other + shift * solved, y, T.rough_norm() * blur);
  T.shifted_filter(shift, probe(T.cols()), other);
  require_agreement(T, "shifted", other, pulled, blur + 1e-7 * size);
}

}  // namespace

bool agree_with_product(const Forward& T, std::span<const Index> places, const Matrix& columns) {
  // Each column gets the same share in the sum, or a long one would hide the others.
  const Vector lengths = columns.colwise().norm();
  const double least = claim_slack * typical_magnitude(lengths);
  if (!lengths.allFinite()) return false;
  const Vector factors = (2 + probe(lengths.size()).array()) / lengths.array().max(least > 0 ? least : 1);
  Vector x = Vector::Zero(T.cols());
  for (Index k = 0; k < factors.size(); ++k) x[places[k]] += factors[k];
  Vector image;
  T.apply(x, image);
  add_product(columns, factors, -1, image);
  const double blur = 64 * rounding * T.seen_norm * x.norm();  // a column that should be zero may come out as rounding
  return image.norm() <= claim_slack * factors.dot(lengths) + (T.seen_column_ratio < 1e3 ? blur : 0);
}

void check_columns(const Forward& T, const Indices& support) {
  if (T.map().instance().capability<unmix_columns>(UNMIX_COLUMNS) == nullptr || T.columns_are_checked) return;
  constexpr Index small = 1 << 18;  // doubles, which take well under a millisecond to read
  Indices places = doubles_of(support, T.width());
  const bool is_small = T.rows() <= small / T.cols();
  if (is_small) {
    places.resize(T.cols());
    std::iota(places.begin(), places.end(), 0);
  }
  while (!places.empty() && !T.may_store(T.rows(), std::ssize(places))) places.resize(places.size() / 2);
  if (!places.empty() && !agree_with_product(T, places, T.columns(places)))
    blame("columns", T.map().name(), "a sum of its columns is not what apply gives");
  T.columns_are_checked = is_small;
}

void check_squares(const Forward& T, const Vector& weights, const Vector& squares) {
  const Index count = std::min<Index>(T.entries(), 32);  // spread from the first to the last; each may cost a product
  for (Index k = 0; k < count; ++k) {
    const Index j = k * (T.entries() - 1) / std::max<Index>(count - 1, 1);
    const Matrix column = T.columns(Indices{j * T.width()});
    const Vector sizes = column.reshaped(T.rows() / weights.size(), weights.size()).colwise().squaredNorm();
    const double found = (weights.array() > 0).select(sizes, 0).dot(weights);
    if (std::abs(found - squares[j]) > claim_slack * (found + rounding * squares.maxCoeff()))
      blame("squares", T.map().name(),
            fmt::format("it gives {:.6g} for column {}, whose entries give {:.6g}", squares[j], j, found));
  }
}

void check_shortcuts(const Forward& T, double compliance) {
  if (!T.shortcuts_are_checked) {
    check_norm(T);
    check_fused_and_gram(T);
    T.shortcuts_are_checked = true;
  }
  if (T.has_shifted() && compliance > 0) check_shifted(T, 1 / compliance);
}

}  // namespace unmix::internal
