#include "tuning/gram_spectrum.hpp"

#include "linalg/decompositions.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

GramSpectrum::GramSpectrum(const Forward& T, Index degrees) {
  const Index size = std::min(T.rows(), T.cols());
  Vector between;
  const auto gram = [&](const Vector& in, Vector& out) {
    T.rows() <= T.cols() ? T.adjoint(in, between) : T.apply(in, between);
    T.rows() <= T.cols() ? T.apply(between, out) : T.adjoint(between, out);
  };
  Lanczos lanczos(gram, size);
  while (!lanczos.exhausted() && lanczos.steps() < std::min<Index>(2 * size, 60)) lanczos.step();
  const Eigensystem nodes = eigensystem(lanczos.tridiagonal());
  const double greatest = nodes.values.maxCoeff();
  values_ = nodes.values.cwiseMax(0);
  counts_ = (values_.array() > 1e-13 * greatest).select(nodes.vectors.row(0).transpose().cwiseAbs2(), 0) * size;
  if (!(counts_.sum() > 0)) return;
  mean_ = counts_.dot(values_) / counts_.sum();
  double below = 0;
  for (Index k = 0; k < values_.size() && below < counts_.sum() / 2; below += counts_[k++]) median_ = values_[k];
  const bool has_full_rank = degrees < T.rows() || values_[0] > 1e-13 * greatest;
  is_flat_ = degrees <= T.cols() && has_full_rank && mean_ >= (1 - 1e-9) * greatest;
}

}  // namespace unmix::internal
