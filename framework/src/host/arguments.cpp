#include "host/arguments.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <deque>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/system_limits.hpp"
#include "core/text.hpp"
#include "io/npy.hpp"
#include "io/read.hpp"

namespace unmix::internal {
namespace {

/// A matrix that is read as the plugin asks for it.
struct FileLoan : unmix_array {
  explicit FileLoan(ColumnFile opened) : unmix_array{}, columns(std::move(opened)) {
    struct_size = sizeof(unmix_array);
    storage = UNMIX_COLUMN_MAJOR;
    is_complex = columns.is_complex ? 1 : 0;
    rank = 2;
    shape = columns.shape.data();
    read_columns = [](const unmix_array* self, Index first, Index count, double* out, unmix_call* call) {
      return adapters::guard(call, [&] {
        if (first < 0 || count < 0 || count > self->shape[1] - first) throw InputError("the array has no such columns");
        static_cast<const FileLoan*>(self)->columns.read(first, count, out);
      });
    };
    borrow = [](const unmix_array* self, unmix_array_data* data, unmix_call* call) {
      const auto& loan = *static_cast<const FileLoan*>(self);
      return adapters::guard(call, [&] {
        if (loan.whole.empty()) {
          const Index doubles = entry_count(loan.columns.shape) * (1 + loan.is_complex);
          require_memory(sizeof(double) * static_cast<double>(doubles));
          loan.whole.resize(doubles);
          loan.columns.read(0, loan.shape[1], loan.whole.data());
        }
        *data = {loan.whole.data(), nullptr, nullptr, 0};
      });
    };
  }
  FileLoan(const FileLoan&) = delete;

