/// The ABI's tables for a penalty struct. Every member is const, and only `value` is needed.
///
/// The short form is separable. Its t, x and z are magnitudes, or signed if `symmetric` is false.
///
///     double value(double t)                      R(t)
///     double threshold(double x, double weight)   argmin (t − x)² + weight·R(t); derived if left out
///     double conjugate(double z)                  sup z·t − R(t); infinite where that is unbounded
///     Slopes derivatives(double t)                {left, right, second}
///
/// The long form takes whole signed vectors, and needs `threshold` too.
///
///     double value(Entries x)
///     void threshold(Entries x, double weight, Output t)
///     double conjugate(Entries z)
///     double conjugate_factor(Entries z)          found by bisection if left out
///     void derivatives(Entries x, std::span<Slopes> slopes)
///     void ties(Entries x, double tolerance, std::span<std::uint8_t> tied)
///     Struct on_complex()                         the same penalty on interleaved complex entries
///
/// Of these, `value`, `threshold` and `conjugate_factor` may end in a parameter `Threads threads = {}`.
///
/// Either form may have `double quadratic()` and `double least_nonzero(double weight)`. The properties `convex`,
/// `piecewise_quadratic` (both false unless declared), `symmetric` (true) and `separable` (true in the short form) are
/// bool members or member functions. abi.h defines them all. sdk/analysis.hpp lists the members for a sum of norms of
/// Dx.
#pragma once

#include <unmix/sdk/analysis.hpp>

#pragma GCC visibility push(hidden)
namespace unmix::adapters {

template <class Struct>
concept ShortPenalty = requires(const Struct& self) {
  self.value(0.0);
};

template <class Struct>
concept LongPenalty = !ShortPenalty<Struct> && requires(const Struct& self, Entries x) {
  self.value(x);
};

// Calls a member of the long form with the host's threads if it takes them.
#define UNMIX_WITH_THREADS(member, ...)                                 \
  [](const auto& object, Threads threads, auto... arguments) {          \
    if constexpr (requires { object.member(arguments..., threads); }) { \
      return object.member(arguments..., threads);                      \
    } else {                                                            \
      return object.member(arguments...);                               \
    }                                                                   \
  }(of(self), Threads(call), __VA_ARGS__)

/// The domain of a conjugate is convex and holds zero, so bisection finds its edge along z.
template <class Struct>
double vector_factor_by_bisection(const Struct& self, Entries z) {
  std::vector<double> values(z.size());
  unmix_entries scaled = z.raw();
  scaled.values = values.data();
  const auto is_inside = [&](double factor) {
    std::ranges::transform(z, values.begin(), [factor](double entry) { return factor * entry; });
    return self.conjugate(Entries(scaled)) < infinity;
  };
  if (is_inside(1)) return 1;
  double inside = 1e-30;  // a domain that ends before this has no room along z at all
  if (!is_inside(inside)) return 0;
  for (double outside = 1; outside > (1 + 1e-14) * inside;) {
    const double middle = std::sqrt(inside * outside);
    (is_inside(middle) ? inside : outside) = middle;
  }
  return inside;
}

template <class Struct>
struct PenaltyTables {
  UNMIX_PROPERTY(convex, false)
  UNMIX_PROPERTY(separable, ShortPenalty<Struct>)
  UNMIX_PROPERTY(symmetric, true)
  UNMIX_PROPERTY(piecewise_quadratic, false)

  static const Struct& of(const void* self) { return *static_cast<const Struct*>(self); }

  static std::uint32_t properties(const void* self) {
    return (convex(of(self)) ? UNMIX_CONVEX : 0) | (separable(of(self)) ? UNMIX_SEPARABLE : 0) |
           (symmetric(of(self)) ? UNMIX_SYMMETRIC : 0) |
           (piecewise_quadratic(of(self)) ? UNMIX_PIECEWISE_QUADRATIC : 0);
  }

  /// What the short form is given for an entry.
  static double seen(const Struct& self, double entry) { return symmetric(self) ? std::abs(entry) : entry; }

  static unmix_status value(const void* self, const unmix_entries* x, double* out, unmix_call* call) {
    return guard(call, [&] {
      if constexpr (ShortPenalty<Struct>) {
        // Most entries of u are zero.
        const double at_zero = of(self).value(0.0);
        double sum = 0;
        for (const double entry : Entries(*x)) sum += entry == 0 ? at_zero : of(self).value(seen(of(self), entry));
        *out = sum;
      } else {
        *out = UNMIX_WITH_THREADS(value, Entries(*x));
      }
    });
  }

  static void threshold_entries(const Struct& self, Input x, double weight, double* t) {
    if (!symmetric(self)) {
      for (std::size_t i = 0; i < x.size(); ++i) t[i] = self.threshold(x[i], weight);
      return;
    }
    // A global minimiser grows with x, so whatever lies under a magnitude that went to zero goes to zero too.
    double zeroed = -1;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double magnitude = std::abs(x[i]);
      const double shrunk = magnitude <= zeroed ? 0 : self.threshold(magnitude, weight);
      zeroed = shrunk == 0 ? std::max(zeroed, magnitude) : zeroed;
      t[i] = x[i] < 0 ? 0 - shrunk : shrunk;
    }
  }

