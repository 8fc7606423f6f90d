/// The half of Formulation that takes points between the engine's units and the user's.
#include <fmt/format.h>

#include "core/arrays.hpp"
#include "covariance/repeated.hpp"
#include "model/formulation.hpp"

namespace unmix::internal {
namespace {

template <class Make>
Array array_by_columns(const Matrix& columns, const Make& make) {
  std::vector<Array> arrays;
  for (const auto column : columns.colwise()) arrays.push_back(make(column));
  return stacked(arrays);
}

}  // namespace

Matrix Formulation::Side::in_user_units(const Vector& x) const {
  Matrix columns = by_columns(x, map().domain());
  if (scales.size() > 0) columns.array().colwise() *= map().domain().spread(scales).array();
  return columns;
}

Vector Formulation::Side::from_array(const Array& array, Index columns, const char* name) const {
  if (array.size() == 0) return Vector::Zero(map().cols() * columns);
  if (columns > 1) require_columns(array, columns, name);
  const Vector each = map().domain().spread(scales);
  Matrix all(map().cols(), columns);
  for (Index k = 0; const Array& column : columns_of(array, columns)) {
    Vector x = domain_vector(map(), column, name);
    require_in_scale(x, name, 0);
    if (!order.empty()) x = Vector(x(map().domain().places(order)));
    all.col(k++) = each.size() == 0 ? x : Vector((each.array() > 0).select(x.cwiseQuotient(each), 0));
  }
  return by_rows(all, map().domain());
}

Array Formulation::Side::to_array(const Vector& x) const {
  return array_by_columns(in_user_units(x), [&](Vector column) {
    const Vector posed = order.empty() ? Vector() : column;
    for (Index k = 0; k < std::ssize(order); ++k) map().domain().of(column, order[k]) = map().domain().of(posed, k);
    return domain_array(map(), std::move(column));
  });
}

Matrix Formulation::Side::image(const Context& context, const Vector& x) const {
  const Index columns = x.size() / map().cols();
  if (x.isZero(0)) return Matrix::Zero(map().rows(), columns);
  context.poll();
  return map().forward_many(context, in_user_units(x));
}

Matrix Formulation::Side::offset(const Vector& x) const {
  if (shifted.places.empty()) return Matrix::Zero(map().range().size(), x.size() / map().cols());
  return shifted.offsets.lazyProduct(Matrix(in_user_units(x)(shifted.places, Eigen::all)));
}

Point Formulation::point_from(const Array& u, const Array& v) const {
  // A solve with one penalty leaves zeros of u's length, whatever operator v is given later.
  const bool is_held =
      v.size() == u.size() && sides_.size() > 1 && std::ranges::all_of(v.flattened(), [](double x) { return x == 0; });
  return {sides_.front().from_array(u, y_.cols(), "u"),
          sides_.back().from_array(is_held ? Array() : v, y_.cols(), "v"),
          {},
          {}};
}

void Formulation::name_columns(Fbi& fbi) const {
  const Indices& order = sides_.front().order;
  Indices& columns = fbi.dependent_columns;
  for (Index& entry : columns) entry = order.empty() ? entry / y_.cols() : order[entry / y_.cols()];
  std::ranges::sort(columns);
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
}

Matrix Formulation::regress(Matrix& residual) const {
  Matrix coefficients(covariates_.cols(), residual.cols());
  for (Index k = 0; k < residual.cols() && covariates_.size() > 0; ++k) {
    coefficients.col(k) = rows_.coefficients(&residual(0, k));
    residual.col(k) -= covariates_ * coefficients.col(k);
  }
  return coefficients;
}

Matrix Formulation::centre(Matrix& residual) const {
  const Groups& groups = rows_.groups;
  Matrix means = Matrix::NullaryExpr(groups.size(), residual.cols(),
                                     [&](Index part, Index k) { return rows_.mean(&residual(0, k), part); });
  residual -= means.replicate(groups.count(), 1);
  return means;
}

void Formulation::deliver(const Context& context, const Point& point, Solution& solution) const {
  const Side& of_u = sides_.front();
  const Side& of_v = sides_.back();
  Matrix u_fit = of_u.image(context, point.u);
  // Where the engine had the user's own rows, its residual saves a product.
  const bool is_as_given = &problem().B() == &of_v.map() && !point.v.isZero(0);
  Matrix v_fit = is_as_given ? Matrix(y_ - point.theta - u_fit) : of_v.image(context, point.v);
  Matrix residual = y_ - u_fit - v_fit;
  if (const Matrix coefficients = regress(residual); coefficients.size() > 0)
    solution.covariates = array_by_columns(coefficients, [](const Vector& own) {
      return Array({own.begin(), own.end()}, {own.size()});
    });
  if (model_.intercept) {
    const Matrix constants = centre(residual) - of_u.offset(point.u) - of_v.offset(point.v);
    const bool is_complex = constants.rows() > 1;
    if (y_.cols() == 1) solution.intercept.emplace(constants(0), is_complex ? constants(1) : 0);
    if (y_.cols() > 1)
      solution.intercepts = Array({constants.data(), constants.data() + constants.size()}, {y_.cols()}, is_complex);
    u_fit += of_u.offset(point.u).replicate(rows_.groups.count(), 1);
    v_fit += of_v.offset(point.v).replicate(rows_.groups.count(), 1);
  }
  residual(rows_.groups.places(missing_), Eigen::all).setConstant(std::nan(""));
  const LinearMap& shaped = of_u.map().layout().range_shape.size() > 1 ? of_u.map() : of_v.map();
  const auto measured = [&](Vector column) { return range_array(shaped, std::move(column)); };
  solution.u_fit = array_by_columns(u_fit, measured);
  solution.v_fit = array_by_columns(v_fit, measured);
  solution.residual = array_by_columns(residual, measured);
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

Vector Formulation::squared_errors(const Context& context, const Point& point) const {
  Matrix left = y_ - sides_.front().image(context, sides_.size() == 1 ? Vector(point.u + point.v) : point.u);
  if (sides_.size() > 1) left -= sides_.back().image(context, point.v);
  regress(left);
  if (model_.intercept) centre(left);
  return left.cwiseAbs2().rowwise().sum().eval().reshaped(rows_.groups.size(), rows_.groups.count()).colwise().sum();
}

}  // namespace unmix::internal
