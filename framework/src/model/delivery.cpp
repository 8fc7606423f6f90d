/// The half of Formulation that takes points between the engine's units and the user's.
#include "model/formulation.hpp"

namespace unmix::internal {

Vector Formulation::Side::in_user_units(const Vector& x) const {
  return scales.size() == 0 ? x : Vector(x.cwiseProduct(map().domain().spread(scales)));
}

Vector Formulation::Side::from_array(const Array& array, const char* name) const {
  if (array.size() == 0) return Vector::Zero(map().cols());
  Vector x = domain_vector(map(), array, name);
  require_in_scale(x, name, 0);
  if (scales.size() == 0) return x;
  const Vector each = map().domain().spread(scales);
  return (each.array() > 0).select(x.cwiseQuotient(each), 0);
}

Vector Formulation::Side::image(const Context& context, const Vector& x) const {
  Vector image = Vector::Zero(map().rows());
  if (!x.isZero(0)) map().apply(context, in_user_units(x), image);
  return image;
}

Vector Formulation::Side::offset(const Vector& x) const {
  if (shifted.places.empty()) return Vector::Zero(map().range().size());
  return shifted.offsets.lazyProduct(Vector(in_user_units(x)(shifted.places)));
}

Point Formulation::point_from(const Array& u, const Array& v) const {
  // A solve with one penalty leaves zeros of u's length, whatever operator v is given later.
  const bool is_held =
      v.size() == u.size() && sides_.size() > 1 && std::ranges::all_of(v.flattened(), [](double x) { return x == 0; });
  return {sides_.front().from_array(u, "u"), sides_.back().from_array(is_held ? Array() : v, "v"), {}, {}};
}

Vector Formulation::centre(Vector& residual) const {
  const Groups& groups = rows_.groups;
  Vector mean = Vector::NullaryExpr(groups.size(), [&](Index part) { return rows_.mean(residual.data(), part); });
  residual.reshaped(groups.size(), groups.count()).colwise() -= mean;
  return mean;
}

void Formulation::deliver(const Context& context, const Point& point, Solution& solution) const {
  const Side& of_u = sides_.front();
  const Side& of_v = sides_.back();
  Vector u_fit = of_u.image(context, point.u);
  // Where the engine had the user's own rows, its residual saves a product.
  const bool is_as_given = &problem().B() == &of_v.map() && !point.v.isZero(0);
  Vector v_fit = is_as_given ? Vector(y_ - point.theta - u_fit) : of_v.image(context, point.v);
  Vector residual = y_ - u_fit - v_fit;
  if (model_.intercept) {
    const Vector constant = centre(residual) - of_u.offset(point.u) - of_v.offset(point.v);
    solution.intercept.emplace(constant[0], constant.size() > 1 ? constant[1] : 0);
    u_fit += of_u.offset(point.u).replicate(rows_.groups.count(), 1);
    v_fit += of_v.offset(point.v).replicate(rows_.groups.count(), 1);
  }
  residual(rows_.groups.places(missing_)).setConstant(std::nan(""));
  const LinearMap& shaped = of_u.map().layout().range_shape.size() > 1 ? of_u.map() : of_v.map();
  solution.u_fit = range_array(shaped, std::move(u_fit));
  solution.v_fit = range_array(shaped, std::move(v_fit));
  solution.residual = range_array(shaped, std::move(residual));
  solution.u = u_of(point);
  solution.v = v_of(point);
  if (of_u.basis) solution.u_signal = apply(context, *of_u.basis, solution.u, false);
  if (of_v.basis) solution.v_signal = apply(context, *of_v.basis, solution.v, false);
}

bool Formulation::u_acts_row_by_row(const Context& context) const {
  const LinearMap& A = sides_.front().map();
  if (sides_.size() == 1 || A.layout().rows != A.layout().cols) return false;
  return std::ranges::all_of(std::array{Index{0}, A.cols() / 2, A.cols() - 1}, [&](Index place) {
    return A.range().support(A.columns(context, Indices{place}).col(0)).size() == 1;
  });
}

double Formulation::squared_error(const Context& context, const Point& point, const Vector& weights) const {
  Vector left = y_ - sides_.front().image(context, sides_.size() == 1 ? Vector(point.u + point.v) : point.u);
  if (sides_.size() > 1) left -= sides_.back().image(context, point.v);
  if (model_.intercept) centre(left);
  const Indices counted = nonzeros(weights);  // any other may be too wild to square
  return rows_.groups.norms(left)(counted).cwiseAbs2().dot(weights(counted));
}

}  // namespace unmix::internal
