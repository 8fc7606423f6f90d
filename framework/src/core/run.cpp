#include "core/run.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <utility>

#include "core/system_limits.hpp"

namespace unmix::internal {
namespace {

/// More is taken for a slip of the keyboard.
constexpr int most_threads = 1024;

thread_local const Run* current = nullptr;

/// Process pools such as joblib's give each worker its share in OMP_NUM_THREADS.
int cores() {
  static const int count = [] {
    const char* share = std::getenv("OMP_NUM_THREADS");
    if (share != nullptr && std::atoi(share) > 0) return std::min(std::atoi(share), most_threads);
    return std::min(usable_cores(), most_threads);
  }();
  return count;
}

}  // namespace

Run::Run(int threads, double time_limit, const std::atomic<bool>* interrupt)
    : threads_(threads == 0 ? cores() : threads), time_limit_(time_limit), interrupt_(interrupt), outer_(current) {
  if (threads < 0 || threads > most_threads) {
    throw InputError(
        fmt::format("threads is {}, but must be from 1 to {}, or 0 for every core", threads, most_threads));
  }
  if (!(time_limit > 0)) throw InputError(fmt::format("the time limit is {}, but must be above 0", time_limit));
  current = this;
}

Run::Run(const Run& other)
    : threads_(other.threads_),
      time_limit_(other.time_limit_),
      interrupt_(other.interrupt_),
      start_(other.start_),
      outer_(current) {
  current = this;
}

const Run& Run::innermost() { return *current; }

Run::~Run() { current = outer_; }

double Run::seconds() const { return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count(); }

int Run::threads() { return current != nullptr ? current->threads_ : cores(); }

const std::atomic<bool>* Run::interrupt() { return current != nullptr ? current->interrupt_ : nullptr; }

void Run::poll() {
  if (current == nullptr) return;
  if (current->interrupt_ != nullptr && *current->interrupt_) throw Stopped{true};
  if (current->time_limit_ < infinity && current->seconds() > current->time_limit_) throw Stopped{false};
}

std::atomic<double>& Run::gram_work() {
  static std::atomic<double> work = 0;
  return work;
}

Index& Run::products() {
  thread_local Index count = 0;
  return count;
}

}  // namespace unmix::internal
