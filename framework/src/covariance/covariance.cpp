#include "covariance/covariance.hpp"

#include "core/pages.hpp"
#include "covariance/structured.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double typical_solve_products = 100;  ///< in conjugate gradients on K
constexpr double woodbury_limit =
    1e11;  ///< on the diagonal of CᵀC; the formula is a difference, and loses as many digits
}  // namespace tuning

namespace {

/// K = I.
class IdentityCovariance : public Covariance {
 public:
  bool solve(const Context& /*context*/, Block /*columns*/) const override { return true; }
  bool is_identity() const override { return true; }
  double solve_work() const override { return 0; }
  std::optional<double> log_determinant() const override { return 0; }
};

/// K = I + variance·BBᵀ, where the rows of B are orthogonal.
class DiagonalCovariance : public Covariance {
 public:
  DiagonalCovariance(const Vector& squares, double variance) : diagonal_(1 + variance * squares.array()) {}

  bool solve(const Context& /*context*/, Block columns) const override {
    columns.array().colwise() /= diagonal_;
    return true;
  }
  double solve_work() const override { return static_cast<double>(diagonal_.size()); }
  std::optional<double> log_determinant() const override { return diagonal_.log().sum(); }

 private:
  Eigen::ArrayXd diagonal_;
};

/// K = I + variance·BBᵀ, by the operator's own solve. As a rule that is diagonal in a transform.
class ShiftedCovariance : public Covariance {
 public:
  ShiftedCovariance(const LinearMap& B, double variance) : B_(B), variance_(variance) {}

  bool solve(const Context& context, Block columns) const override {
    Vector solved;
    for (auto column : columns.colwise()) {
      B_.shifted_solve(context, 1 / variance_, column, solved);
      column = solved / variance_;
    }
    return true;
  }
  double solve_work() const override { return B_.work(); }

 private:
  const LinearMap& B_;
  double variance_;
};

/// Calls take(columns) on batches of the columns of B·√(W − taken_off·I), leaving out those that are zero.
template <class Take>
void for_scaled_columns(const Context& context, const Component& component, double taken_off, const Take& take) {
  const auto& [B, W] = component;
  const Indices groups = W.least() > taken_off ? consecutive(W.groups().count()) : W.above_least();
  const Index most = std::max<Index>(tuning::gram_batch / W.groups().typical_doubles(1), 1);
  for (Index first = 0; first < std::ssize(groups); first += most) {
    const auto batch = std::span(groups).subspan(first, std::min(most, std::ssize(groups) - first));
    Matrix columns = B->columns(context, W.groups().places(batch));
    W.scale_by_root(batch, taken_off, columns);
    take(columns);
  }
  Vector image;
  for (const Vector& a : W.rank_ones) B->apply(context, a, image), take(image);
}

/// K = LLᵀ.
class CholeskyCovariance : public Covariance {
 public:
  bool factor(const Context& context, const Components& components, const Accuracy& /*accuracy*/) {
    const Index rows = components[0].B->rows();
    Matrix K(rows, rows);
    prefer_huge_pages(K.data(), sizeof(double) * K.size());
    K.setIdentity();
    for (const Component& each : components) {
      // The stored BBᵀ stands for the multiple of I in W, where that saves most of the columns.
      const double shared = 2 * std::ssize(each.W.above_least()) <= each.W.groups().count() ? each.W.least() : 0;
      if (shared > 0) K += shared * each.B->outer_gram(context);
      for_scaled_columns(context, each, shared,
                         [&](const ConstBlock& columns) { add_outer_gram(context, columns, K); });
    }
    work_ = tuning::blocked_cost * static_cast<double>(K.size());
    return factor_.factor(context, std::move(K));
  }

  bool solve(const Context& context, Block columns) const override {
    factor_.solve(context, columns);
    return true;
  }
  const Cholesky* root() const override { return &factor_; }
  double solve_work() const override { return work_; }
  std::optional<double> log_determinant() const override { return factor_.log_determinant(); }

 private:
  Cholesky factor_;
  double work_ = 0;
};

/// K⁻¹ = I − C(I + CᵀC)⁻¹Cᵀ for C = B·√W, which has fewer columns than rows.
class WoodburyCovariance : public Covariance {
 public:
  bool factor(const Context& context, const Components& components, const Accuracy& accuracy) {
    scaled_.resize(components[0].B->rows(), 0);
    for (const Component& each : components) {
      for_scaled_columns(context, each, 0, [&](const ConstBlock& columns) {
        scaled_.conservativeResize(Eigen::NoChange, scaled_.cols() + columns.cols());
        scaled_.rightCols(columns.cols()) = columns;
      });
    }
    Matrix inner = gram(context, scaled_);
    if (accuracy.in_range_of_B && (inner.diagonal().array() > tuning::woodbury_limit).any()) return false;
    inner.diagonal().array() += 1;
    return factor_.factor(context, std::move(inner));
  }

  bool solve(const Context& context, Block columns) const override {
    add_product(context, scaled_, weights(context, columns), -1, columns);
    return true;
  }
  std::optional<Vector> coefficients(const Context& context, const Vector& r) const override {
    return weights(context, r);
  }
  double solve_work() const override { return 3 * tuning::blocked_cost * static_cast<double>(scaled_.size()); }
  std::optional<double> log_determinant() const override { return factor_.log_determinant(); }

