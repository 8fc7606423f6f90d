#include "operators/linear_map.hpp"

#include <fmt/format.h>

#include "core/parallel.hpp"
#include "core/random.hpp"
#include "linalg/krylov.hpp"
#include "operators/band.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double unknown_product_work = 200;  ///< for each row and column, if an operator does not say: a few FFTs
constexpr double norm_accuracy = 0.004;       ///< in ‖T‖², beside a plugin's upper bound
constexpr double norm_steadiness = 5e-4;      ///< an estimate that gains less between two tests has arrived
constexpr double norm_rounding =
    0.02;  ///< in a product; such errors average out, and move the norm by about their square
constexpr double norm_dominance = 10;      ///< of a lone top eigenvector over the rest of a random start
constexpr double norm_growth_rate = 0.28;  ///< of its logarithm in a Lanczos step, if it is 2% clear of the rest
constexpr Index norm_test_period = 4;      ///< steps, since a test costs a bisection
constexpr Index norm_steps = 200;          ///< after which a step that is too long corrects the estimate
}  // namespace tuning

namespace {

/// Returns where the result goes.
double* begin_products(const Context& context, Index count, Vector& result, Index size) {
  context.poll();
  context.work().products += count;
  make_room(result, size);
  return result.data();
}

}  // namespace

LinearMap::LinearMap(std::string name, Layout layout, Capabilities offers)
    : name_(std::move(name)), layout_(std::move(layout)), offers_(offers), work_(layout_.work) {
  const auto m = static_cast<double>(rows());
  const auto n = static_cast<double>(cols());
  if (!(work_ > 0)) work_ = std::min(m * n, tuning::unknown_product_work * (m + n));
}

double LinearMap::column_work() const {
  return offers_.columns ? static_cast<double>(rows()) + work_ / static_cast<double>(cols()) : work_;
}

bool LinearMap::may_store(Index block_rows, Index block_cols) const {
  // A product with a stored matrix touches each entry once; one that costs more makes its entries afresh.
  const bool is_stored = offers_.columns && work_ <= static_cast<double>(rows()) * static_cast<double>(cols());
  return static_cast<double>(block_rows) * static_cast<double>(block_cols) <=
         std::max(tuning::always_storable, is_stored ? work_ : 0);
}

double LinearMap::gram_work_by_columns() const {
  return static_cast<double>(cols()) * (column_work() + tuning::blocked_cost * square(static_cast<double>(rows())) / 2);
}

double LinearMap::gram_work_by_products() const {
  return 2 * static_cast<double>(rows()) * tuning::sparse_entry_work * work_;
}

void LinearMap::apply(const Context& context, const View& x, Vector& y) const {
  forward(context, x.data(), begin_products(context, 1, y, rows()));
}

void LinearMap::adjoint(const Context& context, const View& y, Vector& x) const {
  backward(context, y.data(), begin_products(context, 1, x, cols()));
}

Matrix LinearMap::forward_many(const Context& context, const ConstBlock& x) const {
  Matrix y(rows(), x.cols());
  for (Index k = 0; k < x.cols(); ++k) forward(context, x.col(k).data(), y.col(k).data());
  return y;
}

Matrix LinearMap::backward_many(const Context& context, const ConstBlock& y) const {
  Matrix x(cols(), y.cols());
  if (offers_.columns && work_ >= static_cast<double>(rows()) * static_cast<double>(cols()) &&
      y.cols() >= tuning::shared_columns) {
    // A dense matrix is read once, and each batch is used by the thread that has read it.
    const Index batch =
        std::min(column_batch(rows()), std::max(tuning::cached_doubles / rows(), tuning::shared_columns));
    const Context alone = layout_.thread_safe ? context.on_one_thread() : context;
    parallel_for(layout_.thread_safe ? context : context.on_one_thread(), (cols() + batch - 1) / batch, [&](Index k) {
      const Index count = std::min(batch, cols() - k * batch);
      x.middleRows(k * batch, count) = inner_product(alone.fork(), columns(alone, consecutive(count, k * batch)), y);
    });
    context.work().gram += static_cast<double>(x.size() * rows());
    return x;
  }
  for (Index k = 0; k < y.cols(); ++k) backward(context, y.col(k).data(), x.col(k).data());
  return x;
}

