#include "study/synthetic.hpp"

#include <fmt/format.h>

#include "core/random.hpp"
#include "io/buffer.hpp"
#include "io/read.hpp"
#include "model/setup.hpp"

namespace unmix::internal {

std::vector<Synthetic> read_synthetic(const std::string& file, Index most) {
  const InputFile stacks{Source(file)};
  const Shape shape = stacks.array("T").shape();
  if (shape.size() != 3) throw InputError(fmt::format("{}:T must have 3 axes: problems, rows and columns", file));
  const auto stack = [&](const char* name, Index size) {
    std::vector<double> values = stacks.array(name).flattened();
    if (std::ssize(values) != shape[0] * size)
      throw InputError(fmt::format("{}:{} must hold {} real values for each problem", file, name, size));
    return [values, size](Index k) { return std::vector(values.begin() + k * size, values.begin() + (k + 1) * size); };
  };
  const auto T = stack("T", shape[1] * shape[2]);
  const auto y = stack("y", shape[1]);
  const auto u = stack("u", shape[2]);
  const auto v = stack("v", shape[2]);
  std::vector<Synthetic> problems;
  for (Index k = 0; k < std::min(most, shape[0]); ++k) {
    problems.push_back({matrix_operator(Array(T(k), {shape[1], shape[2]})), Array(y(k), {shape[1]}),
                        Vector::Map(u(k).data(), shape[2]), Vector::Map(v(k).data(), shape[2])});
  }
  return problems;
}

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
