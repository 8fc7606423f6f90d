/// The ABI's tables for an operator struct. The first three members are needed; abi.h defines the rest.
///
///     Layout layout()
///     void apply(Input x, Output y)
///     void adjoint(Input y, Output x)
///     NormBounds norm()
///     void columns(std::span<const Index> indices, Output out)
///     void fused(Input y, Output x, Output out)
///     void shifted_solve(double shift, Input y, Output out)
///     void shifted_filter(double shift, Input x, Output out)
///     void column_squares(Input weights, Output out)
///     void band_of_rows(Index first, Index count, Output out)
///
/// Each void member may take `Threads` as a last parameter.
#pragma once

#include <unmix/sdk/guard.hpp>

#pragma GCC visibility push(hidden)
namespace unmix::adapters {

template <class Struct>
struct OperatorInstance {
  Struct object;
  Layout layout{};

  std::size_t domain_size() const { return layout.cols * (layout.complex_domain ? 2 : 1); }
  std::size_t range_size() const { return layout.rows * (layout.complex_range ? 2 : 1); }
};

// A data member may well be called `norm` or `columns`, and is then no capability.
#define UNMIX_HAS_FUNCTION(member)                                        \
  requires {                                                              \
    &Struct::member;                                                      \
    requires !std::is_member_object_pointer_v<decltype(&Struct::member)>; \
  }

// Calls a member with the host's threads if it takes them.
#define UNMIX_CALL_MEMBER(member, ...)                                    \
  guard(call, [&] {                                                       \
    [](auto& object, Threads threads, auto... arguments) {                \
      if constexpr (requires { object.member(arguments..., threads); }) { \
        object.member(arguments..., threads);                             \
      } else {                                                            \
        object.member(arguments...);                                      \
      }                                                                   \
    }(of(self).object, Threads(call), __VA_ARGS__);                       \
  })

template <class Struct>
struct OperatorTables {
  using Instance = OperatorInstance<Struct>;

  static Instance& of(void* self) { return *static_cast<Instance*>(self); }
  static Input domain(void* self, const double* x) { return {x, of(self).domain_size()}; }
  static Output domain(void* self, double* x) { return {x, of(self).domain_size()}; }
  static Input range(void* self, const double* y) { return {y, of(self).range_size()}; }
  static Output range(void* self, double* y) { return {y, of(self).range_size()}; }

  static void layout(const void* self, unmix_layout* out) {
    const Layout& layout = static_cast<const Instance*>(self)->layout;
    out->flags = (layout.complex_domain ? UNMIX_COMPLEX_DOMAIN : 0) | (layout.complex_range ? UNMIX_COMPLEX_RANGE : 0) |
                 (layout.thread_safe ? UNMIX_THREAD_SAFE : 0);
    out->rows = layout.rows;
    out->cols = layout.cols;
    out->work = layout.work;
    out->domain_rank = static_cast<std::int32_t>(layout.domain_shape.size());
    out->range_rank = static_cast<std::int32_t>(layout.range_shape.size());
    out->domain_shape = layout.domain_shape.data();
    out->range_shape = layout.range_shape.data();
  }

  static unmix_status apply(void* self, const double* x, double* y, unmix_call* call) {
    return UNMIX_CALL_MEMBER(apply, domain(self, x), range(self, y));
  }

  static unmix_status adjoint(void* self, const double* y, double* x, unmix_call* call) {
    return UNMIX_CALL_MEMBER(adjoint, range(self, y), domain(self, x));
  }

  static unmix_status norm(void* self, double* lower, double* upper, unmix_call* call) {
    return guard(call, [&] {
      const NormBounds bounds = of(self).object.norm();
      *lower = bounds.lower;
      *upper = bounds.upper;
    });
  }

  static unmix_status columns(void* self, const Index* indices, Index count, double* out, unmix_call* call) {
    return UNMIX_CALL_MEMBER(columns, std::span<const Index>(indices, count),
                             Output(out, count * of(self).range_size()));
  }

  static unmix_status fused(void* self, const double* y, double* x, double* out, unmix_call* call) {
    return UNMIX_CALL_MEMBER(fused, range(self, y), domain(self, x), range(self, out));
  }

  static unmix_status shifted_solve(void* self, double shift, const double* y, double* out, unmix_call* call) {
    return UNMIX_CALL_MEMBER(shifted_solve, shift, range(self, y), range(self, out));
  }

  static unmix_status shifted_filter(void* self, double shift, const double* x, double* out, unmix_call* call) {
    return UNMIX_CALL_MEMBER(shifted_filter, shift, domain(self, x), domain(self, out));
  }

  static unmix_status column_squares(void* self, const double* weights, double* out, unmix_call* call) {
    return UNMIX_CALL_MEMBER(column_squares, Input(weights, of(self).layout.rows), Output(out, of(self).layout.cols));
  }

  static unmix_status band_of_rows(void* self, Index first, Index count, double* out, unmix_call* call) {
    return UNMIX_CALL_MEMBER(band_of_rows, first, count, Output(out, count * of(self).domain_size()));
  }

  static const void* capability(const void* self, const char* name) {
    const std::string_view id = name;
    if (!is_offered(static_cast<const Instance*>(self)->object, id)) return nullptr;
    if constexpr (UNMIX_HAS_FUNCTION(norm)) {
      static constexpr unmix_norm table{norm};
      if (id == UNMIX_NORM) return &table;
    }
    if constexpr (UNMIX_HAS_FUNCTION(columns)) {
      static constexpr unmix_columns table{columns};
      if (id == UNMIX_COLUMNS) return &table;
    }
    if constexpr (UNMIX_HAS_FUNCTION(fused)) {
      static constexpr unmix_fused table{fused};
      if (id == UNMIX_FUSED) return &table;
    }
    if constexpr (UNMIX_HAS_FUNCTION(shifted_solve)) {
      static constexpr unmix_shifted table{shifted_solve, shifted_filter};
      if (id == UNMIX_SHIFTED) return &table;
    }
    if constexpr (UNMIX_HAS_FUNCTION(column_squares)) {
      static constexpr unmix_squares table{column_squares};
      if (id == UNMIX_SQUARES) return &table;
    }
    if constexpr (UNMIX_HAS_FUNCTION(band_of_rows)) {
      static constexpr unmix_rows table{band_of_rows};
      if (id == UNMIX_ROWS) return &table;
    }
    return nullptr;
  }

  static constexpr unmix_operator table{sizeof(unmix_operator), layout, apply, adjoint};
};

#undef UNMIX_CALL_MEMBER
#undef UNMIX_HAS_FUNCTION

}  // namespace unmix::adapters
#pragma GCC visibility pop