void LinearMap::fused(const Context& context, const Vector& y, Vector& x, Vector& out) const {
  if (!offers_.fused) return adjoint(context, y, x), apply(context, x, out);
  make_room(x, cols());
  fuse(context, y.data(), x.data(), begin_products(context, 1, out, rows()));
}

Matrix LinearMap::columns(const Context& context, std::span<const Index> places) const {
  Matrix result(rows(), std::ssize(places));
  context.poll();
  if (offers_.columns) {
    read_columns(context, places, result.data());
    return result;
  }
  Vector unit = Vector::Zero(cols());
  Vector column;
  for (Index k = 0; k < result.cols(); ++k) {
    unit[places[k]] = 1;
    apply(context, unit, column);
    unit[places[k]] = 0;
    result.col(k) = column;
  }
  return result;
}

SparseColumns LinearMap::sparse_columns(const Context& context, std::span<const Index> places) const {
  const std::lock_guard lock(mutex_);
  Indices unknown;
  std::ranges::copy_if(places, std::back_inserter(unknown), [&](Index j) { return !remembered_places_.contains(j); });
  SparseColumns fresh;
  const std::size_t batch = column_batch(rows());
  for (std::size_t first = 0; first < unknown.size(); first += batch) {
    const Matrix dense = columns(context, std::span(unknown).subspan(first, std::min(batch, unknown.size() - first)));
    for (Index k = 0; k < dense.cols(); ++k) {
      for (const Index i : nonzeros(dense.col(k))) fresh.push(i, dense(i, k));
      fresh.end_column();
    }
  }
  SparseColumns found;
  for (Index next = 0; const Index place : places) {
    if (next < fresh.count() && unknown[next] == place) {
      found.append(fresh, next++);
    } else {
      found.append(remembered_, remembered_places_.at(place));
    }
  }
  for (Index k = 0; k < fresh.count() && static_cast<double>(remembered_.entries() + fresh.entries(k)) <= work_; ++k) {
    remembered_places_[unknown[k]] = remembered_.count();
    remembered_.append(fresh, k);
  }
  return found;
}

void LinearMap::shifted_solve(const Context& context, double shift, const View& y, Vector& out) const {
  solve(context, shift, y.data(), begin_products(context, 1, out, rows()));
}

void LinearMap::shifted_filter(const Context& context, double shift, const Vector& x, Vector& out) const {
  filter(context, shift, x.data(), begin_products(context, 2, out, cols()));
}

void LinearMap::filter(const Context& context, double shift, const double* x, double* out) const {
  Vector image(rows());
  Vector solved(rows());
  forward(context, x, image.data());
  solve(context, shift, image.data(), solved.data());
  backward(context, solved.data(), out);
}

const Matrix& LinearMap::outer_gram(const Context& context) const {
  const std::lock_guard lock(mutex_);
  if (has_gram_) return gram_;
  gram_.setZero(rows(), rows());
  if (gram_work_by_products() < gram_work_by_columns()) {
    Vector row;
    Vector image;
    for (Index i = 0; i < rows(); ++i) fused(context, Vector::Unit(rows(), i), row, image), gram_.col(i) = image;
  } else {
    for (Index first = 0; first < cols(); first += tuning::gram_batch)
      add_outer_gram(context, columns(context, consecutive(std::min(tuning::gram_batch, cols() - first), first)),
                     gram_);
  }
  gram_.triangularView<Eigen::StrictlyUpper>() = gram_.transpose();
  has_gram_ = true;
  return gram_;
}

