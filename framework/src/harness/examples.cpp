#include "harness/examples.hpp"

#include <fmt/format.h>

#include <bit>
#include <utility>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/text.hpp"
#include "harness/checklist.hpp"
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
  return tidy != 0 || bounded ? tidy : rounded(value, 3);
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

/// Positive and falling, which suits weights, radii and a sorted ℓ1 norm alike. Each `order` lies above the last, as
/// an upper bound must.
Array draw_weights(Index length, Index order, Random& random) {
  std::vector<double> values(length);
  for (double& value : values) value = rounded(std::pow(8, order) * random.uniform(0.3, 2.3), 3);
  std::ranges::sort(values, std::greater<>());
  return {values, {length}};
}

/// Whole numbers from zero up, in runs, as the labels of groups are.
Array draw_labels(Index length) {
  std::vector<double> values(length);
  for (Index i = 0; i < length; ++i) values[i] = std::floor(static_cast<double>(i) / 3);
  return {values, {length}};
}

Array draw_indices(Index length, Index limit, Random& random) {
  std::vector<double> values(length);
  for (double& value : values) value = static_cast<double>(random.below(limit));
  return {values, {length}};
}

Array draw_normal(const Shape& shape, bool is_complex, bool is_sparse, Random& random) {
  const Vector drawn = random.normal(entry_count(shape) * (is_complex ? 2 : 1));
  const auto values = std::make_shared<std::vector<double>>(drawn.begin(), drawn.end());
  if (is_sparse && shape.size() == 2) {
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
          random.below(2) == 0 ? Array::Storage::row_major : Array::Storage::column_major,
          values};
}

/// A list of indices, or a real or complex array that is dense or sparse. It may have the plugin's own shape.
Array draw_array(const Shape& plugin_shape, Index length, Random& random) {
  Shape shape(plugin_shape.empty() ? 1 + random.below(2) : plugin_shape.size());
  for (Index& extent : shape) extent = 1 + random.below(plugin_shape.empty() ? 20 : 5);
  if (random.below(3) == 0) shape = plugin_shape.empty() ? Shape{length} : plugin_shape;
  const Index kind = random.below(5);
  if (kind == 0)
    return draw_indices(entry_count(shape), plugin_shape.empty() ? length : entry_count(plugin_shape), random);
  if (kind == 1) return draw_weights(entry_count(shape), 0, random);
  return draw_normal(shape, random.below(2) == 0, kind == 2, random);
}

std::span<const unmix_parameter* const> parameters_of(const unmix_plugin& plugin) {
  return {plugin.parameters, static_cast<std::size_t>(plugin.parameter_count)};
}

Arguments changed(Arguments arguments, const std::string& name, const Argument& value) {
  arguments[name] = value;
  return arguments;
}

/// The ends of a number's range. A bound of millions is a type's limit, and stands for none.
std::vector<Argument> ends_of(const unmix_parameter& parameter) {
  constexpr double no_bound = 1e6;
  constexpr double near = 1e-3;      // an open end is approached to this share of its distance from the default
  constexpr double far = 30;         // a side with no bound is tried at this multiple of the default's distance
  constexpr double most_whole = 64;  // a larger count may be a size, which has examples of its own
  const bool is_whole = parameter.type == UNMIX_INTEGER;
  std::vector<Argument> ends;
  for (const double inwards : {1, -1}) {
    const double bound = inwards > 0 ? parameter.minimum : parameter.maximum;
    const double other = inwards > 0 ? parameter.maximum : parameter.minimum;
    if (!(std::abs(bound) < (is_whole ? most_whole + 1 : no_bound))) continue;
    const bool is_open = (parameter.flags & (inwards > 0 ? UNMIX_ABOVE_MINIMUM : UNMIX_BELOW_MAXIMUM)) != 0;
    if (is_whole) {
      ends.emplace_back(static_cast<Index>(bound + (is_open ? inwards : 0)));
      continue;
    }
    const double distance = inwards * (parameter.default_value - bound);
    const double step = inwards * (distance > 0 ? rounded(distance, 1) : std::min(1.0, std::abs(other - bound)));
    ends.emplace_back(is_open ? rounded(bound + near * step, 9) : bound);
    if (!(std::abs(other) < no_bound)) ends.emplace_back(rounded(bound + far * step, 9));
  }
  return ends;
}

/// k if an operator's size grows as the k-th power of this whole number, up to the third. Otherwise 0.
double size_power(const unmix_plugin& plugin, const Arguments& arguments, const unmix_parameter& parameter) {
  constexpr double least_telling = 8;  // under this, 2^n grows like a power of n
  const auto given = arguments.find(parameter.name);
  const double now =
      given != arguments.end() ? static_cast<double>(std::get<Index>(given->second)) : parameter.default_value;
  const auto layout = [&](double value) {
    return create(plugin, changed(arguments, parameter.name, static_cast<Index>(value)))->layout();
  };
  try {
    const unmix_layout small = layout(std::max(now, least_telling));
    const unmix_layout large = layout(2 * std::max(now, least_telling));
    const auto ratio = [](Index a, Index b) { return static_cast<double>(a) / static_cast<double>(b); };
    const double power = std::round(std::log2(std::max(ratio(large.rows, small.rows), ratio(large.cols, small.cols))));
    return power >= 1 && power <= 3 ? power : 0;
  } catch (const InputError&) {
    return 0;
  }
}

/// The side of a cube of at least `entries` entries: a power of two if that is one, and otherwise odd.
Index side_for(Index entries, double rank) {
  const auto side = static_cast<std::uint64_t>(std::ceil(std::pow(entries, 1 / rank)));
  return static_cast<Index>(entries % 2 == 0 ? std::bit_ceil(side) : side | 1U);
}

