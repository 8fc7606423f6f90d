#include "operators/stored_columns.hpp"

#include "core/random.hpp"

namespace unmix::internal {
namespace {

class WithStoredColumns : public LinearMap {
 public:
  WithStoredColumns(SharedMap T, const Layout& layout, Indices places, Matrix stored, Reflections Q)
      : LinearMap(T->name(), layout,
                  {.columns = T->offers().columns || std::ssize(places) == T->cols(),
                   .squares = T->offers().squares && Q.empty() && std::ssize(places) < T->cols(),
                   .rows = T->offers().rows && Q.empty() && stored.rows() == T->rows()}),
        T_(std::move(T)),
        places_(std::move(places)),
        stored_(std::move(stored)),
        Q_(std::move(Q)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    const Eigen::Map<const Vector> in(x, cols());
    Eigen::Map<Vector> out(y, rows());
    out.setZero();
    if (!is_all_stored()) {
      Vector others = in;
      others(places_).setZero();
      T_->forward(context, others.data(), y);
      Q_.apply_transposed(out);
    }
    add_product(context, stored_, Vector(in(places_)), 1, out.head(stored_.rows()));
  }

  void backward(const Context& context, const double* y, double* x) const override {
    const Eigen::Map<const Vector> in(y, rows());
    if (!is_all_stored()) {
      Vector turned = in;
      Q_.apply(turned);
      T_->backward(context, turned.data(), x);
    }
    Eigen::Map<Vector>(x, cols())(places_) = inner_product(context, stored_, in.head(stored_.rows()));
  }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    Eigen::Map<Matrix> all(out, rows(), std::ssize(places));
    if (!is_all_stored()) T_->read_columns(context, places, out);
    for (Index k = 0; k < all.cols(); ++k) {
      if (const auto place = std::ranges::lower_bound(places_, places[k]);
          place != places_.end() && *place == places[k]) {
        all.col(k).setZero();
        all.col(k).head(stored_.rows()) = stored_.col(place - places_.begin());
      } else {
        Q_.apply_transposed(all.col(k));
      }
    }
  }

  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    T_->read_rows(context, first, count, out);
    Eigen::Map<Matrix>(out, cols(), count)(places_, Eigen::all) = stored_.middleRows(first, count).transpose();
  }

  void sum_squares(const Context& context, const double* weights, double* out) const override {
    T_->sum_squares(context, weights, out);
    for (Index k = 0; k < stored_.cols(); ++k) {
      double& sum = out[domain().at_place(places_[k])] = 0;
      for (Index i = 0; i < stored_.rows(); ++i) sum += weights[range().at_place(i)] * square(stored_(i, k));
    }
  }

 private:
  bool is_all_stored() const { return std::ssize(places_) == cols(); }

  SharedMap T_;
  Indices places_;
  Matrix stored_;
  Reflections Q_;
};

}  // namespace

SharedMap with_stored_columns(SharedMap T, const Layout& layout, Indices places, Matrix stored, Reflections Q) {
  return std::make_shared<WithStoredColumns>(std::move(T), layout, std::move(places), std::move(stored), std::move(Q));
}

Index storable_columns(const LinearMap& T, Index wanted) {
  while (wanted > 0 && !T.may_store(T.rows(), wanted)) wanted /= 2;
  return wanted;
}

/// For a normal r, the entries of Tᵀr have those norms for their standard deviations.
Vector column_norms(const Context& context, const LinearMap& T) {
  constexpr int probes = tuning::norm_probes;
  Random random(1);
  Vector squares = Vector::Zero(T.cols());
  Vector z;
  for (int k = 0; k < probes; ++k) {
    T.adjoint(context, random.normal(T.rows()), z);
    squares += z.cwiseAbs2() / probes;
  }
  return squares.cwiseSqrt();
}

Indices highest(const Vector& scores, Index most) {
  Indices places = nonzeros((scores.array() > 1).cast<double>());
  if (std::ssize(places) > most) {
    std::ranges::nth_element(places, places.begin() + most, std::greater(), [&](Index j) { return scores[j]; });
    places.resize(most);
    std::ranges::sort(places);
  }
  return places;
}

}  // namespace unmix::internal
