/// The public combinators on operators. They make the kinds of entries and the shapes fit, and put the map that
/// combined.hpp builds behind the ABI, so that it is an operator like any other.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <unmix/algebra.hpp>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/system_limits.hpp"
#include "operators/combined.hpp"

namespace unmix {
namespace internal {
namespace {

struct CombinedOperator {
  SharedMap map;
  double bound = frame_bound(Context(), *map);  ///< where TTᵀ = cI, that gives the norm and the solves exactly

  static Context on(Threads threads) { return Context(static_cast<int>(threads.parts(infinity))); }

  bool offers(std::string_view id) const {
    const Capabilities& has = map->offers();
    return id == UNMIX_COLUMNS   ? has_quick_columns(*map)
           : id == UNMIX_FUSED   ? has.fused
           : id == UNMIX_SHIFTED ? has.shifted || bound > 0
           : id == UNMIX_SQUARES ? has.squares
                                 : id != UNMIX_ROWS || has.rows;
  }

  Layout layout() const { return map->layout(); }
  void apply(Input x, Output y, Threads threads) const { map->forward(on(threads), x.data(), y.data()); }
  void adjoint(Input y, Output x, Threads threads) const { map->backward(on(threads), y.data(), x.data()); }
  NormBounds norm() const {
    return bound > 0 ? NormBounds{std::sqrt(bound), std::sqrt(bound)} : map->norm_bounds(Context());
  }
  void columns(std::span<const Index> places, Output out, Threads threads) const {
    map->read_columns(on(threads), places, out.data());
  }
  void band_of_rows(Index first, Index count, Output out, Threads threads) const {
    map->read_rows(on(threads), first, count, out.data());
  }
  void fused(Input y, Output x, Output out, Threads threads) const {
    map->fuse(on(threads), y.data(), x.data(), out.data());
  }
  void column_squares(Input weights, Output out, Threads threads) const {
    map->sum_squares(on(threads), weights.data(), out.data());
  }

  void shifted_solve(double shift, Input y, Output out, Threads threads) const {
    if (bound == 0) return map->solve(on(threads), shift, y.data(), out.data());
    std::ranges::transform(y, out.begin(), [&](double value) { return value / (bound + shift); });
  }

  void shifted_filter(double shift, Input x, Output out, Threads threads) const {
    if (bound == 0) return map->filter(on(threads), shift, x.data(), out.data());
    if (x.size() == static_cast<std::size_t>(map->rows())) {
      std::ranges::transform(x, out.begin(), [&](double value) { return value * (bound / (bound + shift)); });
      return;
    }
    std::vector<double> image(map->rows());
    apply(x, image, threads);
    for (double& value : image) value /= bound + shift;
    adjoint(image, out, threads);
  }
};

Operator combined(SharedMap map, const std::string& name, const std::vector<Operator>& operands) {
  unmix_plugin plugin = adapters::PluginTable<CombinedOperator>::bare();
  plugin.name = name.c_str();
  Operator made(detail::adopt(plugin, adapters::PluginTable<CombinedOperator>::instance({std::move(map)})));
  for (const Operator& operand : operands) made.instance().build_on(operand.instance());
  return made;
}

std::string called(std::string_view combinator, const std::vector<Operator>& operands) {
  if (operands.empty()) throw InputError(fmt::format("{} needs at least one operator", combinator));
  std::vector<std::string> names(operands.size());
  std::ranges::transform(operands, names.begin(), &Operator::name);
  return fmt::format("{}({})", combinator, fmt::join(names, "; "));
}

/// What a map takes, or what it gives.
struct Side {
  Side(const LinearMap& map, bool is_range)
      : shape(is_range ? map.layout().range_shape : map.layout().domain_shape),
        is_complex(is_range ? map.layout().complex_range : map.layout().complex_domain),
        words(fmt::format("{} {} {} {} values", map.name(), is_range ? "gives" : "takes", describe(shape),
                          is_complex ? "complex" : "real")) {}

