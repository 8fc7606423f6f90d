#include "select/gram_spectrum.hpp"

#include "linalg/decompositions.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double outlying_gap = 1e4;    ///< between eigenvalues: wider than a grid of β reaches past their mean
constexpr Index quadrature_nodes = 60;  ///< for BBᵀ's spectrum; log det K needs no more
}  // namespace tuning

GramSpectrum::GramSpectrum(const Context& context, const LinearMap& B, Index degrees, const Vector& pivots)
    : degrees_(degrees) {
  const Index size = std::min(B.rows(), B.cols());
  const bool by_rows = B.rows() <= B.cols();
  Vector between;
  const auto gram = [&](Vector in, Vector& out) {
    if (const Vector* squares = B.diagonal_gram()) {
      out = squares->cwiseProduct(in);
      return;
    }
    if (!by_rows) {
      B.apply(context, in, between);
      between.head(pivots.size()).setZero();
      return B.adjoint(context, between, out);
    }
    in.head(pivots.size()).setZero();
    if (B.has_outer_gram()) {
      out = inner_product(context, B.outer_gram(context), in);
    } else {
      B.fused(context, in, between, out);
    }
    out.head(pivots.size()).setZero();
  };
  Lanczos lanczos(gram, size);
  while (!lanczos.exhausted() && lanczos.steps() < std::min<Index>(2 * size, tuning::quadrature_nodes)) lanczos.step();
  const Eigensystem nodes = eigensystem(context, lanczos.tridiagonal());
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

double GramSpectrum::log_ratio_spread(double variance, double other) const {
  const Vector logs = (variance * values_).array().log1p() - (other * values_).array().log1p();
  const double count = std::max(static_cast<double>(degrees_), counts_.sum());  // the rest are 1 in both
  return std::sqrt(std::max(counts_.dot(logs.cwiseAbs2()) / count - square(counts_.dot(logs) / count), 0.0));
}

}  // namespace unmix::internal