  static unmix_status threshold(const void* self, const unmix_entries* x, double weight, double* t, unmix_call* call) {
    return guard(call, [&] {
      if constexpr (ShortPenalty<Struct>) {
        threshold_entries(of(self), Entries(*x), weight, t);
      } else {
        UNMIX_WITH_THREADS(threshold, Entries(*x), weight, Output(t, x->count));
      }
    });
  }

  static constexpr bool short_conjugate = requires(const Struct& self) { self.conjugate(0.0); };
  static constexpr bool long_conjugate = requires(const Struct& self, Entries z) { self.conjugate(z); };

  static unmix_status conjugate(const void* self, const unmix_entries* z, double* out, unmix_call* call) {
    return guard(call, [&] {
      if constexpr (short_conjugate) {
        *out = 0;
        for (const double entry : Entries(*z)) *out += of(self).conjugate(seen(of(self), entry));
      } else {
        *out = of(self).conjugate(Entries(*z));
      }
    });
  }

  /// The domain of a scalar conjugate is an interval about zero, so bisection finds its edge.
  static double factor_by_bisection(const Struct& self, double z) {
    if (self.conjugate(z) < infinity) return 1;
    double inside = 0;
    double outside = 1;
    for (int halving = 0; halving < 200 && outside - inside > 2e-16 * inside; ++halving) {
      const double middle = (inside + outside) / 2;
      (self.conjugate(middle * z) < infinity ? inside : outside) = middle;
    }
    return inside;
  }

  static unmix_status conjugate_factor(const void* self, const unmix_entries* z, double* out, unmix_call* call) {
    return guard(call, [&] {
      if constexpr (short_conjugate) {
        double least = 0;
        double greatest = 0;
        for (const double entry : Entries(*z)) {
          least = std::min(least, seen(of(self), entry));
          greatest = std::max(greatest, seen(of(self), entry));
        }
        *out = std::min(factor_by_bisection(of(self), least), factor_by_bisection(of(self), greatest));
      } else if constexpr (requires { of(self).conjugate_factor(Entries(*z)); }) {
        *out = UNMIX_WITH_THREADS(conjugate_factor, Entries(*z));
      } else {
        *out = vector_factor_by_bisection(of(self), Entries(*z));
      }
    });
  }

  static constexpr bool short_derivatives = requires(const Struct& self) { self.derivatives(0.0); };
  static constexpr bool long_derivatives = requires(const Struct& self, Entries x, std::span<Slopes> slopes) {
    self.derivatives(x, slopes);
  };

  static Slopes signed_slopes(const Struct& self, double entry) {
    const Slopes slopes = self.derivatives(seen(self, entry));
    if (!symmetric(self) || entry > 0) return slopes;
    return {-slopes.right, entry == 0 ? slopes.right : -slopes.left, slopes.second};
  }

  static unmix_status derivatives(const void* self, const unmix_entries* x, Slopes* out, unmix_call* call) {
    return guard(call, [&] {
      if constexpr (short_derivatives) {
        for (Index i = 0; i < x->count; ++i) out[i] = signed_slopes(of(self), x->values[i]);
      } else {
        of(self).derivatives(Entries(*x), std::span<Slopes>(out, x->count));
      }
    });
  }

  static unmix_status ties(const void* self, const unmix_entries* x, double tolerance, std::uint8_t* tied,
                           unmix_call* call) {
    return guard(call, [&] { of(self).ties(Entries(*x), tolerance, std::span<std::uint8_t>(tied, x->count)); });
  }

  static const void* capability(const void* self, const char* name) {
    const std::string_view id = name;
    if (!is_offered(of(self), id)) return nullptr;
    if constexpr (requires { of(self).quadratic(); }) {
      static constexpr unmix_quadratic table{[](const void* penalty) -> double { return of(penalty).quadratic(); }};
      if (id == UNMIX_QUADRATIC) return &table;
    }
    if constexpr (short_conjugate || long_conjugate) {
      static constexpr unmix_conjugate table{conjugate, conjugate_factor};
      if (id == UNMIX_CONJUGATE) return &table;
    }
    if constexpr (short_derivatives || long_derivatives) {
      static constexpr unmix_derivatives table{derivatives};
      if (id == UNMIX_DERIVATIVES) return &table;
    }
    if constexpr (requires { &Struct::ties; }) {
      static constexpr unmix_ties table{ties};
      if (id == UNMIX_TIES) return &table;
    }
    if constexpr (requires { of(self).least_nonzero(1.0); }) {
      static constexpr unmix_jump table{
          [](const void* penalty, double weight) -> double { return of(penalty).least_nonzero(weight); }};
      if (id == UNMIX_JUMP) return &table;
    }
    if constexpr (requires {
                    { of(self).on_complex() } -> std::same_as<Struct>;
                  }) {
      static constexpr unmix_on_complex table{[](const void* penalty, void** other, unmix_call* call) {
        return guard(call, [&] { *other = new Struct(of(penalty).on_complex()); });
      }};
      if (id == UNMIX_ON_COMPLEX) return &table;
    }
    if constexpr (requires { of(self).analysis().nullity; }) {
      if (id == UNMIX_ANALYSIS) return &AnalysisTable<Struct>::table;
    }
    return nullptr;
  }

  static constexpr unmix_penalty table{sizeof(unmix_penalty), properties, value, threshold};
};

}  // namespace unmix::adapters
#undef UNMIX_WITH_THREADS
#pragma GCC visibility pop
