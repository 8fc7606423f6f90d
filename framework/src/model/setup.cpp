#include "model/setup.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/pages.hpp"
#include "host/bundled.hpp"

namespace unmix::internal {
namespace {

void require(bool holds, std::string_view name, double value, std::string_view allowed) {
  if (!holds) throw InputError(fmt::format("{} is {}, but must be {}", name, value, allowed));
}

const char* kind(bool is_complex) { return is_complex ? "complex" : "real"; }

Vector side_vector(const LinearMap& T, bool range, const Array& array, const std::string& name) {
  const Layout& layout = T.layout();
  const Shape& shape = range ? layout.range_shape : layout.domain_shape;
  const bool is_complex = range ? layout.complex_range : layout.complex_domain;
  if (array.size() != entry_count(shape)) {
    const bool is_whole_grid =
        range && layout.rows < layout.cols && array.size() % layout.cols == 0 && array.size() > 0 &&
        (squeezed(layout.domain_shape).size() > 1 || (layout.complex_range && array.size() == layout.cols));
    const char* advice = is_whole_grid ? "; if T samples it by a mask, give only the measured entries, as y[mask], or "
                                         "else give the mask as the data weights and not to T"
                         : array.size() == (range ? layout.cols : layout.rows) ? "; the transpose of T would fit"
                                                                               : "";
    throw InputError(fmt::format("{} has {} entries{}, but T is {}x{} and so needs {}{}", name, array.size(),
                                 squeezed(array.shape()).size() > 1 ? " in the shape " + describe(array.shape()) : "",
                                 layout.rows, layout.cols, entry_count(shape), advice));
  }
  if (!shapes_agree(array.shape(), shape)) {
    throw InputError(
        fmt::format("{} has the shape {}, but T needs {}", name, describe(array.shape()), describe(shape)));
  }
  require_sound(array, name, Context(1));
  const std::vector<double> values = array.flattened();
  const Eigen::Map<const Matrix> given(values.data(), array.is_complex() ? 2 : 1, array.size());
  if (array.is_complex() && !is_complex && !given.row(1).isZero(0)) {
    throw InputError(fmt::format("{} is complex, but T {} real values", name, range ? "gives" : "takes"));
  }
  Vector vector = Vector::Zero(array.size() * (is_complex ? 2 : 1));
  const Index shared = is_complex ? given.rows() : 1;
  Eigen::Map<Matrix>(vector.data(), is_complex ? 2 : 1, array.size()).topRows(shared) = given.topRows(shared);
  return vector;
}

}  // namespace

Array side_array(const ConstBlock& columns, const Shape& shape, bool is_complex) {
  std::vector<Array> arrays;
  for (const auto column : columns.colwise()) {
    const auto owned = std::make_shared<Vector>();
    make_room(*owned, column.size());
    *owned = column;
    arrays.push_back({{owned->data(), nullptr, nullptr, 0}, shape, is_complex, Array::Storage::row_major, owned});
  }
  return stacked(arrays);
}

double checked_weight(std::string_view name, double weight) {
  require(weight >= 0 && weight < infinity, name, weight, "finite and at least 0");
  return weight;
}

Vector checked_weights(const Array& array, const char* name) {
  if (array.is_complex()) throw InputError(fmt::format("the {} are complex, but must be real", name));
  require_sound(array, name, Context(1));
  const std::vector<double> values = array.flattened();
  const auto negative = std::ranges::find_if(values, [](double value) { return value < 0; });
  if (negative == values.end()) return Eigen::Map<const Vector>(values.data(), array.size());
  throw InputError(fmt::format("the {} hold {} at index [{}], but each must be at least 0", name, *negative,
                               negative - values.begin()));
}

/// J and the checks square these values, and square the results again.
void require_in_scale(const Vector& values, const std::string& name, double least) {
  const double largest = values.cwiseAbs().maxCoeff();
  if (largest == 0 || (largest >= least * (1 - product_rounding) && largest <= tuning::widest_scale)) return;
  throw InputError(
      fmt::format("the largest value in {} is {:.3g}, but must be 0 or from 1e-75 to 1e75: rescale it", name, largest));
}

Penalty u_penalty(const Model& model) {
  if (model.u_penalty) return *model.u_penalty;
  require(model.p >= 0 && model.p < 2, "p", model.p, "at least 0 and below 2");
  return default_registry().make_penalty("lp", {{"p", model.p}});
}

Penalty v_penalty(const Model& model) {
  if (model.v_penalty) return *model.v_penalty;
  require(model.q >= 2, "q", model.q, "at least 2, or inf");
  if (model.q == infinity) return default_registry().make_penalty("linf");
  return default_registry().make_penalty("lq", {{"q", model.q}});
}

const Loss* other_loss(const Model& model) {
  if (!model.loss) return nullptr;
  const bool is_squares =
      model.loss->name() == "squares" &&
      model.loss->instance().plugin().as_loss == default_registry().make_loss("squares").instance().plugin().as_loss;
  return is_squares ? nullptr : &*model.loss;
}

SharedMap checked_basis(const LinearMap& T, const Operator& basis) {
  const Shape& wanted = T.layout().domain_shape;
  if (!shapes_agree(basis.layout().range_shape, wanted)) {
    throw InputError(
        fmt::format("the basis {} makes signals of shape {} from {} coefficients, but T takes the shape {}",
                    basis.name(), describe(basis.layout().range_shape), basis.layout().cols, describe(wanted)));
  }
  SharedMap map = matched(basis, T.layout().complex_domain);
  if (map->rows() == T.cols()) return map;
  throw InputError(fmt::format("the basis {} makes {} signals, but T takes {} values", basis.name(),
                               kind(map->layout().complex_range), kind(T.layout().complex_domain)));
}

void require_same_range(const LinearMap& A, const LinearMap& B) {
  if (A.rows() == B.rows() && shapes_agree(A.layout().range_shape, B.layout().range_shape)) return;
  throw InputError(fmt::format("the operator of u gives {} {} measurements, but that of v gives {} {} ones",
                               describe(A.layout().range_shape), kind(A.layout().complex_range),
                               describe(B.layout().range_shape), kind(B.layout().complex_range)));
}

Vector domain_vector(const LinearMap& T, const Array& array, const std::string& name) {
  return side_vector(T, false, array, name);
}
Vector range_vector(const LinearMap& T, const Array& array, const std::string& name) {
  return side_vector(T, true, array, name);
}

Array domain_array(const LinearMap& T, const ConstBlock& columns) {
  return side_array(columns, T.layout().domain_shape, T.layout().complex_domain);
}

Array range_array(const LinearMap& T, const ConstBlock& columns) {
  return side_array(columns, T.layout().range_shape, T.layout().complex_range);
}

void require_columns(const Array& array, Index columns, const std::string& name) {
  if (array.size() == 0 || (array.shape().size() > 1 && array.shape().back() == columns)) return;
  throw InputError(fmt::format("{} has the shape {}, but y has {} columns, so its last axis must have as many", name,
                               describe(array.shape()), columns));
}

Array apply(const Context& context, const LinearMap& T, const Array& x, bool adjoint) {
  if (const Index count = column_count(x, adjoint ? T.layout().rows : T.layout().cols); count > 1) {
    std::vector<Array> columns = columns_of(x, count);
    for (Array& column : columns) column = apply(context, T, column, adjoint);
    return stacked(columns);
  }
  Vector image;
  if (adjoint) {
    T.adjoint(context, range_vector(T, x, "the array"), image);
    return domain_array(T, image);
  }
  T.apply(context, domain_vector(T, x, "the array"), image);
  return range_array(T, image);
}

void check_tolerance(double tol) { require(tol > 0 && tol < 1, "tol", tol, "above 0 and below 1"); }

void check_options(const Options& options) {
  check_tolerance(options.tol);
  require(options.max_iter >= 0, "the iteration limit", static_cast<double>(options.max_iter), "at least 0");
  require(options.inner_u >= 1, "the inner count L", static_cast<double>(options.inner_u), "at least 1");
  require(options.inner_v >= 1, "the inner count M", static_cast<double>(options.inner_v), "at least 1");
  if (options.step)
    require(*options.step > 0 && *options.step < infinity, "the step", *options.step, "finite and above 0");
}

}  // namespace unmix::internal
