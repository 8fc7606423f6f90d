#include "operators/reweighted.hpp"

namespace unmix::internal {
namespace {

class Reweighted : public LinearMap {
 public:
  Reweighted(SharedMap T, const RowWeights& rows, const Vector& scales)
      : LinearMap(T->name(), shortened(T->layout(), rows),
                  {.columns = T->offers().columns,
                   .fused = T->offers().fused && scales.size() == 0,
                   .rows = T->offers().rows && !rows.centred && rows.projected.cols() == 0}),
        T_(std::move(T)),
        rows_(rows),
        scales_(domain().spread(scales)) {
    if (!rows.centred && rows.projected.cols() == 0) return;
    RowWeights plain = rows;
    plain.centred = false;
    plain.projected = {};
    const bool is_same = scales.size() == 0 && rows.size() == T_->rows() && rows.roots.isOnes(0);
    projection_ = {is_same ? T_ : reweighted(T_, plain, scales), rows.basis()};
  }

  const Projection* projection() const override { return projection_.whole ? &projection_ : nullptr; }

  void forward(const Context& context, const double* x, double* y) const override {
    Vector all(T_->rows());
    const Vector scaled = scales_.cwiseProduct(Eigen::Map<const Vector>(x, scales_.size()));
    T_->forward(context, scaled.size() > 0 ? scaled.data() : x, all.data());
    rows_.apply(all.data(), y);
  }

  void backward(const Context& context, const double* y, double* x) const override {
    Vector all;
    rows_.adjoint(y, all);
    T_->backward(context, all.data(), x);
    Eigen::Map<Vector>(x, scales_.size()).array() *= scales_.array();
  }

  void fuse(const Context& context, const double* y, double* x, double* out) const override {
    Vector all;
    rows_.adjoint(y, all);
    Vector image(all.size());
    T_->fuse(context, all.data(), x, image.data());
    rows_.apply(image.data(), out);
  }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    // Where no row is dropped, the weights can be applied in place.
    Matrix longer(rows() < T_->rows() ? T_->rows() : 0, std::ssize(places));
    Eigen::Map<Matrix> all(longer.size() > 0 ? longer.data() : out, T_->rows(), std::ssize(places));
    T_->read_columns(context, places, all.data());
    for (Index k = 0; k < all.cols(); ++k) {
      if (scales_.size() > 0) all.col(k) *= scales_[places[k]];
      rows_.apply(&all(0, k), out + k * rows());
    }
  }

  SparseColumns sparse_columns(const Context& context, std::span<const Index> places) const override {
    if (projection() != nullptr) return LinearMap::sparse_columns(context, places);
    std::call_once(has_new_rows_, [&] {
      new_rows_.assign(T_->rows(), -1);
      Index row = 0;
      for (const Index place : rows_.groups.places(rows_.kept)) new_rows_[place] = row++;
    });
    const SparseColumns all = T_->sparse_columns(context, places);
    SparseColumns kept;
    for (Index k = 0; k < all.count(); ++k) {
      const double scale = scales_.size() > 0 ? scales_[places[k]] : 1;
      all.for_each(k, [&](Index old_row, double value) {
        if (const Index row = new_rows_[old_row]; row >= 0)
          kept.push(row, value * scale * rows_.roots[rows_.groups.at_place(row)]);
      });
      kept.end_column();
    }
    return kept;
  }

  /// Each run of neighbours among the kept rows is read at once.
  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    const Index width = rows_.groups.size();
    const auto source = [&](Index k) { return rows_.kept[(first + k) / width] * width + (first + k) % width; };
    Eigen::Map<Matrix> band(out, cols(), count);
    for (Index begin = 0, end = 0; begin < count; begin = end) {
      while (end < count && source(end) - source(begin) == end - begin) ++end;
      T_->read_rows(context, source(begin), end - begin, &band(0, begin));
    }
    for (Index k = 0; k < count; ++k) {
      if (const double root = rows_.roots[(first + k) / width]; root != 1) band.col(k) *= root;
      if (scales_.size() > 0) band.col(k).array() *= scales_.array();
    }
  }

 protected:
  /// C·√W on each column.
  Matrix weighted(const Matrix& columns) const {
    Matrix out(rows(), columns.cols());
    for (Index k = 0; k < columns.cols(); ++k) rows_.apply(&columns(0, k), &out(0, k));
    return out;
  }

 private:
  static Layout shortened(Layout layout, const RowWeights& rows) {
    layout.rows = std::ssize(rows.kept);
    layout.range_shape = {layout.rows};
    return layout;
  }

  SharedMap T_;
  RowWeights rows_;
  Vector scales_;  // for each double
  Projection projection_;
  mutable std::once_flag has_new_rows_;
  mutable Indices new_rows_;  // for each of T's, or −1 if it is dropped
};

class ReweightedGram : public Reweighted {
 public:
  ReweightedGram(const SharedMap& T, const RowWeights& rows) : Reweighted(T, rows, {}), whole_(*T) {}

  bool has_outer_gram() const override { return true; }

  const Matrix& outer_gram(const Context& context) const override {
    std::call_once(once_, [&] { own_gram_ = weighted(weighted(whole_.outer_gram(context)).transpose()); });
    return own_gram_;
  }

 private:
  const LinearMap& whole_;
  mutable std::once_flag once_;
  mutable Matrix own_gram_;
};

}  // namespace

