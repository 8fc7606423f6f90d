#include "model/rotation.hpp"

#include "certify/claims.hpp"
#include "operators/stored.hpp"
#include "operators/stored_columns.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index most_rotated = 256;  ///< columns; pivoted QR is not blocked, and more would cost a solve
}  // namespace tuning

bool may_be_badly_scaled(const Context& context, const LinearMap& T) {
  try {
    check_adjoint(context, T);  // every solve makes this test, and its random vector shows the scales for nothing
  } catch (const BrokenPromise&) {
    return false;  // the solver reports it
  }
  return T.seen_column_ratio > tuning::suspect_ratio;
}

SharedRotation triangularised(const Context& context, bool is_reused, SharedMap& map) {
  const LinearMap& T = *map;
  if (!can_store_columns(T)) return nullptr;
  const bool is_tall =
      T.rows() > T.cols() + 1 && storable_columns(T, std::min(T.cols(), tuning::most_rotated)) == T.cols();
  const bool is_suspect = may_be_badly_scaled(context, T);
  if (!is_suspect && !(is_tall && is_reused)) return nullptr;
  const Vector norms = is_suspect ? column_norms(context, T) : Vector::Zero(T.cols());
  const double bar = is_suspect ? tuning::bearable_ratio * typical_magnitude(norms) : infinity;
  Indices places = highest(norms / bar, storable_columns(T, tuning::most_rotated));
  if (places.empty() && !(is_tall && is_reused)) return nullptr;
  if (is_tall) places = consecutive(T.cols());

  const Matrix columns = T.columns(context, places);
  if (!agree_with_product(context, T, places, columns)) return nullptr;  // the certificate reports it
  PivotedQr qr = pivoted_qr(columns);
  Index count = 0;
  while (count < qr.pivots.size() && qr.pivots[count] > bar * (tuning::suspect_ratio / tuning::bearable_ratio)) ++count;
  const auto made = std::make_shared<Rotation>();
  made->pivots = qr.pivots.head(count);
  for (Index k = 0; k < count; ++k) made->dominant.push_back(places[qr.order[k]]);
  Layout layout = T.layout();
  layout.rows = is_tall ? T.cols() + 1 : T.rows();
  made->turn = [Q = qr.Q, rows = layout.rows](Vector y) {
    Q.apply_transposed(y);
    if (rows < y.size()) y[rows - 1] = y.tail(y.size() - rows + 1).stableNorm();
    return Vector(y.head(rows));
  };
  if (is_tall) {
    layout.work = static_cast<double>(layout.rows * T.cols());
    qr.Q = {};
  }
  layout.complex_range = false;  // Q mixes real and imaginary parts
  layout.range_shape = {layout.rows};
  map = with_stored_columns(map, layout, std::move(places), std::move(qr.upper), std::move(qr.Q));
  return made;
}

SharedRotation in_eigenbasis(const Context& context, SharedMap& map) {
  Diagonalised found = diagonalised(context, *map);
  map = found.T;
  const auto made = std::make_shared<Rotation>();
  made->turn = [U = std::move(found.U)](const Vector& y) { return Vector(inner_product(Context(1), U, y)); };
  return made;
}

}  // namespace unmix::internal
