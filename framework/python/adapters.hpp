/// Python's callables and classes as plugins. Each call takes the GIL, and an exception in it comes back as itself.
#pragma once

#include <fmt/format.h>
#include <nanobind/stl/tuple.h>

#include <unmix/handles.hpp>

#include <set>

#include "arrays.hpp"

namespace unmix::python {

/// The function gets a copy, which it may keep, and must return what _arrays.array() gives.
template <class... More>
void call_on_vector(nb::handle function, Input in, bool is_complex, Output out, More... more) {
  const Array result = to_unmix(
      function(to_numpy(Array({in.begin(), in.end()}, {std::ssize(in) / (is_complex ? 2 : 1)}, is_complex)), more...));
  const std::vector<double> values = result.flattened();
  if (values.size() != out.size())
    throw InputError(fmt::format("a Python function gave {} doubles, but must give {}", values.size(), out.size()));
  std::ranges::copy(values, out.begin());
}

inline Operator callable_operator(const Shape& range_shape, const Shape& domain_shape, bool is_complex,
                                  nb::handle apply, nb::handle adjoint) {
  const auto product = [is_complex](nb::handle function) {
    return [is_complex, function = kept(function)](Input in, Output out) {
      const nb::gil_scoped_acquire gil;
      call_on_vector(*function, in, is_complex, out);
    };
  };
  const Layout layout{.rows = entry_count(range_shape),
                      .cols = entry_count(domain_shape),
                      .complex_domain = is_complex,
                      .complex_range = is_complex,
                      .domain_shape = domain_shape,
                      .range_shape = range_shape};
  return {layout, product(apply), product(adjoint)};
}

struct PythonPenalty {
  static constexpr auto name = "python";

  explicit PythonPenalty(nb::handle object)
      : self(kept(object)),
        convex(flag("convex", false)),
        symmetric(flag("symmetric", true)),
        piecewise_quadratic(flag("piecewise_quadratic", false)),
        has_conjugate(nb::hasattr(object, "conjugate")),
        has_derivatives(nb::hasattr(object, "derivatives")) {}

  bool flag(const char* attribute, bool otherwise) const {
    if (!nb::hasattr(*self, attribute)) return otherwise;
    const nb::object given = self->attr(attribute);
    return is_true(PyCallable_Check(given.ptr()) != 0 ? given() : given);
  }
  bool offers(std::string_view id) const { return id == UNMIX_CONJUGATE ? has_conjugate : has_derivatives; }

  template <class... Arguments>
  double number(const char* method, const Arguments&... arguments) const {
    const nb::gil_scoped_acquire gil;
    const nb::object answer = self->attr(method)(arguments...);
    if (answer.is_none()) throw InputError(fmt::format("the penalty's {}() returned None, not a number", method));
    return static_cast<double>(nb::float_(answer));
  }

  std::shared_ptr<const nb::object> self;
  bool convex;
  bool symmetric;
  bool piecewise_quadratic;
  bool has_conjugate;
  bool has_derivatives;
};

struct ScalarPenalty : PythonPenalty {
  using PythonPenalty::PythonPenalty;
  double value(double t) const { return number("value", t); }
  double conjugate(double z) const { return number("conjugate", z); }
  Slopes derivatives(double t) const {
    const nb::gil_scoped_acquire gil;
    const nb::object answer = self->attr("derivatives")(t);
    std::tuple<double, double, double> slopes;
    if (nb::try_cast(answer, slopes)) return {std::get<0>(slopes), std::get<1>(slopes), std::get<2>(slopes)};
    throw InputError(
        fmt::format("the penalty's derivatives() returned {}, but must return three numbers: the slopes on the left "
                    "and on the right, and the second derivative",
                    nb::repr(answer).c_str()));
  }
};

struct ScalarPenaltyWithRule : ScalarPenalty {
  using ScalarPenalty::ScalarPenalty;
  double threshold(double x, double weight) const { return number("threshold", x, weight); }
};

struct VectorPenalty : PythonPenalty {
  VectorPenalty(nb::handle object, Index entries) : PythonPenalty(object), length(entries) {}

  void require_length(Input x) const {
    if (is_complex && x.size() % 2 == 1) throw InputError("complex entries take two doubles each");
    if (length > 0 && std::ssize(x) != length)
      throw InputError(fmt::format("the penalty takes {} entries, and was given {}", length, x.size()));
  }

  double value(Input x) const { return on_vector("value", x); }
  void threshold(Input x, double weight, Output t) const {
    require_length(x);
    const nb::gil_scoped_acquire gil;
    if (!x.empty()) call_on_vector(self->attr("threshold"), x, is_complex, t, weight);
  }