RowWeights::RowWeights(const Vector& weights, Groups measurements, bool is_centred, const Matrix& covariates,
                       const Context& context)
    : groups(std::move(measurements)),
      centred(is_centred),
      kept(nonzeros(weights)),
      roots(weights(kept).cwiseSqrt()),
      total(weights.sum()),
      combinations_(covariates.cols(), 0) {
  // Gram and Schmidt's method, with each step done twice.
  Vector column(covariates.cols() > 0 ? size() : 0);
  for (Index k = 0; k < covariates.cols() && !kept.empty(); ++k) {
    context.poll();
    Vector combination = Vector::Unit(covariates.cols(), k);
    if (projected.cols() > 0) combination -= coefficients(&covariates(0, k));
    apply(&covariates(0, k), column.data());
    if (projected.cols() > 0) column -= projected * (projected.transpose() * column);
    const double length = column.norm();
    if (!(length > tuning::dependence_level * roots.cwiseProduct(covariates.col(k)(kept)).norm())) continue;
    projected.conservativeResize(size(), projected.cols() + 1);
    combinations_.conservativeResize(Eigen::NoChange, projected.cols());
    projected.rightCols(1) = column / length;
    combinations_.rightCols(1) = combination / length;
  }
}

Vector RowWeights::coefficients(const double* all) const {
  if (projected.cols() == 0) return Vector::Zero(combinations_.rows());
  Vector weighted(size());
  weigh(all, weighted.data());
  return combinations_ * (projected.transpose() * weighted);
}

Matrix RowWeights::basis() const {
  const Index constants = centred ? groups.size() : 0;
  Matrix all = Matrix::Zero(size(), constants + projected.cols());
  for (Index part = 0; part < constants; ++part)
    all.col(part)(Eigen::seqN(part, roots.size(), constants)) = roots.normalized();
  if (projected.cols() > 0) all.rightCols(projected.cols()) = projected;
  return all;
}

RowWeights::Regression RowWeights::regression(const Matrix& covariates) const {
  const Index constants = centred ? groups.size() : 0;
  Regression found{Matrix::Zero(groups.doubles(), constants + projected.cols()), {}};
  found.duals = found.regressors;
  for (Index part = 0; part < constants; ++part) {
    found.regressors.col(part) = Vector::Unit(constants, part).replicate(groups.count(), 1);
    for (Index i = 0; i < roots.size(); ++i) found.duals(groups.first(kept[i]) + part, part) = square(roots[i]) / total;
  }
  for (Index k = 0; k < projected.cols(); ++k) {
    auto regressor = found.regressors.col(constants + k);
    regressor = covariates * combinations_.col(k);
    if (centred) regressor.array() -= mean(regressor.data(), 0);
    found.duals.col(constants + k)(kept) = roots.cwiseProduct(projected.col(k));
  }
  return found;
}

/// Differences from the first value are exact for a constant, and keep their digits under a large offset.
double RowWeights::mean_above_first(const double* all, Index part) const {
  const double first = all[groups.first(kept[0]) + part];
  double sum = 0;
  for (Index i = 0; i < roots.size(); ++i) sum += square(roots[i]) * (all[groups.first(kept[i]) + part] - first);
  return sum / total;
}

double RowWeights::mean(const double* all, Index part) const {
  return all[groups.first(kept[0]) + part] + mean_above_first(all, part);
}

Vector RowWeights::column_means(const Context& context, const LinearMap& T, Index part) const {
  Vector shares = Vector::Zero(groups.doubles());
  for (Index i = 0; i < roots.size(); ++i) shares[groups.first(kept[i]) + part] = square(roots[i]) / total;
  Vector means;
  T.adjoint(context, shares, means);
  return means;
}

void RowWeights::apply(const double* all, double* out) const {
  weigh(all, out);
  Eigen::Map<Vector> weighted(out, size());
  if (projected.cols() > 0) weighted -= projected * (projected.transpose() * weighted);
}

void RowWeights::weigh(const double* all, double* out) const {
  if (!centred && roots.size() == groups.doubles()) {
    Eigen::Map<Vector>(out, size()) = roots.cwiseProduct(Eigen::Map<const Vector>(all, size()));
    return;
  }
  for (Index part = 0; part < groups.size(); ++part) {
    const double first = centred ? all[groups.first(kept[0]) + part] : 0;
    const double centre = centred ? mean_above_first(all, part) : 0;
    for (Index i = 0; i < roots.size(); ++i)
      out[groups.first(i) + part] = roots[i] * ((all[groups.first(kept[i]) + part] - first) - centre);
  }
}

void RowWeights::adjoint(const double* in, Vector& all) const {
  Vector unexplained;
  if (projected.cols() > 0) {
    const Eigen::Map<const Vector> given(in, size());
    in = (unexplained = given - projected * (projected.transpose() * given)).data();
  }
  all.setZero(groups.doubles());
  for (Index part = 0; part < groups.size(); ++part) {
    double centre = 0;
    for (Index i = 0; centred && i < roots.size(); ++i) centre += roots[i] * in[groups.first(i) + part];
    centre /= total;
    for (Index i = 0; i < roots.size(); ++i)
      all[groups.first(kept[i]) + part] = roots[i] * (in[groups.first(i) + part] - roots[i] * centre);
  }
}

SharedMap reweighted(SharedMap T, const RowWeights& rows, const Vector& scales) {
  return std::make_shared<Reweighted>(std::move(T), rows, scales);
}

SharedMap reweighted_briefly(SharedMap T, const RowWeights& rows) {
  return T->has_outer_gram() ? std::make_shared<ReweightedGram>(T, rows) : reweighted(std::move(T), rows, {});
}

}  // namespace unmix::internal
