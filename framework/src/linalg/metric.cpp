#include "linalg/metric.hpp"

#include <numeric>

#include "linalg/krylov.hpp"

namespace unmix::internal {

Metric::Metric(const Forward& T, EntryMatrix compliance, bool may_factor) : T_(T), compliance_(std::move(compliance)) {
  const EntryMatrix& W = compliance_;
  for (Index j = 0; j < W.entries(); ++j) base_ = std::min(base_, std::max(W.eigenvalue(j, -1), 0.0));
  const auto entries_above = [&](double bar) {
    Indices entries;
    for (Index j = 0; j < W.entries(); ++j) {
      if (W.eigenvalue(j, 1) > bar) entries.push_back(j);
    }
    return entries;
  };
  const Indices above_base = entries_above(base_);
  const bool uniform = above_base.empty() && W.rank_ones.empty();
  const Index active = base_ > 0 ? T.cols() : std::ssize(above_base) * W.width;
  if (uniform && base_ == 0) {
    route_ = Route::identity;
  } else if (uniform && T.has_shifted()) {
    route_ = Route::shifted;
  } else if (may_factor && factor_work(T, active, uniform) < infinity) {
    // Woodbury's formula is the less exact, so it must save more than the one row that a compressed T has to spare.
    const bool by_columns = active + 1 < T.rows();
    if (by_columns ? factor_columns(entries_above(0)) : factor_rows(above_base))
      route_ = by_columns ? Route::columns : Route::rows;
  }
}

double Metric::factor_work(const Forward& T, Index active, bool uniform) {
  if (!T.may_store(T.rows(), std::min(active, T.rows()))) return infinity;
  const auto side = static_cast<double>(std::min(active, T.rows()));
  const double cholesky = blocked_cost * side * side * side / 3;
  if (uniform && T.has_outer_gram()) return cholesky;
  return cholesky +
         static_cast<double>(active) * (T.column_work() + blocked_cost * static_cast<double>(T.rows()) * side / 2);
}

double Metric::solve_work() const {
  const auto rows = static_cast<double>(T_.rows());
  if (route_ == Route::rows) return blocked_cost * rows * rows;
  if (route_ == Route::columns) return 3 * blocked_cost * static_cast<double>(scaled_.size());
  return route_ == Route::shifted ? T_.work() : 0;
}

/// The columns of T·√(W − taken_off·I) for these entries.
Matrix Metric::scaled_columns(std::span<const Index> entries, double taken_off) const {
  const EntryMatrix& W = compliance_;
  Matrix columns = T_.columns(doubles_of({entries.begin(), entries.end()}, W.width));
  const auto root = [](double value) { return std::sqrt(std::max(value, 0.0)); };
  for (Index k = 0; k < std::ssize(entries); ++k) {
    const Index j = entries[k];
    if (W.width == 1) {
      columns.col(k) *= root(W.diagonal[j] - taken_off);
      continue;
    }
    // The block's Cholesky factor, with the larger pivot first.
    const Index lead = W.diagonal[2 * j] >= W.diagonal[2 * j + 1] ? 0 : 1;
    const double pivot = root(W.diagonal[2 * j + lead] - taken_off);
    const double below = pivot > 0 ? W.cross[j] / pivot : 0;
    columns.col(2 * k + lead) = pivot * columns.col(2 * k + lead) + below * columns.col(2 * k + 1 - lead);
    columns.col(2 * k + 1 - lead) *= root(W.diagonal[2 * j + 1 - lead] - taken_off - below * below);
  }
  return columns;
}

bool Metric::factor_rows(const Indices& above_base) {
  // The stored TTᵀ stands for base·I, where that saves most of the columns.
  const bool use_gram = base_ > 0 && 2 * std::ssize(above_base) <= compliance_.entries();
  Matrix K = use_gram ? Matrix(base_ * T_.outer_gram()) : Matrix::Zero(T_.rows(), T_.rows());
  Indices entries = above_base;
  if (base_ > 0 && !use_gram) {
    entries.resize(compliance_.entries());
    std::iota(entries.begin(), entries.end(), 0);
  }
  for (std::size_t first = 0; first < entries.size(); first += gram_batch) {
    const auto batch = std::span(entries).subspan(first, std::min<std::size_t>(gram_batch, entries.size() - first));
    add_outer_gram(scaled_columns(batch, use_gram ? base_ : 0), K);
  }
  Vector image;
  for (const Vector& a : compliance_.rank_ones) {
    T_.apply(a, image);
    add_outer_gram(image, K);
  }
  K.diagonal().array() += 1;
  return factor_.factor(std::move(K));
}

bool Metric::factor_columns(const Indices& active) {
  scaled_ = scaled_columns(active, 0);
  Vector image;
  for (const Vector& a : compliance_.rank_ones) {
    T_.apply(a, image);
    scaled_.conservativeResize(Eigen::NoChange, scaled_.cols() + 1);
    scaled_.rightCols(1) = image;
  }
  Matrix inner = gram(scaled_);
  // Woodbury's formula is a difference, which loses as many digits as this has.
  if ((inner.diagonal().array() > 1e11).any()) return false;
  inner.diagonal().array() += 1;
  return factor_.factor(std::move(inner));
}

const RankTwo& Metric::learn(const Vector& step, const Vector& image) {
  Vector guessed = image;
  solve(guessed);
  const double curvature = step.dot(image);
  return lessons_.emplace_back(RankTwo{step, guessed / curvature, (1 + image.dot(guessed) / curvature) / curvature});
}

void Metric::solve_factored(Block columns) const {
  if (route_ == Route::learnt) {
    const Matrix given = columns;
    columns /= base_;
    Matrix pair(columns.rows(), 2);
    for (const auto& [a, b, scale] : lessons_) {
      pair << a, b;
      Matrix overlaps = inner_product(pair, given);
      overlaps.row(1) -= scale * overlaps.row(0);
      add_product(pair, Matrix(overlaps.colwise().reverse()), -1, columns);
    }
    return;
  }
  if (route_ == Route::rows) return factor_.solve(columns);
  Matrix weights = inner_product(scaled_, columns);
  factor_.solve(weights);
  add_product(scaled_, weights, -1, columns);
}

bool Metric::solve(Vector& x, double tolerance, Index most_steps) const {
  if (route_ == Route::identity) return true;
  if (route_ == Route::rows || route_ == Route::columns || route_ == Route::learnt) {
    solve_factored(x);
    return true;
  }
  const Vector b = x;
  const auto invert_base = [&](const Vector& in, Vector& out) {
    T_.shifted_solve(1 / base_, in, out);
    out /= base_;
  };
  if (route_ == Route::shifted) {
    invert_base(b, x);
    return true;
  }
  const auto product = [this](const Vector& in, Vector& out) { multiply(in, out); };
  const LinearMap precondition = T_.has_shifted() && base_ > 0 ? LinearMap(invert_base) : nullptr;
  return conjugate_gradients(product, precondition, b, x, tolerance, most_steps);
}

void Metric::multiply(const Vector& in, Vector& out) const {
  Vector pulled;
  Vector weighted;
  T_.adjoint(in, pulled);
  compliance_.apply(pulled, weighted);
  T_.apply(weighted, out);
  out += in;
}

std::optional<Index> Metric::solve_near(const Metric& near, Vector& x, double tolerance, Index most_steps) const {
  Index steps = 0;
  const auto product = [&](const Vector& in, Vector& out) { ++steps, multiply(in, out); };
  const auto precondition = [&](const Vector& in, Vector& out) { near.solve(out = in); };
  return conjugate_gradients(product, precondition, Vector(x), x, tolerance, most_steps) ? std::optional(steps)
                                                                                         : std::nullopt;
}

bool Metric::solve_columns(Matrix& columns) const {
  if (route_ == Route::rows || route_ == Route::columns || route_ == Route::learnt) {
    solve_factored(columns);
    return true;
  }
  for (Index k = 0; k < columns.cols() && route_ != Route::identity; ++k) {
    Vector column = columns.col(k);
    if (!solve(column)) return false;
    columns.col(k) = column;
  }
  return true;
}

}  // namespace unmix::internal
