#include "covariance/repeated.hpp"

#include <map>

#include "covariance/covariance.hpp"

namespace unmix::internal {
namespace {

class Repeated : public LinearMap {
 public:
  Repeated(SharedMap T, Index copies)
      : LinearMap(T->name(), widened(*T, copies),
                  {.columns = T->offers().columns, .shifted = T->offers().shifted || factor_work(*T, true) < infinity}),
        T_(std::move(T)),
        copies_(copies) {}

  NormBounds norm_bounds(const Context& context) const override { return {T_->norm(context), T_->norm(context)}; }

  void forward(const Context& context, const double* x, double* y) const override {
    Eigen::Map<Matrix>(y, T_->rows(), copies_) = T_->forward_many(context, split(x));
  }
  void backward(const Context& context, const double* y, double* x) const override {
    Eigen::Map<Vector>(x, cols()) =
        by_rows(T_->backward_many(context, Eigen::Map<const Matrix>(y, T_->rows(), copies_)), T_->domain());
  }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    const Index width = domain().size();
    Indices own(places.size());
    std::ranges::transform(places, own.begin(),
                           [&](Index place) { return place / width / copies_ * width + place % width; });
    const Matrix columns = T_->columns(context, own);
    Eigen::Map<Matrix> all(out, rows(), columns.cols());
    all.setZero();
    for (Index k = 0; k < all.cols(); ++k)
      all.col(k).segment(places[k] / width % copies_ * T_->rows(), T_->rows()) = columns.col(k);
  }

  void solve(const Context& context, double shift, const double* y, double* out) const override {
    std::copy_n(y, rows(), out);
    Eigen::Map<Matrix> solved(out, T_->rows(), copies_);
    covariance(context, shift)->solve(context, solved);
    solved /= shift;
  }

 private:
  static Layout widened(const LinearMap& T, Index copies) {
    Layout layout = T.layout();
    layout.rows *= copies;
    layout.cols *= copies;
    layout.range_shape = {layout.rows};
    layout.domain_shape.push_back(copies);
    layout.work = T.work() * static_cast<double>(copies);
    return layout;
  }

  Matrix split(const double* x) const { return by_columns(Eigen::Map<const Vector>(x, cols()), T_->domain()); }

  /// Paths at several β run side by side, so a few factors are kept.
  SharedCovariance covariance(const Context& context, double shift) const {
    const std::lock_guard lock(keeping_);
    if (!kept_.contains(shift)) {
      if (std::ssize(kept_) > context.threads()) kept_.erase(kept_.begin());
      kept_[shift] = make_covariance(context, {{T_.get(), BlockDiagonal(T_->domain(), 1 / shift)}});
    }
    return kept_[shift];
  }

  SharedMap T_;
  Index copies_;
  mutable std::mutex keeping_;
  mutable std::map<double, SharedCovariance> kept_;
};

}  // namespace

SharedMap repeated(SharedMap T, Index copies) { return std::make_shared<Repeated>(std::move(T), copies); }

Matrix by_columns(const View& x, const Groups& entries) {
  const Index width = entries.size();
  Matrix columns(entries.doubles(), x.size() / entries.doubles());
  for (Index place = 0; place < columns.rows(); ++place) {
    const Index first = (place - place % width) * columns.cols() + place % width;
    for (Index k = 0; k < columns.cols(); ++k) columns(place, k) = x[first + k * width];
  }
  return columns;
}

Vector by_rows(const Matrix& columns, const Groups& entries) {
  const Index width = entries.size();
  Vector x(columns.size());
  for (Index place = 0; place < columns.rows(); ++place) {
    const Index first = (place - place % width) * columns.cols() + place % width;
    for (Index k = 0; k < columns.cols(); ++k) x[first + k * width] = columns(place, k);
  }
  return x;
}

}  // namespace unmix::internal
