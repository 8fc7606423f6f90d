#include "core/instance.hpp"

#include <fmt/format.h>

#include "core/parallel.hpp"
#include "core/system_limits.hpp"

namespace unmix::detail {

Call::Call(int thread_count) : unmix_call{} {
  struct_size = sizeof(unmix_call);
  threads = thread_count;
  report = [](unmix_call* call, const char* text) {
    static_cast<Call*>(call)->message = text != nullptr ? text : "";
    static_cast<Call*>(call)->exception = std::current_exception();  // the SDK reports from inside its handler
  };
  parallel = [](unmix_call* call, Index count, void (*task)(void*, Index), void* data) {
    internal::run_tasks(call->threads, count, task, data);
  };
  require_memory = [](unmix_call* call, double bytes) {
    return adapters::guard(call, [bytes] { internal::require_memory(bytes); });
  };
}

Instance::Instance(const unmix_plugin& plugin, void* self, bool native, std::shared_ptr<const void> lent)
    : plugin_(plugin), self_(self), native_(native), lent_(std::move(lent)) {
  exclusive_ = plugin.as_operator != nullptr && (layout().flags & UNMIX_THREAD_SAFE) == 0;
}

Instance::~Instance() {
  if (plugin_.destroy != nullptr) plugin_.destroy(self_);
}

unmix_layout Instance::layout() const {
  unmix_layout result{};
  result.struct_size = sizeof result;
  plugin_.as_operator->layout(self_, &result);
  return result;
}

void Instance::raise(const unmix_plugin& plugin, unmix_status status, const Call& call) {
  const std::string text =
      fmt::format("{}: {}", plugin.name, call.message.empty() ? "it failed and gave no reason" : call.message);
  if (status == UNMIX_BAD_INPUT) throw InputError(text);
  throw PluginError(text);
}

std::shared_ptr<Instance> adopt(const unmix_plugin& plugin, void* self) {
  return std::make_shared<Instance>(plugin, self, true);
}

}  // namespace unmix::detail