  ColumnFile columns;
  mutable std::vector<double> whole;
};

/// What the arguments point into.
struct Store {
  std::deque<Shape> shapes;
  std::deque<Loan> loans;
  std::deque<FileLoan> file_loans;
  std::deque<std::string> paths;
  Names remarks;
};

bool in_range(const unmix_parameter& parameter, double value) {
  return std::isfinite(value) &&
         ((parameter.flags & UNMIX_ABOVE_MINIMUM) != 0 ? value > parameter.minimum : value >= parameter.minimum) &&
         ((parameter.flags & UNMIX_BELOW_MAXIMUM) != 0 ? value < parameter.maximum : value <= parameter.maximum);
}

std::optional<Shape> to_shape(const std::string& text, const std::string& name) {
  Shape shape;
  double size = 1;
  for (const std::string& part : split(lower_case(text), 'x')) {
    const std::optional<double> extent = to_real(part);
    if (!extent || !(*extent >= 1) || *extent != std::floor(*extent)) return std::nullopt;
    size *= *extent;
    if (size > 0x1p48)
      throw InputError(
          fmt::format("{} is {}, but may have at most 2^48 entries, more than any memory holds", name, excerpt(text)));
    shape.push_back(static_cast<Index>(*extent));
  }
  return shape;
}

const unmix_array* lend(const Argument& argument, const std::string& name, bool by_columns, Store& store) {
  const auto* file = std::get_if<std::string>(&argument);
  const auto* list = std::get_if<Shape>(&argument);
  if (list != nullptr) return &store.loans.emplace_back(Array({list->begin(), list->end()}, {std::ssize(*list)}));
  if (file == nullptr && !std::holds_alternative<Array>(argument)) return nullptr;
  if (file != nullptr && by_columns) {
    try {
      if (std::optional<ColumnFile> opened = open_npy_columns(*file))
        return &store.file_loans.emplace_back(std::move(*opened));
    } catch (const InputError& reason) {
      throw InputError(fmt::format("cannot read {}: {}", *file, reason.what()));
    }
  }
  const ReadOptions reading{.remark = [&](const std::string& remark) { store.remarks.push_back(remark); }};
  if (file != nullptr) return &store.loans.emplace_back(read_array(*file, reading));
  require_sound(std::get<Array>(argument), name);
  return &store.loans.emplace_back(std::get<Array>(argument));
}

/// Returns whether the argument is one that the parameter takes.
bool convert(const unmix_parameter& parameter, const Argument& argument, const std::string& name, Store& store,
             unmix_argument& out) {
  const std::string text = as_text(argument);
  switch (parameter.type) {
    case UNMIX_REAL:
      out.real = parse_real(text, name);
      return in_range(parameter, out.real);
    case UNMIX_INTEGER:
      out.integer = parse_integer(text, name);
      return in_range(parameter, static_cast<double>(out.integer));
    case UNMIX_BOOLEAN:
      out.integer = lower_case(text) == "true" || text == "1" ? 1 : 0;
      return out.integer == 1 || lower_case(text) == "false" || text == "0";
    case UNMIX_CHOICE: {
      const std::vector<std::string> choices = split(parameter.choices, '|');
      out.integer = std::ranges::find(choices, text) - choices.begin();
      return out.integer < std::ssize(choices);
    }
    case UNMIX_SHAPE: {
      const Shape& shape = store.shapes.emplace_back(to_shape(text, name).value_or(Shape()));
      out.rank = static_cast<std::int32_t>(shape.size());
      out.shape = shape.data();
      return !shape.empty();
    }
    case UNMIX_PATH:
      out.path = store.paths.emplace_back(text).c_str();
      return std::holds_alternative<std::string>(argument);
    default:
      out.array = lend(argument, name, (parameter.flags & UNMIX_BY_COLUMNS) != 0, store);
      return out.array != nullptr;
  }
}

}  // namespace

std::string as_text(const Argument& argument) {
  struct Writer {
    std::string operator()(bool value) const { return value ? "true" : "false"; }
    std::string operator()(Index value) const { return std::to_string(value); }
    std::string operator()(double value) const { return fmt::format("{}", value); }
    std::string operator()(const std::string& value) const { return value; }
    std::string operator()(const Shape& value) const { return describe(value); }
    std::string operator()(const Array& value) const {
      return fmt::format("a {} {} {} array", describe(value.shape()), value.is_sparse() ? "sparse" : "dense",
                         value.is_complex() ? "complex" : "real");
    }
  };
  return std::visit(Writer(), argument);
}

Spec parse_spec(const std::string& text) {
  const std::size_t colon = text.find(':');
  Spec spec{text.substr(0, colon), {}};
  if (colon == std::string::npos || colon + 1 == text.size()) return spec;
  std::string* value = nullptr;
  for (const std::string& piece : split(std::string_view(text).substr(colon + 1), ',')) {
    const std::size_t equals = piece.find('=');
    if (equals == std::string::npos && value != nullptr) {
      *value += "," + piece;  // a file's name may hold a comma
      continue;
    }
    if (equals == std::string::npos) {
      throw InputError(fmt::format("{}: '{}' must have the form key=value", spec.name, excerpt(piece)));
    }
    const auto [place, fresh] = spec.arguments.emplace(trim(piece.substr(0, equals)), piece.substr(equals + 1));
    if (!fresh) throw InputError(fmt::format("{}: {} is given twice", spec.name, place->first));
    value = &std::get<std::string>(place->second);
  }
  return spec;
}

std::string allowed_values(const unmix_parameter& parameter) {
  if (parameter.type == UNMIX_BOOLEAN) return "true or false";
  if (parameter.type == UNMIX_CHOICE) return fmt::format("{}", fmt::join(split(parameter.choices, '|'), " or "));
  if (parameter.type == UNMIX_SHAPE) return "a shape such as 100 or 64x64";
  if (parameter.type == UNMIX_PATH) return "a file's name";
  if (parameter.type == UNMIX_ARRAY) return "an array file";
  std::vector<std::string> limits;
  if (parameter.minimum > -infinity) {
    limits.push_back(
        fmt::format(" {} {}", (parameter.flags & UNMIX_ABOVE_MINIMUM) != 0 ? "above" : "at least", parameter.minimum));
  }
  if (parameter.maximum < infinity) {
    limits.push_back(
        fmt::format(" {} {}", (parameter.flags & UNMIX_BELOW_MAXIMUM) != 0 ? "below" : "at most", parameter.maximum));
  }
  return fmt::format("a {} number{}{}", parameter.type == UNMIX_INTEGER ? "whole" : "finite", limits.empty() ? "" : ",",
                     fmt::join(limits, " and"));
}

std::string default_value(const unmix_parameter& parameter) {
  if ((parameter.flags & UNMIX_REQUIRED) != 0 || parameter.type >= UNMIX_SHAPE) return "";
  if (parameter.type == UNMIX_BOOLEAN) return as_text(parameter.default_value != 0);
  if (parameter.type != UNMIX_CHOICE) return as_text(parameter.default_value);
  return split(parameter.choices, '|').at(static_cast<std::size_t>(parameter.default_value));
}

std::shared_ptr<detail::Instance> create(const unmix_plugin& plugin, const Arguments& arguments) {
  const std::span parameters(plugin.parameters, plugin.parameter_count);
  std::vector<std::string> names;
  for (const unmix_parameter* parameter : parameters) names.emplace_back(parameter->name);
  for (const auto& [key, value] : arguments) {
    if (std::ranges::count(names, key) > 0) continue;
    throw InputError(fmt::format("{} has no parameter '{}'; it has {}{}", plugin.name, excerpt(key),
                                 names.empty() ? "none" : "", fmt::join(names, ", ")));
  }

  const auto store = std::make_shared<Store>();
  std::deque<unmix_argument> values;
  std::vector<const unmix_argument*> pointers;
  for (const unmix_parameter* parameter : parameters) {
    const std::string name = fmt::format("{}: {}", plugin.name, parameter->name);
    const double initial = parameter->default_value;
    const Index whole = std::abs(initial) < 0x1p63 ? static_cast<Index>(initial) : 0;
    unmix_argument& value =
        values.emplace_back(unmix_argument{sizeof(unmix_argument), 0, initial, whole, nullptr, nullptr, nullptr});
    pointers.push_back(&value);
    const auto given = arguments.find(parameter->name);
    if (given == arguments.end()) {
      if ((parameter->flags & UNMIX_REQUIRED) == 0) continue;
      throw InputError(fmt::format("{} is missing; it must be {}", name, allowed_values(*parameter)));
    }
    if (convert(*parameter, given->second, name, *store, value)) continue;
    throw InputError(
        fmt::format("{} is {}, but must be {}", name, excerpt(as_text(given->second)), allowed_values(*parameter)));
  }

  void* self = nullptr;
  detail::Call call;
  const unmix_status status = plugin.create != nullptr ? plugin.create(pointers.data(), &self, &call) : UNMIX_OK;
  if (status != UNMIX_OK) detail::Instance::raise(plugin, status, call);
  auto instance = std::make_shared<detail::Instance>(plugin, self, false, store);
  instance->remarks = store->remarks;
  if (!call.message.empty()) instance->remarks.push_back(fmt::format("{}: {}", plugin.name, call.message));
  return instance;
}

}  // namespace unmix::internal