 private:
  Matrix weights(const Context& context, const ConstBlock& columns) const {
    Matrix x = inner_product(context, scaled_, columns);
    factor_.solve(context, x);
    return x;
  }

  Matrix scaled_;
  Cholesky factor_;
};

class IterativeCovariance : public Covariance {
 public:
  IterativeCovariance(Components components, SharedCovariance near, Accuracy accuracy)
      : components_(std::move(components)), near_(std::move(near)), accuracy_(accuracy) {}

  bool solve(const Context& context, Block columns) const override {
    Vector pulled;
    Vector weighted;
    Vector image;
    const auto multiply = [&](const Vector& in, Vector& out) {
      out = in;
      for (const auto& [B, W] : components_) {
        B->adjoint(context, in, pulled);
        W.apply(pulled, weighted);
        B->apply(context, weighted, image);
        out += image;
      }
    };
    const auto precondition = [&](const Vector& in, Vector& out) { near_->solve(context, out = in); };
    Vector solved;
    for (auto column : columns.colwise()) {
      const bool reached = conjugate_gradients(multiply, near_ ? MatrixProduct(precondition) : nullptr, column, solved,
                                               accuracy_.tolerance, accuracy_.most_steps);
      column = solved;
      if (!reached) return false;
    }
    return true;
  }
  bool is_direct() const override { return false; }
  double solve_work() const override { return tuning::typical_solve_products * components_[0].B->work(); }

 private:
  Components components_;
  SharedCovariance near_;
  Accuracy accuracy_;
};

template <class Factored>
SharedCovariance factored(const Context& context, const Components& components, const Accuracy& accuracy) {
  auto K = std::make_shared<Factored>();
  return K->factor(context, components, accuracy) ? K : nullptr;
}

}  // namespace

std::optional<Matrix> whitened_gram(const Context& context, const Covariance& K, Matrix C) {
  if (const Cholesky* root = K.root()) return root->half_solve(context, C), gram(context, C);
  Matrix solved = C;
  if (!K.solve(context, solved)) return std::nullopt;
  return inner_product(context, C, solved);
}

SharedCovariance make_covariance(const Context& context, Components components, bool may_factor, Accuracy accuracy) {
  const auto uneven = [](const Component& each) { return !each.W.above_least().empty() || !each.W.rank_ones.empty(); };
  std::erase_if(components, [&](const Component& each) { return each.W.least() == 0 && !uneven(each); });
  if (components.empty()) return std::make_shared<IdentityCovariance>();

  SharedCovariance near;
  Index active = 0;
  for (const auto& [B, W] : components) {
    if (B->offers().shifted && W.least() > 0) near = std::make_shared<ShiftedCovariance>(*B, W.least());
    if (const Vector* squares = B->diagonal_gram(); squares != nullptr && W.least() > 0)
      near = std::make_shared<DiagonalCovariance>(*squares, W.least());
    active += W.least() > 0 ? B->cols() : W.groups().subset(W.above_least()).doubles();
  }
  const bool is_uniform = components.size() == 1 && !uneven(components[0]);
  if (!near && is_uniform) near = structured_covariance(context, *components[0].B, components[0].W.least());
  if (near && is_uniform) return near;
  const Index rows = components[0].B->rows();
  const auto fits = [&](const Component& each) { return each.B->may_store(rows, std::min(active, rows)); };
  if (may_factor && std::ranges::any_of(components, fits)) {
    // Woodbury's formula is the less exact, so it must save more than the one row that a compressed B has to spare.
    const auto make = active + 1 < rows ? factored<WoodburyCovariance> : factored<CholeskyCovariance>;
    if (SharedCovariance K = make(context, components, accuracy)) return K;
  }
  return iterative_covariance(std::move(components), std::move(near), accuracy);
}

SharedCovariance iterative_covariance(Components components, SharedCovariance near, Accuracy accuracy) {
  return std::make_shared<IterativeCovariance>(std::move(components), std::move(near), accuracy);
}

void prepare_covariance(const Context& context, const LinearMap& B, double most_work) {
  if (B.offers().shifted || B.diagonal_gram() != nullptr) return;
  find_structure(context, B);
  if (structured_work(B) == infinity && B.rows() <= B.cols() + 1 && factor_work(B, true) < most_work)
    B.outer_gram(context);
}

double factor_work(const LinearMap& B, bool is_uniform) {
  if (is_uniform && B.diagonal_gram() != nullptr) return 0;
  if (const double work = structured_work(B); is_uniform && work < infinity) return work;
  if (!B.may_store(B.rows(), std::min(B.cols(), B.rows()))) return infinity;
  const auto side = static_cast<double>(std::min(B.cols(), B.rows()));
  const double cholesky = tuning::blocked_cost * side * side * side / 3;
  if (is_uniform && B.has_outer_gram()) return cholesky;
  if (is_uniform && B.rows() <= B.cols() + 1) return cholesky + B.outer_gram_work();
  return cholesky + static_cast<double>(B.cols()) *
                        (B.column_work() + tuning::blocked_cost * static_cast<double>(B.rows()) * side / 2);
}

}  // namespace unmix::internal
