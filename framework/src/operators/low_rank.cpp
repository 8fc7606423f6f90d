#include "operators/linear_map.hpp"

namespace unmix::internal {
namespace {

class LessLowRank : public LinearMap {
 public:
  LessLowRank(SharedMap T, Matrix left, Matrix right)
      : LinearMap(T->name(), T->layout(), {.rows = T->offers().rows}),
        T_(std::move(T)),
        left_(std::move(left)),
        right_(std::move(right)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    T_->forward(context, x, y);
    Eigen::Map<Vector> image(y, rows());
    add_product(context, left_, inner_product(context, right_, Eigen::Map<const Vector>(x, cols())), -1, image);
  }
  void backward(const Context& context, const double* y, double* x) const override {
    T_->backward(context, y, x);
    Eigen::Map<Vector> pulled(x, cols());
    add_product(context, right_, inner_product(context, left_, Eigen::Map<const Vector>(y, rows())), -1, pulled);
  }
  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    T_->read_rows(context, first, count, out);
    Eigen::Map<Matrix> band(out, cols(), count);
    add_product(context, right_, Matrix(left_.middleRows(first, count).transpose()), -1, band);
  }

 private:
  SharedMap T_;
  Matrix left_;
  Matrix right_;
};

}  // namespace

SharedMap less_low_rank(SharedMap T, Matrix left, Matrix right) {
  return left.cols() == 0 ? T : std::make_shared<LessLowRank>(std::move(T), std::move(left), std::move(right));
}

}  // namespace unmix::internal
