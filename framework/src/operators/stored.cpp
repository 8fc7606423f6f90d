#include "operators/stored.hpp"

#include "core/parallel.hpp"
#include "linalg/decompositions.hpp"

namespace unmix::internal {
namespace {

class Stored : public LinearMap {
 public:
  /// `squares` are those of its rows' norms, if the rows are orthogonal.
  Stored(std::string name, const Layout& layout, Matrix entries, Vector squares = {})
      : LinearMap(std::move(name), dense(layout, entries), {.columns = true}),
        entries_(std::move(entries)),
        squares_(std::move(squares)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    Eigen::Map<Vector>(y, rows()) = forward_many(context, Eigen::Map<const Vector>(x, cols()));
  }
  void backward(const Context& context, const double* y, double* x) const override {
    Eigen::Map<Vector>(x, cols()) = backward_many(context, Eigen::Map<const Vector>(y, rows()));
  }

  Matrix forward_many(const Context& context, const ConstBlock& x) const override {
    std::vector<Matrix> sums(parts(x), Matrix::Zero(rows(), x.cols()));
    in_parts(context, std::ssize(sums), [&](Index k, Index first, Index count) {
      add_product(Context(1), entries_.middleCols(first, count), x.middleRows(first, count), 1, sums[k]);
    });
    for (Index k = 1; k < std::ssize(sums); ++k) sums[0] += sums[k];
    return std::move(sums[0]);
  }
  Matrix backward_many(const Context& context, const ConstBlock& y) const override {
    Matrix x(cols(), y.cols());
    in_parts(context, parts(y), [&](Index /*k*/, Index first, Index count) {
      x.middleRows(first, count) = inner_product(Context(1), entries_.middleCols(first, count), y);
    });
    return x;
  }

  void read_columns(const Context& /*context*/, std::span<const Index> places, double* out) const override {
    for (const Index place : places) out = std::copy_n(&entries_(0, place), rows(), out);
  }
  NormBounds norm_bounds(const Context& /*context*/) const override {
    if (squares_.size() == 0) return {};
    return {std::sqrt(squares_.maxCoeff()), std::sqrt(squares_.maxCoeff())};
  }
  const Vector* diagonal_gram() const override { return squares_.size() > 0 ? &squares_ : nullptr; }

 private:
  static Layout dense(Layout layout, const Matrix& entries) {
    layout.thread_safe = true;
    layout.work = static_cast<double>(entries.size());
    return layout;
  }

  Index parts(const ConstBlock& vectors) const {
    return std::clamp<Index>(entries_.size() * vectors.cols() / tuning::shared_product, 1, tuning::most_column_ranges);
  }
  /// Each thread takes some of the columns, so the matrix leaves memory once.
  template <class Body>
  void in_parts(const Context& context, Index count, const Body& body) const {
    parallel_for(context, count,
                 [&](Index k) { body(k, cols() * k / count, cols() * (k + 1) / count - cols() * k / count); });
  }

  Matrix entries_;
  Vector squares_;
};

}  // namespace

bool is_worth_storing(const LinearMap& T) {
  return T.offers().columns && !T.offers().shifted && T.may_store(T.rows(), T.cols()) &&
         T.work() > tuning::sparse_share * static_cast<double>(T.rows()) * static_cast<double>(T.cols());
}

SharedMap stored(const Context& context, const LinearMap& T) {
  return std::make_shared<Stored>(T.name(), T.layout(), T.columns(context, consecutive(T.cols())));
}

Diagonalised diagonalised(const Context& context, const LinearMap& T) {
  Eigensystem system = eigensystem(T.outer_gram(context));
  Matrix entries = inner_product(context, system.vectors, T.columns(context, consecutive(T.cols())));
  Layout layout = T.layout();
  layout.rows = T.rows();
  layout.complex_range = false;  // U mixes real and imaginary parts
  layout.range_shape = {layout.rows};
  Vector squares = entries.rowwise().squaredNorm();
  return {std::make_shared<Stored>(T.name(), layout, std::move(entries), std::move(squares)),
          std::move(system.vectors)};
}

}  // namespace unmix::internal
