#include "checks/spectrum.hpp"

#include "core/run.hpp"

namespace unmix::internal {

Spectrum spectrum_of(Matrix symmetric) {
  const auto kept = std::make_shared<Matrix>(std::move(symmetric));
  return {extreme_eigenvalues(*kept), true, [kept] { return Vector(eigensystem(*kept).vectors.col(0)); }};
}

Spectrum spectrum_of(const LinearMap& map, Index size, double budget) {
  const Index start = Run::products();
  const auto spent = [&] { return static_cast<double>(Run::products() - start); };
  const auto lanczos = std::make_shared<Lanczos>(map, size);
  Spectrum found{{infinity, 0}, false, [lanczos] { return lanczos->least_vector(); }};
  // A small matrix is cheaper to write out than to estimate, once the estimate has taken half as many steps.
  const auto writable = [&] {
    return size <= 1000 && spent() * (1 + static_cast<double>(size) / static_cast<double>(lanczos->steps())) <= budget;
  };
  do {
    lanczos->step();
    const double previous = found.values.least;
    found.values = {lanczos->least(), lanczos->greatest()};
    const bool steady = previous - found.values.least <= 2e-3 * std::abs(found.values.least);
    found.settled =
        lanczos->exhausted() || (steady && (found.values.least < 0 || found.values.least > lanczos->uncertainty()));
    if (found.settled) return found;
  } while (spent() < budget && lanczos->steps() < 2000 && !(2 * lanczos->steps() >= size && writable()));
  if (!writable()) return found;

  Matrix symmetric(size, size);
  Vector column;
  for (Index k = 0; k < size; ++k) {
    map(Vector::Unit(size, k), column);
    symmetric.col(k) = column;
  }
  return spectrum_of((symmetric + symmetric.transpose()) / 2);
}

bool columns_affordable(const Forward& T, Index count, double more_work, double budget) {
  const auto k = static_cast<double>(count);
  const double each = T.column_work() + more_work + blocked_cost * k * (static_cast<double>(T.rows()) + k);
  return T.may_store(T.rows(), count) && k * each <= budget * T.work() &&
         (count <= 40 || T.column_work() < T.work() || T.work() < 1e5);
}

}  // namespace unmix::internal
