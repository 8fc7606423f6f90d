/// The penalties that the engine makes itself. One that is made from another keeps what it can of its capabilities.
#pragma once

#include "core/groups.hpp"
#include "core/instance.hpp"

namespace unmix::internal {

/// Messages go on naming the penalty that the user chose.
template <class Struct>
Penalty under_its_name(Struct lifted) {
  unmix_plugin plugin = adapters::PluginTable<Struct>::bare();
  plugin.name = lifted.inner.instance().plugin().name;
  return Penalty(detail::adopt(plugin, adapters::PluginTable<Struct>::instance(std::move(lifted))));
}

/// ‖x‖².
Penalty squared_norm_penalty();

/// Σ wⱼ·R(xⱼ) for a separable R. An infinite weight holds its entry at zero.
Penalty weighted(const Penalty& inner, Vector weights);

/// Σ R(sⱼ·xⱼ) for a separable R and scales above 0. It is quick where most are 1.
Penalty rescaled(const Penalty& inner, Vector scales);

/// The sum of R over so many interleaved channels, such as real and imaginary parts, or joint columns.
Penalty on_each_channel(const Penalty& inner, Index channels);

/// A symmetric R on the norms of these groups, and infinity if any entry is negative. It is shown the entries.
Penalty nonnegative(const Penalty& inner, const Groups& groups);

}  // namespace unmix::internal
