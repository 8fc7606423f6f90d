#include "core/context.hpp"

#include <fmt/format.h>

#include <mutex>

#include "core/constants.hpp"
#include "core/system_limits.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int most_threads = 1024;  ///< more is taken for a slip of the keyboard
constexpr double grace = 0.6;       ///< in seconds; with the step that it cuts short, a run then ends within two
}  // namespace tuning

struct Context::Log {
  std::function<void(const std::string&)> write;
  std::mutex mutex;
};

/// Process pools such as joblib's give each worker its share in OMP_NUM_THREADS.
int every_core() {
  static const int count = [] {
    const char* share = std::getenv("OMP_NUM_THREADS");
    return std::min(share != nullptr && std::atoi(share) > 0 ? std::atoi(share) : usable_cores(), tuning::most_threads);
  }();
  return count;
}

Context::Context(int threads, double time_limit, const std::atomic<bool>* interrupt)
    : threads_(threads == 0 ? every_core() : threads), time_limit_(time_limit), interrupt_(interrupt) {
  if (threads < 0 || threads > tuning::most_threads) {
    throw InputError(
        fmt::format("threads is {}, but must be from 1 to {}, or 0 for every core", threads, tuning::most_threads));
  }
  if (!(time_limit > 0)) throw InputError(fmt::format("the time limit is {}, but must be above 0", time_limit));
  if (interrupt != nullptr) interrupted_at_ = std::make_shared<std::atomic<double>>(infinity);
}

Context::Context(const Options& options) : Context(options.threads, options.time_limit, options.interrupt) {
  if (options.log) (log_ = std::make_shared<Log>())->write = options.log;
}

Context Context::after(double seconds) const {
  Context copy = *this;
  copy.time_limit_ -= seconds;
  return copy;
}

Context Context::unlimited() const {
  Context copy = *this;
  copy.time_limit_ = infinity;
  copy.interrupt_ = nullptr;
  return copy;
}

Context Context::with_grace() const {
  Context copy = *this;
  copy.grace_ = tuning::grace;
  return copy;
}

Context Context::fork() const {
  Context copy = *this;
  copy.totals_ = std::make_shared<Totals>();
  return copy;
}

Context Context::on_one_thread() const {
  Context copy = *this;
  copy.threads_ = 1;
  return copy;
}

Context Context::allowing(Rounding& rounded) const {
  Context copy = *this;
  copy.rounding_ = &rounded;
  return copy;
}

void Context::join(const Context& forked) const {
  work().products += forked.work().products;
  work().gram += forked.work().gram;
  work().rounded += forked.work().rounded;
  for (const RouteStep& step : forked.totals_->route) record(step);
}

double Context::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Context::poll() const {
  if (interrupt_ != nullptr && *interrupt_) {
    const double now = seconds();
    if (*interrupted_at_ > now) *interrupted_at_ = now;
    if (grace_ == 0 || now > *interrupted_at_ + grace_) throw Stopped{true};
  }
  if (time_limit_ < infinity && seconds() > time_limit_ + grace_) throw Stopped{false};
}

Work Context::unrecorded() const {
  Work left = work();
  for (const RouteStep& step : totals_->route) left = left - Work{step.products, step.gram_work};
  return left;
}

void Context::record(const RouteStep& step) const {
  const auto known = std::ranges::find(totals_->route, step.method, &RouteStep::method);
  if (known == totals_->route.end()) return totals_->route.push_back(step);
  known->iterations += step.iterations;
  known->products += step.products;
  known->gram_work += step.gram_work;
}

void Context::say(std::string_view line) const {
  if (!log_) return;
  const std::lock_guard lock(log_->mutex);
  log_->write(fmt::format("{:.3f} s: {}", seconds(), line));
}

void Context::announce(std::string_view method, double alpha, std::optional<double> beta) const {
  if (log_)
    say(fmt::format("{} at alpha = {:.4g}{}", method, alpha, beta ? fmt::format(", beta = {:.4g}", *beta) : ""));
}

}  // namespace unmix::internal
