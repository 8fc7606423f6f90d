#include "select/form_spectrum.hpp"

#include "core/random.hpp"
#include "problem/quadratic_form.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index trace_doubles = 20000;  ///< in all the probes of a trace, whose error is then under that of the data
constexpr double form_beta_ratio = 3;   ///< between the nodes for log det K, whose slope is smooth on that scale
constexpr int most_form_betas = 60;     ///< each way; a million entries and second differences span 50
constexpr double least_freedom_change = 0.02;  ///< between two nodes, for the null space not to be all that is left
}  // namespace tuning

FormSpectrum::FormSpectrum(const Context& context, Part v, Index degrees) {
  const LinearMap& B = v.map();
  Random random(1);
  const Index count = std::clamp<Index>(tuning::trace_doubles / B.rows(), 1, tuning::norm_probes);
  const Matrix probes = random.normal(B.rows() * count).cwiseSign().reshaped(B.rows(), count);
  const auto measure = [&](double beta) {
    v.set_weight(beta);
    Matrix left = probes;
    FormCovariance(context, v).solve(context, left);
    return freedom_[beta] = (probes - left).cwiseProduct(probes).sum() / static_cast<double>(count);
  };
  // Here the form is as large as the data term for a white v.
  const Vector white = random.normal(B.cols());
  const double first = white.squaredNorm() / B.step(context) / v.with_weights(1).value(context, white);
  const double most = static_cast<double>(std::min(degrees, B.cols())) / 2;
  for (const double ratio : {tuning::form_beta_ratio, 1 / tuning::form_beta_ratio}) {
    double beta = first;
    double before = measure(beta);
    for (int k = 0; k < tuning::most_form_betas && (ratio > 1 || before < most); ++k) {
      const double now = measure(beta *= ratio);
      if (std::abs(std::exchange(before, now) - now) < tuning::least_freedom_change && now < most) break;
    }
  }
}

std::vector<double> FormSpectrum::betas() const {
  const double null = freedom_.rbegin()->second;
  std::vector<double> chosen;
  double last = infinity;
  for (const auto& [beta, freedom] : freedom_) {
    if (1 + freedom - null > last / 2 && beta != freedom_.rbegin()->first) continue;
    chosen.push_back(beta);
    last = 1 + freedom - null;
  }
  return chosen;
}

/// By the trapezoidal rule, down from the greatest β.
double FormSpectrum::log_determinant(double beta) const {
  const double null = freedom_.rbegin()->second;
  double sum = 0;
  auto high = freedom_.rbegin();
  for (auto low = std::next(high); low != freedom_.rend() && beta < high->first; high = low++) {
    const double width = std::log(high->first / std::max(low->first, beta));
    const double rise = (low->second - high->second) * width / std::log(high->first / low->first);
    sum += width * (high->second - null + rise / 2);
  }
  return sum;
}

}  // namespace unmix::internal
