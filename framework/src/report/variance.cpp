#include "report/variance.hpp"

#include <fmt/format.h>

#include "core/vector.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double chance_correlation = 3;  ///< standard errors, which rows in a random order pass once in 700 times
}  // namespace tuning

namespace {

/// Arrays like the data as columns with mean zero, on the measurements that count, in units of the largest.
class Centred {
 public:
  Centred(const Solution& solution, const Labels& labels)
      : is_complex_(solution.residual.is_complex()),
        width_((is_complex_ ? 2 : 1) * std::max({std::ssize(solution.columns), solution.intercepts.size(), Index{1}})),
        counts_(values_of(solution.residual).array().isFinite().cast<double>()) {
    data = (*this)(labels.data);
    unit_ = std::max(data.cwiseAbs().maxCoeff(), tiny);
    data /= unit_;
  }

  /// A row for each column of y, and for its imaginary part.
  Matrix operator()(const Array& array) const {
    const Matrix values = (counts_.array() > 0).select(values_of(array), 0) / unit_;
    const Vector means = values.rowwise().sum().cwiseQuotient(counts_.rowwise().sum().cwiseMax(1));
    return (values.colwise() - means).cwiseProduct(counts_);
  }

  Matrix data;

 private:
  Matrix values_of(const Array& array) const {
    const std::vector<double> flat = array.flattened();
    Matrix parts = Matrix::Zero(is_complex_ ? 2 : 1, array.size());
    const Index given = array.is_complex() ? 2 : 1;
    const Index shared = std::min(given, parts.rows());
    parts.topRows(shared) = Matrix::Map(flat.data(), given, array.size()).topRows(shared);
    return parts.reshaped(width_, parts.size() / width_);
  }

  bool is_complex_;
  Index width_;
  Matrix counts_;
  double unit_ = 1;
};

std::string in_percent(double share) { return fmt::format("{:.1f}%", std::round(1000 * share) / 10 + 0.0); }

double share_of(const Matrix& part, const Matrix& whole) {
  return part.cwiseProduct(whole).sum() / whole.squaredNorm();
}

}  // namespace

std::string variance_in_words(const Solution& solution, const Labels& labels) {
  if (solution.residual.size() == 0) return "";
  const Centred centred(solution, labels);
  const Matrix& y = centred.data;
  if (y.isZero(0)) return "The data are constant, so they have no variance to explain. ";
  const Matrix u = centred(solution.u_fit);
  const Matrix v = centred(solution.v_fit);
  const Matrix residual = centred(solution.residual);
  if (labels.has_loss) {  // the parts add up to the linear predictor, which is not on the data's scale
    const Matrix both = u + v;
    return fmt::format("The fit explains {} of the variance of the data. ",
                       in_percent(1 - residual.squaredNorm() / y.squaredNorm())) +
           (both.isZero(0) ? ""
                           : fmt::format("Of the variance that the two parts give to the linear predictor, u has {} "
                                         "and v has {}. ",
                                         in_percent(share_of(u, both)), in_percent(share_of(v, both))));
  }
  const std::string covariates =
      solution.covariates.size() > 0 ? ", the covariates " + in_percent(share_of(y - u - v - residual, y)) : "";
  return fmt::format(
      "Of the variance of the data, u explains {}, v explains {}{}, and the residual has {}. Each share is that part's "
      "covariance with the data, so the shares add up to 100%, and one is negative if it works against the others. ",
      in_percent(share_of(u, y)), in_percent(share_of(v, y)), covariates, in_percent(share_of(residual, y)));
}

bool neighbours_are_alike(const Solution& solution, const Labels& labels) {
  const Matrix y = Centred(solution, labels).data;
  const Index pairs = y.cols() - 1;
  return y.leftCols(pairs).cwiseProduct(y.rightCols(pairs)).sum() >
         tuning::chance_correlation * y.squaredNorm() / std::sqrt(static_cast<double>(y.cols()));
}

}  // namespace unmix::internal
