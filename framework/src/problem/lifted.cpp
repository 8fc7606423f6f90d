#include "problem/lifted.hpp"

#include <fmt/format.h>

#include "core/instance.hpp"

namespace unmix::internal {
namespace {

struct SquaredNorm {
  static constexpr bool convex = true;
  static double value(double t) { return t * t; }
  static double threshold(double x, double weight) { return x / (1 + weight); }
  static double quadratic() { return 1; }
};

struct NoPenalty {
  static constexpr auto name = "none";
  static constexpr bool convex = true;
  static constexpr bool separable = true;
  static constexpr bool piecewise_quadratic = true;
  static double value(Input /*x*/) { return 0; }
  static void threshold(Input x, double /*weight*/, Output t) { std::ranges::copy(x, t.begin()); }
  static double conjugate_factor(Input z) { return std::ranges::count(z, 0.0) == std::ssize(z) ? 1 : 0; }
  static double conjugate(Input z) { return conjugate_factor(z) == 1 ? 0 : infinity; }
  static Slopes derivatives(double /*t*/) { return {0, 0, 0}; }
};

struct Weighted : Lifted {
  Vector weights;

  bool symmetric() const { return inner.symmetric(); }

  double value(Entries x) const {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double w = weights[x.index(i)];
      if (w == 0 || (x[i] == 0 && w == infinity)) continue;
      sum += w == infinity ? infinity : w * number(table->value, one(x, i, x[i]));
    }
    return sum;
  }

  void threshold(Entries x, double weight, Output t) const {
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double w = weights[x.index(i)];
      const unmix_entries entry = one(x, i, x[i]);
      t[i] = w == infinity ? 0 : x[i];
      if (w * weight == 0 || w == infinity) continue;
      inner.instance().call_on(1, table->threshold, &entry, std::min(w * weight, std::numeric_limits<double>::max()),
                               &t[i]);
    }
  }

  double conjugate(Entries z) const {
    double sum = 0;
    for (std::size_t i = 0; i < z.size(); ++i) {
      const double w = weights[z.index(i)];
      if (w == 0 && z[i] != 0) return infinity;
      if (w > 0 && w < infinity) sum += w * number(conjugates->value, one(z, i, z[i] / w));
    }
    return sum;
  }

  double conjugate_factor(Entries z) const {
    double factor = 1;
    for (std::size_t i = 0; i < z.size(); ++i) {
      const double w = weights[z.index(i)];
      if (w == 0 && z[i] != 0) return 0;
      if (w > 0 && w < infinity) factor = std::min(factor, number(conjugates->factor, one(z, i, z[i] / w)));
    }
    return factor;
  }

  void derivatives(Entries x, std::span<Slopes> out) const {
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double w = weights[x.index(i)];
      const unmix_entries entry = one(x, i, x[i]);
      out[i] = w == 0 ? Slopes{0, 0, 0} : Slopes{-infinity, infinity, 0};
      if (w == 0 || w == infinity) continue;
      inner.instance().call_on(1, slopes->at, &entry, &out[i]);
      out[i] = {w * out[i].left, w * out[i].right, w * out[i].second};
    }
  }
};

struct Rescaled : Lifted {
  Vector scales;

  bool symmetric() const { return inner.symmetric(); }

  /// Calls body(entries) on x times its scales, or over them.
  template <class Body>
  auto on_scaled(Entries x, bool inverse, const Body& body) const {
    std::vector<double> values(x.size());
    for (std::size_t i = 0; i < x.size(); ++i)
      values[i] = inverse ? x[i] / scales[x.index(i)] : x[i] * scales[x.index(i)];
    unmix_entries scaled = x.raw();
    scaled.values = values.data();
    return body(scaled);
  }

  double value(Entries x) const {
    return on_scaled(x, false, [&](const unmix_entries& t) { return number(table->value, t); });
  }
  void threshold(Entries x, double weight, Output t) const {
    inner.instance().call_on(1, table->threshold, &x.raw(), weight, t.data());
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double s = scales[x.index(i)];
      if (s == 1) continue;
      const double target = s * x[i];
      const unmix_entries entry = one(x, i, target);
      inner.instance().call_on(1, table->threshold, &entry,
                               std::max(s * s * weight, std::numeric_limits<double>::min()), &t[i]);
      t[i] = t[i] == target ? x[i] : t[i] / s;
    }
  }
  double conjugate(Entries z) const {
    return on_scaled(z, true, [&](const unmix_entries& force) { return number(conjugates->value, force); });
  }
  double conjugate_factor(Entries z) const {
    return on_scaled(z, true, [&](const unmix_entries& force) { return number(conjugates->factor, force); });
  }
  void derivatives(Entries x, std::span<Slopes> out) const {
    on_scaled(x, false, [&](const unmix_entries& t) { inner.instance().call_on(1, slopes->at, &t, out.data()); });
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double s = scales[x.index(i)];
      out[i] = {s * out[i].left, s * out[i].right, s * s * out[i].second};
    }
  }
};

struct OnEachChannel : Lifted {
  using Strided = Eigen::InnerStride<>;
  static constexpr bool separable = false;
  static constexpr bool piecewise_quadratic = false;
  Index channels;

  bool symmetric() const { return inner.symmetric(); }

  Vector channel(Input x, Index k) const {
    return Eigen::Map<const Vector, 0, Strided>(&x[k], std::ssize(x) / channels, Strided(channels));
  }

  template <class Function>
  Vector of_channels(Function function, Input x) const {
    return Vector::NullaryExpr(channels, [&](Index k) {
      const Vector own = channel(x, k);
      return number(function, {own.data(), own.size(), own.size(), 0, nullptr});
    });
  }

  double value(Input x) const { return of_channels(table->value, x).sum(); }
  double conjugate(Input z) const { return of_channels(conjugates->value, z).sum(); }
  double conjugate_factor(Input z) const { return of_channels(conjugates->factor, z).minCoeff(); }

  void threshold(Input x, double weight, Output t) const {
    for (Index k = 0; k < channels; ++k) {
      const Vector own = channel(x, k);
      Vector shrunk(own.size());
      inner.threshold(Input(own.data(), own.size()), weight, Output(shrunk.data(), shrunk.size()));
      Eigen::Map<Vector, 0, Strided>(&t[k], own.size(), Strided(channels)) = shrunk;
    }
  }
};

}  // namespace

Penalty no_penalty() { return Penalty::from(NoPenalty()); }

Penalty squared_norm_penalty() { return Penalty::from(SquaredNorm()); }

Penalty weighted(const Penalty& inner, Vector weights) {
  if (!inner.separable())
    throw InputError(fmt::format("weights on u need a separable penalty, and {} is not one", inner.name()));
  return under_its_name(Weighted{Lifted(inner), std::move(weights)});
}

Penalty rescaled(const Penalty& inner, Vector scales) {
  return under_its_name(Rescaled{Lifted(inner), std::move(scales)});
}

Penalty on_each_channel(const Penalty& inner, Index channels) {
  return under_its_name(OnEachChannel{Lifted(inner), channels});
}

}  // namespace unmix::internal
