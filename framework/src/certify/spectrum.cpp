#include "certify/spectrum.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double trivial_product = 1e5;       ///< work; columns may then be had by products
constexpr Index lanczos_least_products = 40;  ///< that an estimate takes, so as many columns are cheaper
constexpr double steady_eigenvalue = 2e-3;    ///< its fall in a step, once only its sign and size matter
}  // namespace tuning

Spectrum spectrum_of(const Context& context, Matrix symmetric) {
  const auto kept = std::make_shared<Matrix>(std::move(symmetric));
  return {extreme_eigenvalues(context, *kept), true,
          [kept, context] { return Vector(eigensystem(context, *kept).vectors.col(0)); }};
}

Spectrum spectrum_of(const Context& context, const MatrixProduct& map, Index size, double budget) {
  const Index start = context.work().products;
  const auto spent = [&] { return static_cast<double>(context.work().products - start); };
  const auto lanczos = std::make_shared<Lanczos>(map, size);
  Spectrum found{{infinity, 0}, false, [lanczos] { return lanczos->least_vector(); }};
  // A small matrix is cheaper to write out than to estimate, once the estimate has taken half as many steps.
  const auto writable = [&] {
    return size <= tuning::quick_factor_rows &&
           spent() * (1 + static_cast<double>(size) / static_cast<double>(lanczos->steps())) <= budget;
  };
  do {
    lanczos->step();
    const double previous = found.values.least;
    found.values = {lanczos->least(), lanczos->greatest()};
    const bool steady = previous - found.values.least <= tuning::steady_eigenvalue * std::abs(found.values.least);
    found.settled =
        lanczos->exhausted() || (steady && (found.values.least < 0 || found.values.least > lanczos->uncertainty()));
    if (found.settled) return found;
  } while (spent() < budget && lanczos->steps() < tuning::solve_steps && !(2 * lanczos->steps() >= size && writable()));
  if (!writable()) return found;

  Matrix symmetric(size, size);
  Vector column;
  for (Index k = 0; k < size; ++k) {
    map(Vector::Unit(size, k), column);
    symmetric.col(k) = column;
  }
  return spectrum_of(context, (symmetric + symmetric.transpose()) / 2);
}

bool columns_affordable(const LinearMap& T, Index count, double more_work, double budget) {
  const auto k = static_cast<double>(count);
  const double each = T.column_work() + more_work + tuning::blocked_cost * k * (static_cast<double>(T.rows()) + k);
  return T.may_store(T.rows(), count) && k * each <= budget * T.work() &&
         (count <= tuning::lanczos_least_products || T.column_work() < T.work() || T.work() < tuning::trivial_product);
}

}  // namespace unmix::internal