  Shape shape;
  bool is_complex;
  std::string words;
};

void require_fit(std::string_view combinator, const Side& one, const Side& other, bool in_shape = true) {
  if (one.is_complex != other.is_complex || (in_shape && !shapes_agree(one.shape, other.shape)))
    throw InputError(fmt::format("{}: {}, but {}", combinator, one.words, other.words));
}

SharedMap with_complex_range(const SharedMap& map) {
  if (map->layout().complex_range) return map;
  return product(Context(), embedding(map->layout().range_shape, true), map, map->name());
}

/// The maps, with one kind of entries on each side, and one shape on the sides that they share.
std::vector<SharedMap> fitted(std::string_view combinator, const std::vector<Operator>& operands, bool shares_range,
                              bool shares_domain) {
  const auto any = [&](bool Layout::*kind) {
    return std::ranges::any_of(operands, [&](const Operator& A) { return A.layout().*kind; });
  };
  const bool takes_complex = any(&Layout::complex_domain);
  std::vector<SharedMap> maps(operands.size());
  std::ranges::transform(operands, maps.begin(), [&](const Operator& A) { return matched(A, takes_complex); });
  if (std::ranges::any_of(maps, [](const SharedMap& map) { return map->layout().complex_range; }))
    std::ranges::transform(maps, maps.begin(), with_complex_range);
  for (const bool is_range : {false, true}) {
    Side fullest(*maps[0], is_range);
    for (const SharedMap& map : maps) {
      const Side own(*map, is_range);
      require_fit(combinator, fullest, own, is_range ? shares_range : shares_domain);
      if (own.shape.size() > fullest.shape.size()) fullest = own;
    }
  }
  return maps;
}

}  // namespace
}  // namespace internal

using namespace internal;

Operator chain(const std::vector<Operator>& operands) {
  const std::string name = called("chain", operands);
  // Complex values reach every real operator that is applied before one that takes them, or after one that gives them.
  const auto first_complex = std::find_if(operands.rbegin(), operands.rend(), [](const Operator& A) {
    return A.layout().complex_domain || A.layout().complex_range;
  });
  SharedMap map = matched(operands.back(), first_complex != operands.rend() && first_complex->layout().complex_domain);
  for (auto next = operands.rbegin() + 1; next != operands.rend(); ++next) {
    const SharedMap outer = matched(*next, map->layout().complex_range);
    if (outer->layout().complex_domain) map = with_complex_range(map);
    require_fit("chain", {*outer, false}, {*map, true});
    map = product(Context(), outer, map, outer->name());
  }
  return combined(map, name, operands);
}

Operator sum(const std::vector<Operator>& operands) {
  const std::string name = called("sum", operands);
  return combined(summed(fitted("sum", operands, true, true)), name, operands);
}

Operator beside(const std::vector<Operator>& operands) {
  const std::string name = called("beside", operands);
  return combined(side_by_side(Context(), fitted("beside", operands, true, false)), name, operands);
}

Operator stack(const std::vector<Operator>& operands) {
  const std::string name = called("stack", operands);
  std::vector<SharedMap> maps = fitted("stack", operands, false, true);
  std::ranges::transform(maps, maps.begin(), transposed);
  return combined(transposed(side_by_side(Context(), maps)), name, operands);
}

Operator each(Index count, const Operator& A) {
  if (count < 1) throw InputError(fmt::format("each: the count is {}, but must be at least 1", count));
  constexpr double bytes_per_slice = 48;
  require_memory(static_cast<double>(count) *
                 (bytes_per_slice + 2 * sizeof(double) * static_cast<double>(A.domain_size() + A.range_size())));
  return combined(on_slices(count, plugin_map(A)), fmt::format("each({}; {})", count, A.name()), {A});
}

Operator adjoint(const Operator& A) { return combined(transposed(plugin_map(A)), called("adjoint", {A}), {A}); }

Operator operator*(double factor, const Operator& A) {
  if (!std::isfinite(factor))
    throw InputError(fmt::format("the factor on {} is {}, but must be finite", A.name(), factor));
  return combined(multiple(factor, plugin_map(A)), fmt::format("{}*{}", factor, A.name()), {A});
}

}  // namespace unmix
