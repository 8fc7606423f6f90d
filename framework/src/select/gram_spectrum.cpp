#include "select/gram_spectrum.hpp"

#include "linalg/decompositions.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

GramSpectrum::GramSpectrum(const Context& context, const LinearMap& B, Index degrees, const Vector& pivots) {
  const Index size = std::min(B.rows(), B.cols());
  const bool by_rows = B.rows() <= B.cols();
  Vector between;
  const auto gram = [&](Vector in, Vector& out) {
    if (const Vector* squares = B.diagonal_gram()) return void(out = squares->cwiseProduct(in));
    if (by_rows) in.head(pivots.size()).setZero();
    by_rows ? B.adjoint(context, in, between) : B.apply(context, in, between);
    if (!by_rows) between.head(pivots.size()).setZero();
    by_rows ? B.apply(context, between, out) : B.adjoint(context, between, out);
    if (by_rows) out.head(pivots.size()).setZero();
  };
  Lanczos lanczos(gram, size);
  while (!lanczos.exhausted() && lanczos.steps() < std::min<Index>(2 * size, tuning::quadrature_nodes)) lanczos.step();
  const Eigensystem nodes = eigensystem(lanczos.tridiagonal());
  const double greatest = nodes.values.maxCoeff();
  values_.resize(nodes.values.size() + pivots.size());
  counts_.setOnes(values_.size());
  values_ << nodes.values.cwiseMax(0), pivots.reverse().cwiseAbs2();
  counts_.head(nodes.values.size()) = (nodes.values.array() > tuning::noise_level * std::abs(greatest))
                                          .select(nodes.vectors.row(0).transpose().cwiseAbs2(), 0) *
                                      size;
  if (!(counts_.sum() > 0)) return;
  Index usual = nodes.values.size();
  for (double reached = greatest;
       usual < values_.size() && (!(reached > 0) || values_[usual] < tuning::outlying_gap * reached); ++usual)
    reached = std::max(reached, values_[usual]);
  outliers_ = values_.size() - usual;
  mean_ = counts_.head(usual).dot(values_.head(usual)) / counts_.head(usual).sum();
  least_ = (counts_.array() > 0).select(values_, infinity).minCoeff();
  double below = 0;
  for (Index k = 0; k < usual && below < counts_.head(usual).sum() / 2; below += counts_[k++]) median_ = values_[k];
  const bool has_full_rank = degrees < B.rows() || values_[0] > tuning::noise_level * greatest;
  is_flat_ = pivots.size() == 0 && degrees <= B.cols() && has_full_rank && mean_ >= (1 - tuning::negligible) * greatest;
}

}  // namespace unmix::internal
