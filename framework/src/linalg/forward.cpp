#include "linalg/forward.hpp"

#include <fmt/format.h>

#include <numeric>

#include "core/pages.hpp"
#include "core/run.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {
namespace {

void count_products(Index count) {
  Run::poll();
  Run::products() += count;
}

/// An operator that does not say is taken to cost about as much as a few Fourier transforms.
double work_of(const Operator& map) {
  const auto rows = static_cast<double>(map.range_size());
  const auto cols = static_cast<double>(map.domain_size());
  return map.layout().work > 0 ? map.layout().work : std::min(rows * cols, 200 * (rows + cols));
}

}  // namespace

Forward::Forward(Operator map)
    : map_(std::move(map)),
      work_(work_of(map_)),
      columns_(map_.instance().capability<unmix_columns>(UNMIX_COLUMNS)),
      shifted_(map_.instance().capability<unmix_shifted>(UNMIX_SHIFTED)),
      fused_(map_.instance().capability<unmix_fused>(UNMIX_FUSED)) {}

double Forward::column_work() const {
  return columns_ != nullptr ? static_cast<double>(rows()) + work_ / static_cast<double>(cols()) : work_;
}

void Forward::apply(const Vector& x, Vector& y) const {
  count_products(1);
  make_room(y, rows());
  map_.apply(Input(x.data(), x.size()), Output(y.data(), y.size()));
}

void Forward::adjoint(const Vector& y, Vector& x) const {
  count_products(1);
  make_room(x, cols());
  map_.adjoint(Input(y.data(), y.size()), Output(x.data(), x.size()));
}

void Forward::fused(const Vector& y, Vector& x, Vector& out) const {
  if (fused_ == nullptr) return adjoint(y, x), apply(x, out);
  count_products(1);
  make_room(x, cols());
  make_room(out, rows());
  map_.instance().call(fused_->product, y.data(), x.data(), out.data());
}

Matrix Forward::columns(std::span<const Index> indices) const {
  Matrix result(rows(), std::ssize(indices));
  if (columns_ != nullptr) {
    Run::poll();
    map_.instance().call(columns_->read, indices.data(), std::ssize(indices), result.data());
    return result;
  }
  Vector unit = Vector::Zero(cols());
  Vector column;
  for (Index k = 0; k < result.cols(); ++k) {
    unit[indices[k]] = 1;
    apply(unit, column);
    unit[indices[k]] = 0;
    result.col(k) = column;
  }
  return result;
}

void Forward::shifted_solve(double shift, const Vector& y, Vector& out) const {
  count_products(1);
  make_room(out, rows());
  map_.instance().call(shifted_->solve, shift, y.data(), out.data());
}

void Forward::shifted_filter(double shift, const Vector& x, Vector& out) const {
  count_products(2);
  make_room(out, cols());
  map_.instance().call(shifted_->filter, shift, x.data(), out.data());
}

bool Forward::may_store(Index block_rows, Index block_cols) const {
  // A product with a stored matrix touches each entry once; one that costs more makes its entries afresh.
  const double stored = work_ <= static_cast<double>(rows()) * static_cast<double>(cols()) ? work_ : 0;
  const double allowed = std::max(0x1p22, columns_ != nullptr ? stored : 0);
  return static_cast<double>(block_rows) * static_cast<double>(block_cols) <= allowed;
}

const Matrix& Forward::outer_gram() const {
  const std::lock_guard lock(mutex_);
  if (has_gram_) return gram_;
  gram_.setZero(rows(), rows());
  Indices batch;
  for (Index first = 0; first < cols(); first += gram_batch) {
    batch.resize(std::min(gram_batch, cols() - first));
    std::iota(batch.begin(), batch.end(), first);
    add_outer_gram(columns(batch), gram_);
  }
  gram_.triangularView<Eigen::StrictlyUpper>() = gram_.transpose();
  has_gram_ = true;
  return gram_;
}

double Forward::estimate_norm() const {
  NormBounds bounds;
  if (const auto* table = map_.instance().capability<unmix_norm>(UNMIX_NORM)) {
    map_.instance().call(table->bounds, &bounds.lower, &bounds.upper);
  }
  if (seen_norm > bounds.upper * (1 + 1e-5)) bounds = {};  // a product has shown them wrong
  if (bounds.lower >= bounds.upper) return bounds.lower;

  Vector between;
  const auto gram = [&](const Vector& in, Vector& out) {
    if (has_gram_) {
      out = inner_product(gram_, in);
    } else if (rows() <= cols()) {
      fused(in, between, out);
    } else {
      apply(in, between);
      adjoint(between, out);
    }
  };
  const Index size = has_gram_ ? rows() : std::min(rows(), cols());
  // A random start has a share of about 1/√size in a lone top eigenvector; so many steps bring out one that is 2%
  // clear.
  const double least_steps = std::log(10 * std::sqrt(static_cast<double>(size))) / 0.28;
  Lanczos lanczos(gram, size);
  for (double previous = 0; !lanczos.exhausted() && lanczos.steps() < 200;) {
    lanczos.step();
    if (lanczos.steps() % 4 != 0) continue;
    const double estimate = lanczos.greatest();
    if (estimate * 1.004 >= square(bounds.upper)) break;
    if (static_cast<double>(lanczos.steps()) >= least_steps && estimate <= previous * 1.0005) break;
    previous = estimate;
  }
  return std::max(bounds.lower, std::sqrt(std::max(lanczos.greatest(), 0.0)));
}

double Forward::norm() const {
  if (has_norm()) return norm_;
  const std::lock_guard lock(mutex_);
  if (has_norm()) return norm_;
  const double estimate = estimate_norm();
  constexpr double slack = 1 + 1e-9;  // for rounding in the estimate of a norm that is exactly at a limit
  if (!(estimate == 0 || (estimate > 1e-75 / slack && estimate < 1e75 * slack))) {
    throw InputError(fmt::format("the norm of T is {:.3g}, but must be 0 or from 1e-75 to 1e75: rescale it", estimate));
  }
  return norm_ = estimate;
}

void Forward::raise_norm(double norm) const {
  const std::lock_guard lock(mutex_);
  norm_ = std::max(this->norm(), norm);
}

}  // namespace unmix::internal
