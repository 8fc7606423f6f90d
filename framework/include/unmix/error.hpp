/// What unmix throws. Not converging is a status, never an exception.
#pragma once

#include <stdexcept>

namespace unmix {

/// Bad input. The message is one line that names the value and what is allowed.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A plugin failed on input that it should have taken.
class PluginError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace unmix
