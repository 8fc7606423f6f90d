#include "certify/claims.hpp"
#include "core/random.hpp"
#include "model/transform.hpp"
#include "operators/stored_columns.hpp"

namespace unmix::internal {
namespace {

struct Shift {
  Indices places{};  // of the shifted columns, among the doubles of x
  Matrix offsets{};  // what was taken off each: a row for the real parts, and one for any imaginary ones
};

struct Offsets : Transform {
  void deliver(const Context& /*context*/, Answer& answer) const override {
    for (const int part : {0, 1}) {
      const auto& [places, offsets] = of_part(shifts, part);
      if (places.empty()) continue;
      const Matrix constants = offsets.lazyProduct(Matrix(answer.x[part](places, Eigen::all)));
      answer.intercepts -= constants;
      answer.fits[part] += constants.replicate(answer.residual.rows() / constants.rows(), 1);
    }
  }

  std::vector<Shift> shifts;
};

Shift shift_columns(const Context& context, const RowWeights& rows, SharedMap& map) {
  const LinearMap& T = *map;
  Vector all;
  Vector spreads;
  rows.adjoint(Random(1).normal(rows.size()).data(), all);
  T.adjoint(context, all / std::sqrt(rows.total), spreads);
  Vector ratios = Vector::Zero(T.cols());
  for (Index part = 0; part < rows.groups.size(); ++part) {
    ratios =
        (rows.column_means(context, T, part).array().abs() / (tuning::bearable_ratio * spreads.array().abs() + tiny))
            .max(ratios.array());
  }
  // One probe only names suspects. Each is shifted by its first value, which is exact for the values near that.
  Indices places;
  const Indices suspects = highest(ratios, storable_columns(T, T.cols()));
  Matrix columns = T.columns(context, suspects);
  if (!suspects.empty() && !agree_with_product(context, T, suspects, columns)) return {};  // the certificate reports it
  Matrix offsets(rows.groups.size(), columns.cols());
  for (Index k = 0; k < columns.cols(); ++k) {
    auto entries = columns.col(k).reshaped(rows.groups.size(), rows.groups.count());
    const Vector offset = entries.col(rows.kept[0]);
    entries.colwise() -= offset;
    const auto is_far = [&](Index i) { return tuning::suspect_ratio * entries.col(i).norm() > offset.norm(); };
    if (std::ranges::any_of(rows.kept, is_far)) continue;
    offsets.col(std::ssize(places)) = offset;
    columns.col(std::ssize(places)) = columns.col(k);
    places.push_back(suspects[k]);
  }
  if (places.empty()) return {};
  columns.conservativeResize(Eigen::NoChange, std::ssize(places));
  map = with_stored_columns(map, T.layout(), places, std::move(columns));
  return {places, offsets.leftCols(std::ssize(places))};
}

}  // namespace

SharedTransform without_offsets(const Context& context, const RowWeights& rows, Maps& maps) {
  if (!rows.centred) return nullptr;
  const auto made = std::make_shared<Offsets>();
  for (SharedMap& map : maps) made->shifts.push_back(shift_columns(context, rows, map));
  return made;
}

}  // namespace unmix::internal
