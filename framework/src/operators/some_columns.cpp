#include "operators/linear_map.hpp"

namespace unmix::internal {

namespace {

class SomeColumns : public LinearMap {
 public:
  SomeColumns(const Context& context, const LinearMap& T, const SomeColumns* fewer, Indices places)
      : LinearMap(T.name(), T.layout(), {.columns = true}), homes_(T.cols(), {nullptr, 0}) {
    if (fewer != nullptr) std::tie(batches_, homes_) = std::tie(fewer->batches_, fewer->homes_);
    const auto batch = std::make_shared<Batch>();
    if (is_sparse()) {
      batch->sparse = T.sparse_columns(context, places);
    } else {
      batch->dense = T.columns(context, places);
    }
    for (Index k = 0; k < std::ssize(places); ++k) homes_[places[k]] = {batch.get(), k};
    batch->places = std::move(places);
    batches_.push_back(batch);
  }

  void forward(const Context& context, const double* x, double* y) const override {
    Eigen::Map<Vector> out(y, rows());
    out.setZero();
    for (const auto& batch : batches_) {
      const Vector factors = Eigen::Map<const Vector>(x, cols())(batch->places);
      if (batch->dense.size() > 0) add_product(context, batch->dense, factors, 1, out);
      for (Index k = 0; k < batch->sparse.count(); ++k) batch->sparse.add_to(k, factors[k], y);
    }
  }

  void backward(const Context& context, const double* y, double* x) const override {
    Eigen::Map<Vector> out(x, cols());
    out.setZero();
    for (const auto& batch : batches_) {
      if (batch->dense.size() > 0)
        out(batch->places) = inner_product(context, batch->dense, Eigen::Map<const Vector>(y, rows()));
      for (Index k = 0; k < batch->sparse.count(); ++k) out[batch->places[k]] = batch->sparse.dot(k, y);
    }
  }

  void read_columns(const Context& /*context*/, std::span<const Index> places, double* out) const override {
    for (const Index place : places) {
      Eigen::Map<Vector> column(std::exchange(out, out + rows()), rows());
      const auto [batch, k] = homes_[place];
      if (batch != nullptr && !is_sparse()) {
        column = batch->dense.col(k);
      } else {
        column.setZero();
        if (batch != nullptr) batch->sparse.add_to(k, 1, column.data());
      }
    }
  }

  SparseColumns sparse_columns(const Context& context, std::span<const Index> places) const override {
    if (!is_sparse()) return LinearMap::sparse_columns(context, places);
    SparseColumns found;
    for (const Index place : places) {
      const auto [batch, k] = homes_[place];
      batch != nullptr ? found.append(batch->sparse, k) : found.end_column();
    }
    return found;
  }

 private:
  /// Columns that were taken in together, in one of the two forms. Later maps share them.
  struct Batch {
    Indices places;
    Matrix dense;
    SparseColumns sparse;
  };

  std::vector<std::shared_ptr<const Batch>> batches_;
  std::vector<std::pair<const Batch*, Index>> homes_;  // of each column
};

}  // namespace

SharedMap with_some_columns(const Context& context, const LinearMap& T, const SharedMap& fewer, Indices places) {
  return std::make_shared<SomeColumns>(context, T, dynamic_cast<const SomeColumns*>(fewer.get()), std::move(places));
}

}  // namespace unmix::internal
