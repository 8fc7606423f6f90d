/// Between NumPy's arrays and unmix's, without a copy.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>

#include <unmix/array.hpp>

namespace unmix::python {

namespace nb = nanobind;

/// As Python's bool() has it.
inline bool is_true(nb::handle value) {
  const int truth = PyObject_IsTrue(value.ptr());
  if (truth < 0) throw nb::python_error();
  return truth == 1;
}

/// A reference that may be dropped without the GIL.
inline std::shared_ptr<const nb::object> kept(nb::handle object) {
  return {new nb::object(nb::borrow(object)), [](const nb::object* held) {
            const nb::gil_scoped_acquire gil;
            delete held;
          }};
}

using AnyArray = nb::ndarray<nb::ro>;

/// `object` is what _arrays.array() gives: contiguous float64, complex128 or float32, or the parts of a compressed
/// matrix.
inline Array to_unmix(nb::handle object) {
  if (object.is_none()) return {};
  const bool is_sparse = nb::isinstance<nb::tuple>(object);
  const auto values = nb::cast<AnyArray>(is_sparse ? nb::object(object[0]) : object, false);
  const bool is_complex = values.itemsize() == 16;
  const auto* data = static_cast<const double*>(values.data());
  if (!is_sparse) {
    const auto storage = nb::cast<bool>(object.attr("flags").attr("c_contiguous")) ? Array::Storage::row_major
                                                                                   : Array::Storage::column_major;
    const Shape shape(values.shape_ptr(), values.shape_ptr() + values.ndim());
    if (values.itemsize() == 4) return {static_cast<const float*>(values.data()), shape, storage, kept(object)};
    return {{data, nullptr, nullptr, 0}, shape, is_complex, storage, kept(object)};
  }
  const auto starts = nb::cast<AnyArray>(object[1], false);
  return {{data, starts.data(), nb::cast<AnyArray>(object[2], false).data(), static_cast<Index>(starts.itemsize())},
          {nb::cast<Index>(object[3]), nb::cast<Index>(object[4])},
          is_complex,
          nb::cast<bool>(object[5]) ? Array::Storage::sparse_rows : Array::Storage::sparse_columns,
          kept(object)};
}

/// Of a dense array in C order that nothing else writes to. An empty one is None, unless it `may_be_empty`.
inline nb::object to_numpy(const Array& array, bool may_be_empty = false) {
  if (array.size() == 0 && !may_be_empty) return nb::none();
  const nb::capsule owner(new Array(array), [](void* held) noexcept { delete static_cast<Array*>(held); });
  const std::vector<std::size_t> shape(array.shape().begin(), array.shape().end());
  return nb::cast(nb::ndarray<nb::numpy>(const_cast<double*>(array.data().values), shape.size(), shape.data(), owner,
                                         nullptr,
                                         array.is_complex() ? nb::dtype<std::complex<double>>() : nb::dtype<double>()));
}

}  // namespace unmix::python