/// Every array drawn again, with this many entries along its first or its last axis.
Arguments with_long_arrays(Arguments arguments, bool is_penalty, Index entries, bool last_axis, Random& random) {
  Index order = 0;
  for (auto& [name, argument] : arguments) {
    const auto* array = std::get_if<Array>(&argument);
    if (array == nullptr) continue;
    Shape shape = array->shape();
    (last_axis ? shape.back() : shape.front()) = entries;
    argument = is_penalty ? draw_weights(entries, order++, random)
                          : draw_normal(shape, array->is_complex(), array->is_sparse(), random);
  }
  return arguments;
}

}  // namespace

Arguments draw_example(const unmix_plugin& plugin, int attempt, Random& random) {
  constexpr int usual_attempts = 100;  // after these, a penalty that has refused weights gets any array
  const auto parameters = parameters_of(plugin);
  const bool shaped = std::ranges::count(parameters, UNMIX_SHAPE, &unmix_parameter::type) > 0;
  const Shape shape = shaped ? draw_shape(random) : Shape();
  Index length = shaped ? entry_count(shape) : 2 + random.below(20);
  Index arrays = 0;
  Arguments arguments;
  for (const unmix_parameter* parameter : parameters) {
    if ((parameter->flags & UNMIX_REQUIRED) == 0 &&
        (attempt == 0 || (parameter->type == UNMIX_ARRAY && attempt % 4 == 0)))
      continue;
    // An operator that has refused so many may have optional parameters that exclude each other.
    if ((parameter->flags & UNMIX_REQUIRED) == 0 && plugin.as_operator != nullptr && attempt >= usual_attempts &&
        random.below(2) == 0)
      continue;
    Argument& argument = arguments[parameter->name];
    if (parameter->type == UNMIX_REAL) argument = draw_real(*parameter, random);
    if (parameter->type == UNMIX_INTEGER) argument = draw_integer(*parameter, random);
    if (parameter->type == UNMIX_BOOLEAN) argument = random.below(2) == 0;
    if (parameter->type == UNMIX_SHAPE) argument = shape;
    if (parameter->type == UNMIX_PATH) arguments.erase(parameter->name);  // no file can be made up
    if (parameter->type == UNMIX_CHOICE) {
      const std::vector<std::string> choices = split(parameter->choices, '|');
      argument = choices[random.below(std::ssize(choices))];
    }
    // An array often has as many entries as a count before it says.
    if (parameter->type == UNMIX_INTEGER && attempt % 2 == 1)
      length = std::clamp<Index>(std::get<Index>(argument), 1, 1000);
    if (parameter->type != UNMIX_ARRAY) continue;
    if (plugin.as_penalty != nullptr && attempt < usual_attempts) {
      argument = attempt < usual_attempts / 2 ? draw_weights(length, arrays++, random) : draw_labels(length);
    } else {
      argument = draw_array(shape, length, random);
    }
  }
  return arguments;
}

std::vector<Arguments> examples_at_the_ends(const unmix_plugin& plugin, const Arguments& base) {
  std::vector<Arguments> examples;
  for (const unmix_parameter* parameter : parameters_of(plugin)) {
    std::vector<Argument> values;
    if (parameter->type == UNMIX_REAL || parameter->type == UNMIX_INTEGER) values = ends_of(*parameter);
    if (parameter->type == UNMIX_BOOLEAN) values.emplace_back(parameter->default_value == 0);
    if (parameter->type == UNMIX_SHAPE) values.emplace_back(Shape{1});
    if (parameter->type == UNMIX_CHOICE) std::ranges::copy(split(parameter->choices, '|'), std::back_inserter(values));
    for (const Argument& value : values) examples.push_back(changed(base, parameter->name, value));
  }
  return examples;
}

std::vector<Enlargement> enlargements(const unmix_plugin& plugin, const Arguments& first, const Arguments& fullest,
                                      Random& random) {
  if (plugin.as_penalty == nullptr && plugin.as_operator == nullptr) return {};  // a loss has no size
  const bool is_penalty = plugin.as_penalty != nullptr;
  std::vector<Enlargement> ways;
  Index axes = 0;
  for (const unmix_parameter* parameter : parameters_of(plugin)) {
    const char* name = parameter->name;
    if (parameter->type == UNMIX_ARRAY && fullest.contains(name))
      axes = std::max(axes, std::ssize(std::get<Array>(fullest.at(name)).shape()));
    if (is_penalty) continue;
    if (parameter->type == UNMIX_SHAPE) {
      const std::size_t rank = fullest.contains(name) ? std::get<Shape>(fullest.at(name)).size() : 1;
      ways.emplace_back([=](Index entries) { return changed(first, name, Shape{entries}); });
      ways.emplace_back([=](Index entries) { return changed(fullest, name, Shape(rank, side_for(entries, rank))); });
    }
    if (const double power = parameter->type == UNMIX_INTEGER ? size_power(plugin, first, *parameter) : 0; power > 0)
      ways.emplace_back([=](Index entries) { return changed(first, name, side_for(entries, power)); });
  }
  if (!ways.empty()) return ways;
  for (Index axis = 0; axis < std::min<Index>(axes, 2); ++axis)
    ways.emplace_back(
        [=, &random](Index entries) { return with_long_arrays(fullest, is_penalty, entries, axis > 0, random); });
  return ways;
}

std::string spec_of(const unmix_plugin& plugin, const Arguments& arguments) {
  std::string spec = plugin.name;
  char separator = ':';
  for (const unmix_parameter* parameter : parameters_of(plugin)) {
    const auto given = arguments.find(parameter->name);
    if (given == arguments.end()) continue;
    spec += fmt::format("{}{}={}", std::exchange(separator, ','), parameter->name, as_text(given->second));
  }
  return spec;
}

}  // namespace unmix::internal
