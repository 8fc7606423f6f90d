/// Declaring a plugin's parameters. The host parses and validates them, and the SDK stores them in the struct.
#pragma once

#include <unmix/sdk/lent_array.hpp>

#include <filesystem>
#include <string>
#include <tuple>
#include <type_traits>

namespace unmix {
inline namespace sdk1 {

/// One parameter. Its type and default are its member's: double, an integer, bool, std::string, Shape, LentArray or
/// std::filesystem::path.
template <class Struct, class Value>
class Parameter {
 public:
  Parameter(const char* name, Value Struct::*member, const char* help) : member_(member) {
    declared_ = {sizeof(unmix_parameter), type(), 0, name, help, 0, -infinity, infinity, nullptr};
    if constexpr (type() == UNMIX_INTEGER && sizeof(Value) < sizeof(Index)) {
      declared_.maximum = std::numeric_limits<Value>::max();
      declared_.minimum = std::numeric_limits<Value>::min();
    } else if constexpr (type() == UNMIX_INTEGER && std::is_unsigned_v<Value>) {
      declared_.minimum = 0;
    }
  }

  Parameter required() const { return with(&unmix_parameter::flags, declared_.flags, UNMIX_REQUIRED); }
  /// The host may leave the array in its file, for LentArray::read_columns.
  Parameter by_columns() const { return with(&unmix_parameter::flags, declared_.flags, UNMIX_BY_COLUMNS); }
  Parameter at_least(double bound) const { return with(&unmix_parameter::minimum, bound); }
  Parameter at_most(double bound) const { return with(&unmix_parameter::maximum, bound); }
  Parameter above(double bound) const { return with(&unmix_parameter::minimum, bound, UNMIX_ABOVE_MINIMUM); }
  Parameter below(double bound) const { return with(&unmix_parameter::maximum, bound, UNMIX_BELOW_MAXIMUM); }
  /// The words that a std::string may hold, as "first|second".
  Parameter one_of(const char* choices) const { return with(&unmix_parameter::choices, choices); }

  unmix_parameter declaration(const Struct& defaults) const {
    unmix_parameter result = declared_;
    if constexpr (std::is_arithmetic_v<Value>) {
      result.default_value = static_cast<double>(defaults.*member_);
    } else if constexpr (type() == UNMIX_CHOICE) {
      const auto words = choices();
      result.default_value = static_cast<double>(std::ranges::find(words, defaults.*member_) - words.begin());
    }
    return result;
  }

  void assign(Struct& target, const unmix_argument& argument) const {
    Value& value = target.*member_;
    if constexpr (type() == UNMIX_REAL) {
      value = static_cast<Value>(argument.real);
    } else if constexpr (type() == UNMIX_CHOICE) {
      value = choices().at(argument.integer);
    } else if constexpr (type() == UNMIX_SHAPE) {
      if (argument.rank > 0) value.assign(argument.shape, argument.shape + argument.rank);
    } else if constexpr (type() == UNMIX_ARRAY) {
      value = LentArray(argument.array);
    } else if constexpr (type() == UNMIX_PATH) {
      if (argument.path != nullptr) value = argument.path;
    } else {
      value = static_cast<Value>(argument.integer);
    }
  }

 private:
  static constexpr std::int32_t type() {
    if (std::is_same_v<Value, bool>) return UNMIX_BOOLEAN;
    if (std::is_integral_v<Value>) return UNMIX_INTEGER;
    if (std::is_same_v<Value, std::string>) return UNMIX_CHOICE;
    if (std::is_same_v<Value, Shape>) return UNMIX_SHAPE;
    if (std::is_same_v<Value, std::filesystem::path>) return UNMIX_PATH;
    return std::is_same_v<Value, LentArray> ? UNMIX_ARRAY : UNMIX_REAL;
  }

  template <class Field>
  Parameter with(Field unmix_parameter::*field, Field value, std::uint32_t flag = 0) const {
    Parameter copy = *this;
    copy.declared_.*field = value;
    copy.declared_.flags |= flag;
    return copy;
  }

  std::vector<std::string> choices() const {
    std::vector<std::string> words(1);
    for (const char* letter = declared_.choices; letter != nullptr && *letter != 0; ++letter) {
      *letter == '|' ? void(words.emplace_back()) : words.back().push_back(*letter);
    }
    return words;
  }

  unmix_parameter declared_{};
  Value Struct::*member_;
};

template <class Struct, class Value>
Parameter<Struct, Value> parameter(const char* name, Value Struct::*member, const char* help) {
  return {name, member, help};
}

template <class Struct, class Value>
Parameter<Struct, Value> positive(const char* name, Value Struct::*member, const char* help) {
  return parameter(name, member, help).above(0);
}

/// What a struct's `static auto parameters()` returns.
template <class... Parameters>
auto declare(Parameters... parameters) {
  return std::tuple(parameters...);
}

}  // namespace sdk1
}  // namespace unmix