  bool offers(std::string_view id) const { return id == UNMIX_ON_COMPLEX ? takes_complex : PythonPenalty::offers(id); }
  VectorPenalty on_complex() const {
    VectorPenalty other = *this;
    other.is_complex = true;
    other.symmetric = false;
    other.length *= 2;
    return other;
  }
  double conjugate(Input z) const { return on_vector("conjugate", z); }
  double conjugate_factor(Entries z) const {
    return has_factor && !z.empty() ? on_vector("conjugate_factor", z) : adapters::vector_factor_by_bisection(*this, z);
  }

  double on_vector(const char* method, Input x) const {
    require_length(x);
    const nb::gil_scoped_acquire gil;
    return x.empty()
               ? 0
               : number(method,
                        to_numpy(Array({x.begin(), x.end()}, {std::ssize(x) / (is_complex ? 2 : 1)}, is_complex)));
  }

  Index length;  ///< the only one that it takes, or 0
  bool has_factor = nb::hasattr(*self, "conjugate_factor");
  bool takes_complex = flag("takes_complex", false);
  bool is_complex = false;
};

inline Penalty class_penalty(nb::handle object, bool is_separable, Index length) {
  if (!is_separable) return Penalty::from(VectorPenalty(object, length));
  return nb::hasattr(object, "threshold") ? Penalty::from(ScalarPenaltyWithRule(object))
                                          : Penalty::from(ScalarPenalty(object));
}

/// `object` is a _losses._OnArrays, whose methods take and give whole arrays.
class PythonLoss {
 public:
  static Loss make(nb::handle object) {
    static constexpr unmix_loss table{sizeof(unmix_loss), [](const void* self) { return of(self).properties_; }, value};
    const auto name = nb::cast<std::string>(object.attr("name"));
    unmix_plugin plugin{};
    plugin.struct_size = sizeof plugin;
    plugin.name = name.c_str();
    plugin.help = "";
    plugin.destroy = [](void* self) { delete static_cast<PythonLoss*>(self); };
    plugin.capability = capability;
    plugin.as_loss = &table;
    return Loss(detail::adopt(plugin, new PythonLoss(object)));
  }

 private:
  explicit PythonLoss(nb::handle object) : self_(kept(object)) {
    const auto flag = [&](const char* name) { return is_true(object.attr("declares")(name)); };
    properties_ = (flag("convex") ? UNMIX_CONVEX : 0) | (flag("classes") ? UNMIX_CLASSES : 0) |
                  (flag("counts") ? UNMIX_COUNTS : 0);
    for (const char* name : {"derivatives", "conjugate", "mean"}) {
      if (is_true(object.attr("offers")(name))) offered_.emplace(name);
    }
  }

  static const PythonLoss& of(const void* self) { return *static_cast<const PythonLoss*>(self); }

  /// `y` is null for the mean.
  static unmix_status run(const void* self, const char* method, Index count, const double* y, const double* at,
                          Output out, unmix_call* call) {
    return adapters::guard(call, [&] {
      const nb::gil_scoped_acquire gil;
      const nb::object of_y = y != nullptr ? to_numpy(Array({y, y + count}, {count})) : nb::none();
      if (count > 0) call_on_vector(of(self).self_->attr("call"), Input(at, count), false, out, of_y, method);
    });
  }

  static unmix_status value(const void* self, Index count, const double* y, const double* eta, double* out,
                            unmix_call* call) {
    return run(self, "value", count, y, eta, Output(out, count), call);
  }

  static const void* capability(const void* self, const char* name) {
    static constexpr unmix_loss_derivatives derivatives{
        [](const void* own, Index count, const double* y, const double* eta, double* out, unmix_call* call) {
          return run(own, "derivatives", count, y, eta, Output(out, 2 * count), call);
        }};
    static constexpr unmix_loss_conjugate conjugate{
        [](const void* own, Index count, const double* y, const double* slope, double* out, unmix_call* call) {
          return run(own, "conjugate", count, y, slope, Output(out, count), call);
        }};
    static constexpr unmix_mean mean{
        [](const void* own, Index count, const double* eta, double* out, unmix_call* call) {
          return run(own, "mean", count, nullptr, eta, Output(out, count), call);
        }};
    const std::string_view id = name;
    const std::set<std::string>& offered = of(self).offered_;
    if (id == UNMIX_LOSS_DERIVATIVES && offered.contains("derivatives")) return &derivatives;
    if (id == UNMIX_LOSS_CONJUGATE && offered.contains("conjugate")) return &conjugate;
    return id == UNMIX_MEAN && offered.contains("mean") ? &mean : nullptr;
  }

  std::shared_ptr<const nb::object> self_;
  std::uint32_t properties_ = 0;
  std::set<std::string> offered_;
};

}  // namespace unmix::python
