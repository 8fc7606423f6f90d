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

struct Lifted {
  explicit Lifted(Penalty penalty)
      : inner(std::move(penalty)),
        table(inner.instance().plugin().as_penalty),
        conjugates(inner.instance().capability<unmix_conjugate>(UNMIX_CONJUGATE)),
        slopes(inner.instance().capability<unmix_derivatives>(UNMIX_DERIVATIVES)) {}

  bool convex() const { return inner.convex(); }
  bool separable() const { return inner.separable(); }
  bool piecewise_quadratic() const { return inner.piecewise_quadratic(); }
  bool offers(std::string_view id) const { return id == UNMIX_CONJUGATE ? conjugates != nullptr : slopes != nullptr; }

  template <class Function>
  double number(Function function, const unmix_entries& x) const {
    double result = 0;
    inner.instance().call_on(1, function, &x, &result);
    return result;
  }

  /// Entry i of x alone, with the given value.
  static unmix_entries one(Entries x, std::size_t i, const double& value) {
    return {&value, 1, x.total(), x.index(i), nullptr};
  }

  Penalty inner;
  const unmix_penalty* table;
  const unmix_conjugate* conjugates;
  const unmix_derivatives* slopes;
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

/// For a symmetric R, the threshold and the conjugate are R's own at the positive part.
struct Nonnegative : Lifted {
  static constexpr bool symmetric = false;

  /// Calls body(entries) on x, or on its positive part.
  template <class Body>
  static auto on_positive_part(Entries x, const Body& body) {
    double single = 0;
    std::vector<double> many(x.size() > 1 ? x.size() : 0);
    double* values = x.size() > 1 ? many.data() : &single;
    std::ranges::transform(x, values, [](double entry) { return std::max(entry, 0.0) + 0.0; });
    unmix_entries part = x.raw();
    part.values = values;
    return body(part);
  }

  double value(Entries x) const {
    return std::ranges::any_of(x, [](double entry) { return entry < 0; }) ? infinity : number(table->value, x.raw());
  }
  void threshold(Entries x, double weight, Output t) const {
    on_positive_part(
        x, [&](const unmix_entries& part) { inner.instance().call_on(1, table->threshold, &part, weight, t.data()); });
  }
  double conjugate(Entries z) const {
    return on_positive_part(z, [&](const unmix_entries& part) { return number(conjugates->value, part); });
  }
  double conjugate_factor(Entries z) const {
    return on_positive_part(z, [&](const unmix_entries& part) { return number(conjugates->factor, part); });
  }
  void derivatives(Entries x, std::span<Slopes> out) const {
    inner.instance().call_on(1, slopes->at, &x.raw(), out.data());
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (x[i] <= 0) out[i].left = -infinity;
    }
  }
};

/// Σ R(‖x_g‖) on x ≥ 0. The threshold and the conjugate are those of the groups' positive parts.
struct NonnegativeGroups : Lifted {
  static constexpr bool symmetric = false;
  static constexpr bool separable = false;
  static constexpr bool piecewise_quadratic = false;
  Groups groups;

  static Vector positive_part(Entries x) { return Eigen::Map<const Vector>(x.data(), x.total()).cwiseMax(0); }

  template <class Function>
  double of_norms(Function function, Entries x) const {
    const Vector norms = groups.norms(positive_part(x));
    return number(function, {norms.data(), norms.size(), norms.size(), 0, nullptr});
  }

  double value(Entries x) const {
    return std::ranges::any_of(x, [](double entry) { return entry < 0; }) ? infinity : of_norms(table->value, x);
  }
  void threshold(Entries x, double weight, Output t) const {
    const Vector positive = positive_part(x);
    const Vector norms = groups.norms(positive);
    Vector shrunk(norms.size());
    inner.threshold(Input(norms.data(), norms.size()), weight, Output(shrunk.data(), shrunk.size()));
    Eigen::Map<Vector>(t.data(), x.total()) =
        positive.cwiseProduct(groups.spread(shrunk.array() / norms.array().max(tiny)));
  }
  double conjugate(Entries z) const { return of_norms(conjugates->value, z); }
  double conjugate_factor(Entries z) const { return of_norms(conjugates->factor, z); }
};

struct OnEachChannel {
  using Strided = Eigen::InnerStride<>;
  Penalty inner;
  Index channels;

  bool convex() const { return inner.convex(); }
  bool symmetric() const { return inner.symmetric(); }
  Vector channel(Input x, Index k) const {
    return Eigen::Map<const Vector, 0, Strided>(&x[k], std::ssize(x) / channels, Strided(channels));
  }

  double value(Input x) const {
    double sum = 0;
    for (Index k = 0; k < channels; ++k) {
      const Vector own = channel(x, k);
      sum += inner.value(Input(own.data(), own.size()));
    }
    return sum;
  }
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

Penalty squared_norm_penalty() { return Penalty::from(SquaredNorm()); }

Penalty weighted(const Penalty& inner, Vector weights) {
  if (!inner.separable())
    throw InputError(fmt::format("weights on u need a separable penalty, and {} is not one", inner.name()));
  return under_its_name(Weighted{Lifted(inner), std::move(weights)});
}

Penalty rescaled(const Penalty& inner, Vector scales) {
  return under_its_name(Rescaled{Lifted(inner), std::move(scales)});
}

Penalty on_each_channel(const Penalty& inner, Index channels) { return under_its_name(OnEachChannel{inner, channels}); }

Penalty nonnegative(const Penalty& inner, const Groups& groups) {
  if (!inner.symmetric())
    throw InputError(fmt::format("nonnegative needs a symmetric penalty, and {} is not one", inner.name()));
  return groups.are_scalar() ? under_its_name(Nonnegative{Lifted(inner)})
                             : under_its_name(NonnegativeGroups{Lifted(inner), groups});
}

}  // namespace unmix::internal
