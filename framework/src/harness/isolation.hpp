/// Running untrusted code in a child process.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "core/context.hpp"

namespace unmix::internal {

using Message = std::vector<std::string>;

/// The last call into a plugin. The parent can read it after the child has died.
struct LastCall {
  std::array<char, 24> function{};
  std::array<double, 6> first_values{};
  std::size_t count = 0;
  double weight = 0;
};

/// The child's side.
struct Channel {
  void send(const Message& message) const;

  int descriptor;
  LastCall& last_call;
  std::atomic<std::uint64_t>& calls;  ///< counts calls into the plugin, as a sign of life
};

struct Isolated {
  enum class Ending { finished, crashed, hung };
  std::vector<Message> messages{};
  Ending ending = Ending::finished;
  std::string cause{};  ///< of a crash
  LastCall last_call{};
};

/// The child is killed after `patience` seconds with no message and no new call, or when the context ends.
Isolated run_isolated(const Context& context, const std::function<void(const Channel&)>& body, double patience);

/// How a child is made. An interpreter that must know of a fork puts its own function here.
extern int (*make_child)();

}  // namespace unmix::internal
