/// The ABI's tables for a loss struct. Every member is const and is for one measurement, and only `value` is needed.
///
///     double value(double y, double eta)                          D(y, η); infinite where η is impossible
///     std::pair<double, double> derivatives(double y, double eta) the first and the second, in η
///     double conjugate(double y, double slope)                    sup slope·η − D(y, η)
///     double mean(double eta)                                     of y; it is η if left out
///
/// The properties `convex` (true unless declared), `classes` and `counts` (both false) are bool members or member
/// functions. abi.h defines them.
#pragma once

#include <unmix/sdk/guard.hpp>
#include <unmix/sdk/types.hpp>

#include <utility>

#pragma GCC visibility push(hidden)
namespace unmix::adapters {

template <class Struct>
concept ScalarLoss = requires(const Struct& self) {
  self.value(0.0, 0.0);
};

template <class Struct>
struct LossTables {
  UNMIX_PROPERTY(convex, true)
  UNMIX_PROPERTY(classes, false)
  UNMIX_PROPERTY(counts, false)

  static const Struct& of(const void* self) { return *static_cast<const Struct*>(self); }

  static std::uint32_t properties(const void* self) {
    return (convex(of(self)) ? UNMIX_CONVEX : 0) | (classes(of(self)) ? UNMIX_CLASSES : 0) |
           (counts(of(self)) ? UNMIX_COUNTS : 0);
  }

  template <class Body>
  static unmix_status for_each(Index count, unmix_call* call, const Body& body) {
    return guard(call, [&] {
      for (Index i = 0; i < count; ++i) body(i);
    });
  }

  static unmix_status value(const void* self, Index count, const double* y, const double* eta, double* out,
                            unmix_call* call) {
    return for_each(count, call, [&](Index i) { out[i] = of(self).value(y[i], eta[i]); });
  }

  static unmix_status derivatives(const void* self, Index count, const double* y, const double* eta, double* out,
                                  unmix_call* call) {
    return for_each(count, call, [&](Index i) {
      const auto [first, second] = of(self).derivatives(y[i], eta[i]);
      out[2 * i] = first;
      out[2 * i + 1] = second;
    });
  }

  static unmix_status conjugate(const void* self, Index count, const double* y, const double* slope, double* out,
                                unmix_call* call) {
    return for_each(count, call, [&](Index i) { out[i] = of(self).conjugate(y[i], slope[i]); });
  }

  static unmix_status mean(const void* self, Index count, const double* eta, double* out, unmix_call* call) {
    return for_each(count, call, [&](Index i) { out[i] = of(self).mean(eta[i]); });
  }

  // By name, so that a member with the wrong signature is an error and is not passed over.
  static const void* capability(const void* self, const char* name) {
    const std::string_view id = name;
    if (!is_offered(of(self), id)) return nullptr;
    if constexpr (requires { &Struct::derivatives; }) {
      static constexpr unmix_loss_derivatives table{derivatives};
      if (id == UNMIX_LOSS_DERIVATIVES) return &table;
    }
    if constexpr (requires { &Struct::conjugate; }) {
      static constexpr unmix_loss_conjugate table{conjugate};
      if (id == UNMIX_LOSS_CONJUGATE) return &table;
    }
    if constexpr (requires { &Struct::mean; }) {
      static constexpr unmix_mean table{mean};
      if (id == UNMIX_MEAN) return &table;
    }
    return nullptr;
  }

  static constexpr unmix_loss table{sizeof(unmix_loss), properties, value};
};

}  // namespace unmix::adapters
#pragma GCC visibility pop
