/// One operator, penalty or loss behind the ABI, and the host's side of a call into it.
#pragma once

#include <optional>

#include <unmix/handles.hpp>

#include <mutex>

#include "core/context.hpp"

namespace unmix::detail {

/// The services of one call, and what the plugin reported in it.
struct Call : unmix_call {
  explicit Call(int thread_count = internal::every_core());
  std::string message;
  std::exception_ptr exception;
};

/// Null for any other kind, and for a table from before there were losses.
inline const unmix_loss* as_loss(const unmix_plugin& plugin) {
  return plugin.struct_size > offsetof(unmix_plugin, as_loss) ? plugin.as_loss : nullptr;
}

/// "penalty", "operator" or "loss".
inline std::string_view kind_of(const unmix_plugin& plugin) {
  return plugin.as_penalty != nullptr ? "penalty" : plugin.as_operator != nullptr ? "operator" : "loss";
}

/// R(Dx), or R(x) where there is no D.
struct Summand {
  Penalty R;
  std::optional<Operator> D{};
};

class Instance {
 public:
  /// `lent` is kept for as long as `self` lives. A `native` instance is the program's own, as are its exceptions.
  Instance(const unmix_plugin& plugin, void* self, bool native, std::shared_ptr<const void> lent = nullptr);
  ~Instance();
  Instance(const Instance&) = delete;
  Instance& operator=(const Instance&) = delete;

  const unmix_plugin& plugin() const { return plugin_; }
  void* self() const { return self_; }

  template <class Table>
  const Table* capability(const char* id) const {
    return plugin_.capability != nullptr ? static_cast<const Table*>(plugin_.capability(self_, id)) : nullptr;
  }

  /// Calls function(self, arguments..., call), and throws if it fails.
  template <class Function, class... Arguments>
  void call(Function function, Arguments... arguments) const {
    call_on(internal::every_core(), function, arguments...);
  }

  /// The same, where the plugin may use so many threads.
  template <class Function, class... Arguments>
  void call_on(int threads, Function function, Arguments... arguments) const {
    Call call(threads);
    std::unique_lock lock(mutex_, std::defer_lock);
    if (exclusive_) lock.lock();
    if (const unmix_status status = function(self_, arguments..., &call); status != UNMIX_OK) {
      if (native_ && call.exception) std::rethrow_exception(call.exception);
      raise(plugin_, status, call);
    }
  }

  /// Throws what a failed call amounts to.
  [[noreturn]] static void raise(const unmix_plugin& plugin, unmix_status status, const Call& call);

  /// Of an operator. Its sizes are not yet checked.
  unmix_layout layout() const;

  /// Of a penalty that offers it, the same on interleaved complex entries. Otherwise null.
  static std::shared_ptr<Instance> on_complex(const Penalty& penalty);

  /// Takes over the remarks of something that it is made from. Throws if it then lies too deep.
  void build_on(const Instance& operand);
  /// Of combinators within combinators. Each level costs a product a few frames of the stack, and a copy.
  static constexpr int deepest = 32;

  std::vector<std::string> remarks;  ///< on its parameters, from the plugin or from the reading of their files
  std::vector<Summand> summands;     ///< of a penalty that the engine takes term by term

 private:
  std::string name_;
  int depth_ = 0;
  unmix_plugin plugin_{};
  void* self_;
  bool native_;
  bool exclusive_ = false;
  mutable std::mutex mutex_;
  std::shared_ptr<const void> lent_;
};

}  // namespace unmix::detail
