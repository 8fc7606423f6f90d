#include "operators/band.hpp"

#include "core/random.hpp"
#include "core/system_limits.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index widest_band = 200;    ///< a solve then costs as much as conjugate gradients with FFTs
constexpr Index rows_per_band = 8;    ///< with fewer, a dense factor is as quick
constexpr int band_samples = 5;       ///< rows that show its width
constexpr double band_margin = 1.25;  ///< for the rows between those
constexpr double band_copies = 12;    ///< it is held with a few factors, each twice as wide
constexpr double band_slack = 1e-12;  ///< of a product, for what was left out as rounding
}  // namespace tuning

namespace {

/// Or more than the limit.
Index sampled_width(const Context& context, const LinearMap& T, Index limit) {
  const Index m = T.rows();
  Vector between;
  Vector row;
  Index width = 0;
  for (int k = 0; k < tuning::band_samples && width <= limit; ++k) {
    const Index i = m * (2 * k + 1) / (2 * tuning::band_samples);
    T.fused(context, Vector::Unit(m, i), between, row);
    const double blur = chain_rounding * row.cwiseAbs().maxCoeff();
    for (Index j = 0; j < m; ++j) {
      if (!(std::abs(row[j]) <= blur)) width = std::max(width, std::min(std::abs(j - i), m - std::abs(j - i)));
    }
  }
  return width;
}

bool agrees_with_product(const Context& context, const LinearMap& T, const Matrix& band) {
  const Index m = T.rows();
  const Vector y = Random(1).normal(m);
  Vector between;
  Vector image;
  T.adjoint(context, y, between);
  T.apply(context, between, image);
  const double size = image.norm();
  for (Index i = 0; i < m; ++i) {
    image[i] -= band(0, i) * y[i];
    for (Index d = 1, j = (i + 1) % m; d < band.rows(); ++d, j = j + 1 < m ? j + 1 : 0) {
      image[i] -= band(d, i) * y[j];
      image[j] -= band(d, i) * y[i];
    }
  }
  return image.norm() <= tuning::band_slack * size;
}

}  // namespace

Matrix probe_band(const Context& context, const LinearMap& T) {
  const Index m = T.rows();
  if (m <= tuning::small_matrix) return {};
  const Index limit = std::min(tuning::widest_band, m / tuning::rows_per_band);
  Index width = sampled_width(context, T, limit);
  if (width > limit || tuning::band_copies * sizeof(double) * static_cast<double>(m * (width + 1)) > memory_left())
    return {};
  width = std::llround(tuning::band_margin * static_cast<double>(width));
  Matrix band(width + 1, m);
  const Index runs = m / (2 * width + 1);
  Vector between;
  Vector image;
  for (Index offset = 0; offset * runs < m; ++offset) {
    Indices probed;
    for (Index k = 0; k < runs; ++k) {
      if (m * k / runs + offset < m * (k + 1) / runs) probed.push_back(m * k / runs + offset);
    }
    Vector probe = Vector::Zero(m);
    probe(probed).setOnes();
    T.fused(context, probe, between, image);
    for (const Index i : probed) {
      for (Index d = 0; d <= width; ++d) band(d, i) = image[i + d - (i + d < m ? 0 : m)];
    }
  }
  band = (band.array().abs() > chain_rounding * band.row(0).maxCoeff()).select(band, 0);
  while (width > 0 && band.row(width).isZero(0)) --width;
  band.conservativeResize(width + 1, m);
  return agrees_with_product(context, T, band) ? band : Matrix();
}

}  // namespace unmix::internal
