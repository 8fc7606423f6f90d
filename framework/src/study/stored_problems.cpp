#include <fmt/format.h>

#include "io/read.hpp"
#include "study/synthetic.hpp"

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

}  // namespace unmix::internal
