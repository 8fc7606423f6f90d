// The build names the table in UNMIX_KERNELS, and renames the namespace Eigen so that no two builds share a symbol.
#include "linalg/kernels.hpp"

#include <Eigen/Cholesky>

namespace unmix::internal {
namespace {

auto view(Panel panel) {
  return Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>>(panel.data, panel.rows, panel.cols,
                                                              Eigen::OuterStride<>(panel.stride));
}

bool cholesky(Panel a) {
  Eigen::Ref<Eigen::MatrixXd> matrix = view(a);
  return Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(matrix).info() == Eigen::Success;
}

template <class Right>
void solve_in_place(Panel lower, bool transposed, Right b) {
  auto factor = view(lower);
  if (transposed) {
    factor.transpose().triangularView<Eigen::Upper>().solveInPlace(b);
  } else {
    factor.triangularView<Eigen::Lower>().solveInPlace(b);
  }
}

void triangular_solve(Panel lower, bool transposed, Panel b) {
  if (b.cols == 1) return solve_in_place(lower, transposed, Eigen::Map<Eigen::VectorXd>(b.data, b.rows));
  solve_in_place(lower, transposed, view(b));
}

}  // namespace

const Kernels UNMIX_KERNELS{
    [](Panel a, Panel b, double scale, Panel c) { view(c).noalias() += scale * view(a) * view(b); },
    [](Panel a, Panel b, double scale, Panel c) { view(c).noalias() += scale * view(a).transpose() * view(b); },
    [](Panel a, Panel b, double scale, Panel c) { view(c).noalias() += scale * view(a) * view(b).transpose(); },
    cholesky, triangular_solve};

}  // namespace unmix::internal
