/// The penalties that the engine makes itself. One that is made from another keeps what it can of its capabilities.
#pragma once

#include "core/groups.hpp"
#include "core/instance.hpp"

namespace unmix::internal {

/// What such penalties share.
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

template <class Struct>
Penalty named(const std::string& name, Struct penalty) {
  unmix_plugin plugin = adapters::PluginTable<Struct>::bare();
  plugin.name = name.c_str();
  return Penalty(detail::adopt(plugin, adapters::PluginTable<Struct>::instance(std::move(penalty))));
}

/// Messages go on naming the penalty that the user chose.
template <class Struct>
Penalty under_its_name(Struct lifted) {
  const std::string name = lifted.inner.name();
  return named(name, std::move(lifted));
}

/// Zero everywhere.
Penalty no_penalty();

/// ‖x‖².
Penalty squared_norm_penalty();

/// Σ wⱼ·R(xⱼ) for a separable R. An infinite weight holds its entry at zero.
Penalty weighted(const Penalty& inner, Vector weights);

/// Σ R(sⱼ·xⱼ) for a separable R and scales above 0. It is quick where most are 1.
Penalty rescaled(const Penalty& inner, Vector scales);

/// The sum of R over so many interleaved channels, such as real and imaginary parts, or joint columns.
Penalty on_each_channel(const Penalty& inner, Index channels);

}  // namespace unmix::internal