double LinearMap::orthogonal_square(const Context& context) const {
  if (orthogonal_square_ >= 0) return orthogonal_square_;
  Vector image;
  const auto gram = [&, uncounted = context.fork()](const Vector& x) {
    Vector out;
    apply(uncounted, x, image);
    adjoint(uncounted, image, out);
    return out;
  };
  const Vector squares = gram(Vector::Ones(cols()));
  const double c = squares.maxCoeff();
  Random random(1);
  const Vector probe = Vector::NullaryExpr(cols(), [&] { return random.uniform(-1, 1); });
  const Vector error = gram(probe) - (squares.array() > c / 2).select(c * probe, 0);
  return orthogonal_square_ = c > 0 && error.norm() <= tuning::noise_level * c * probe.norm() ? c : 0;
}

void LinearMap::find_band(const Context& context) const {
  const std::lock_guard lock(mutex_);
  if (has_sought_band_) return;
  band_ = probe_band(context, *this);
  has_sought_band_ = true;
}

double LinearMap::estimate_norm(const Context& context) const {
  NormBounds bounds = norm_bounds(context);
  if (seen_norm > bounds.upper * (1 + tuning::claim_slack)) bounds = {};  // a product has shown them wrong
  if (bounds.lower >= bounds.upper) return bounds.lower;

  Vector between;
  Rounding rounded{tuning::norm_rounding};
  const auto gram = [&, rough = context.allowing(rounded)](const Vector& in, Vector& out) {
    if (has_gram_) return void(out = inner_product(context, gram_, in));
    if (rows() > cols()) apply(context, in, between);
    const auto multiply = [&] { rows() > cols() ? adjoint(rough, between, out) : fused(rough, in, between, out); };
    multiply();
    if (rounded.error <= tuning::norm_rounding) return;
    rounded = {0};
    multiply();
  };
  const Index size = has_gram_ ? rows() : std::min(rows(), cols());
  // A random start has a share of about 1/√size in a lone top eigenvector, which must grow until it dominates.
  const double least_steps =
      std::log(tuning::norm_dominance * std::sqrt(static_cast<double>(size))) / tuning::norm_growth_rate;
  Lanczos lanczos(gram, size);
  for (double previous = 0; !lanczos.exhausted() && lanczos.steps() < tuning::norm_steps;) {
    lanczos.step();
    if (lanczos.steps() % tuning::norm_test_period != 0) continue;
    const double estimate = lanczos.greatest();
    if (estimate * (1 + tuning::norm_accuracy) >= square(bounds.upper)) break;
    if (static_cast<double>(lanczos.steps()) >= least_steps && estimate <= previous * (1 + tuning::norm_steadiness))
      break;
    previous = estimate;
  }
  return std::max(bounds.lower, std::sqrt(std::max(lanczos.greatest(), 0.0)));
}

double LinearMap::norm(const Context& context) const {
  if (has_norm()) return norm_;
  const std::lock_guard lock(mutex_);
  if (has_norm()) return norm_;
  const double estimate = estimate_norm(context);
  constexpr double most = tuning::widest_scale * (1 + tuning::negligible);
  if (!(estimate == 0 || (estimate > 1 / most && estimate < most))) {
    throw InputError(fmt::format("the norm of T is {:.3g}, but must be 0 or from 1e-75 to 1e75: rescale it", estimate));
  }
  return norm_ = estimate;
}

void LinearMap::sharpen_rough_norm(const Context& context, const View& x) const {
  if (has_norm() || !has_rough_norm() || x.isZero(0)) return;
  Vector image;
  apply(context, x, image);
  seen_norm = std::max(seen_norm.load(), image.norm() / x.norm());
}

void LinearMap::raise_norm(const Context& context, double norm) const {
  const std::lock_guard lock(mutex_);
  norm_ = std::max(this->norm(context), norm);
}

}  // namespace unmix::internal
