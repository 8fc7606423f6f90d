#include "harness/examples.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "host/arguments.hpp"
#include "io/triplets.hpp"

namespace unmix::internal {
namespace {

/// A parameter with no declared range keeps the sign and roughly the size of its default.
double draw_real(const unmix_parameter& parameter, Random& random) {
  const bool bounded = std::isfinite(parameter.maximum - parameter.minimum);
  const double base = std::isfinite(parameter.minimum) ? parameter.minimum : 0;
  const double size = parameter.default_value != base ? parameter.default_value - base : base != 0 ? 3 : 1;
  const double value =
      bounded ? random.uniform(parameter.minimum, parameter.maximum) : base + size * std::pow(4, random.uniform(-1, 1));
  // Special cases lie at round values.
  const double grain = random.below(2) == 0 && std::abs(value) > 0.1
                           ? 2
                           : std::pow(10, 2 - std::floor(std::log10(std::abs(value) + 1e-300)));
  const double tidy = std::round(value * grain) / grain;
  return tidy != 0 || bounded ? tidy : value;
}

Index draw_integer(const unmix_parameter& parameter, Random& random) {
  const double least = std::max(parameter.minimum, std::min(1.0, parameter.maximum));
  const double most =
      (parameter.flags & UNMIX_REQUIRED) != 0 ? least + 40 : std::max(least + 3, 2 * parameter.default_value);
  return std::llround(random.uniform(least, std::min(parameter.maximum, most)));
}

Shape draw_shape(Random& random) {
  Shape shape(1 + random.below(3));
  const bool even = random.below(2) == 0;
  for (Index& extent : shape)
    extent = even ? Index{4} << random.below(4 - std::ssize(shape)) : 1 + random.below(30 / std::ssize(shape));
  return shape;
}

/// A list of indices, or a real or complex array that is dense or sparse.
Array draw_array(const Shape& plugin_shape, Random& random) {
  const Index kind = random.below(4);
  Shape shape(plugin_shape.empty() ? 1 + random.below(2) : plugin_shape.size());
  for (Index& extent : shape) extent = 1 + random.below(plugin_shape.empty() ? 20 : 5);
  const bool is_complex = kind > 0 && random.below(2) == 0;
  const Vector drawn = random.normal(entry_count(shape) * (is_complex ? 2 : 1));
  const auto values = std::make_shared<std::vector<double>>(drawn.begin(), drawn.end());
  if (kind == 0) {
    for (double& value : *values) value = static_cast<double>(random.below(entry_count(plugin_shape)));
    return {*values, {std::ssize(*values)}};
  }
  if (kind == 1 && shape.size() == 2) {
    Triplets triplets(shape[0], shape[1], is_complex);
    for (Index k = 0; k < drawn.size(); k += 2)
      triplets.add(random.below(shape[0]), random.below(shape[1]), drawn[k], is_complex ? drawn[k + 1] : 0);
    const auto sparse = std::make_shared<Array>(triplets.finish());
    if (random.below(2) == 0) return *sparse;
    return {sparse->data(), {shape[1], shape[0]}, is_complex, Array::Storage::sparse_rows, sparse};
  }
  return {{values->data(), nullptr, nullptr, 0},
          shape,
          is_complex,
          kind == 2 ? Array::Storage::row_major : Array::Storage::column_major,
          values};
}

}  // namespace

Example draw_example(const unmix_plugin& plugin, bool defaults, Random& random) {
  Example example{{}, plugin.name};
  const std::span parameters(plugin.parameters, plugin.parameter_count);
  const bool shaped = std::ranges::count(parameters, UNMIX_SHAPE, &unmix_parameter::type) > 0;
  const Shape shape = shaped ? draw_shape(random) : Shape();
  for (const unmix_parameter* parameter : parameters) {
    if ((parameter->flags & UNMIX_REQUIRED) == 0 &&
        (defaults || (parameter->type == UNMIX_ARRAY && random.below(4) == 0)))
      continue;
    Argument& argument = example.arguments[parameter->name];
    if (parameter->type == UNMIX_REAL) argument = draw_real(*parameter, random);
    if (parameter->type == UNMIX_INTEGER) argument = draw_integer(*parameter, random);
    if (parameter->type == UNMIX_BOOLEAN) argument = random.below(2) == 0;
    if (parameter->type == UNMIX_SHAPE) argument = shape;
    if (parameter->type == UNMIX_ARRAY) argument = draw_array(shape, random);
    if (parameter->type == UNMIX_CHOICE) {
      const std::vector<std::string> choices = split(parameter->choices, '|');
      argument = choices[random.below(std::ssize(choices))];
    }
    example.spec +=
        fmt::format("{}{}={}", example.arguments.size() == 1 ? ':' : ',', parameter->name, as_text(argument));
  }
  return example;
}

}  // namespace unmix::internal
