#include "core/pages.hpp"
#include "operators/linear_map.hpp"

namespace unmix::internal {
namespace {

class SideBySide : public LinearMap {
 public:
  SideBySide(SharedMap A, SharedMap B)
      : LinearMap(A->name() + " beside " + B->name(),
                  {.rows = A->rows(),
                   .cols = A->cols() + B->cols(),
                   .thread_safe = A->layout().thread_safe && B->layout().thread_safe,
                   .work = A->work() + B->work()},
                  {}),
        A_(std::move(A)),
        B_(std::move(B)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    Vector of_v;
    make_room(of_v, rows());
    A_->forward(context, x, y);
    B_->forward(context, x + A_->cols(), of_v.data());
    Eigen::Map<Vector>(y, rows()) += of_v;
  }
  void backward(const Context& context, const double* y, double* x) const override {
    A_->backward(context, y, x);
    B_->backward(context, y, x + A_->cols());
  }

 private:
  SharedMap A_;
  SharedMap B_;
};

}  // namespace

SharedMap side_by_side(SharedMap A, SharedMap B) { return std::make_shared<SideBySide>(std::move(A), std::move(B)); }

}  // namespace unmix::internal
