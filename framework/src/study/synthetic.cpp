#include "study/synthetic.hpp"

#include <fmt/format.h>

#include "core/random.hpp"
#include "core/system_limits.hpp"
#include "model/setup.hpp"

namespace unmix::internal {

Synthetic make_synthetic(const Context& context, const Recipe& recipe, std::uint64_t seed) {
  const auto [rows, cols, spikes, noise] = recipe;
  if (rows < 1 || spikes < 1 || spikes > cols) {
    throw InputError(fmt::format("a problem cannot have {} rows, {} columns and {} spikes", rows, cols, spikes));
  }
  require_memory(8 * static_cast<double>(rows) * static_cast<double>(cols));
  Random random(seed);
  const auto entries = std::make_shared<Vector>(random.normal(rows * cols));
  const Operator T = matrix_operator(
      {{entries->data(), nullptr, nullptr, 0}, {rows, cols}, false, Array::Storage::column_major, entries});
  const SharedMap map = plugin_map(T);
  *entries /= 1.01 * map->norm(context);

  Vector u = Vector::Zero(cols);
  for (const Index j : random.subset(cols, spikes)) u[j] = random.uniform(-3, 3);
  Vector v = Vector::NullaryExpr(cols, [&] { return random.uniform(-1, 1); });
  v *= noise / v.norm();
  Vector y;
  map->apply(context, u + v, y);
  return {T, range_array(*map, y), std::move(u), std::move(v)};
}

}  // namespace unmix::internal
