#include "core/instance.hpp"

#include <cstring>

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
    : name_(plugin.name), self_(self), native_(native), lent_(std::move(lent)) {
  std::memcpy(&plugin_, &plugin, std::min<std::size_t>(plugin.struct_size, sizeof plugin_));
  plugin_.name = name_.c_str();
  exclusive_ = plugin.as_operator != nullptr && (layout().flags & UNMIX_THREAD_SAFE) == 0;
}

Instance::~Instance() {
  if (plugin_.destroy != nullptr) plugin_.destroy(self_);
}

std::shared_ptr<Instance> Instance::on_complex(const Penalty& penalty) {
  const Instance& real = penalty.instance();
  const auto* table = real.capability<unmix_on_complex>(UNMIX_ON_COMPLEX);
  if (table == nullptr) return nullptr;
  void* other = nullptr;
  real.call(table->create, &other);
  return std::make_shared<Instance>(real.plugin_, other, real.native_, std::make_shared<Penalty>(penalty));
}

void Instance::build_on(const Instance& operand) {
  depth_ = std::max(depth_, operand.depth_ + 1);
  if (depth_ > deepest) throw InputError(fmt::format("combinators may be nested at most {} deep", deepest));
  for (const std::string& remark : operand.remarks) {
    if (std::ranges::count(remarks, remark) == 0) remarks.push_back(remark);
  }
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
