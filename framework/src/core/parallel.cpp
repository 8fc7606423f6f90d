#include "core/parallel.hpp"

#include <pthread.h>

#include <condition_variable>
#include <mutex>
#include <thread>

#include "core/system_limits.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int worker_wakefulness = 500;  ///< microseconds after a job, since jobs come in bursts
}  // namespace tuning

namespace {

class Pool {
 public:
  /// Returns false, having done nothing, if the pool is in use.
  bool run(int helpers, Index count, void (*task)(void*, Index), void* data) {
    if (in_use_.exchange(true)) return false;
    hire(helpers);
    keep_apart();
    task_ = task;
    data_ = data;
    sharers_ = std::min<Index>(helpers + 1, std::ssize(shares_));
    for (Index k = 0; k < sharers_; ++k)
      shares_[k].next = count * k / sharers_, shares_[k].end = count * (k + 1) / sharers_;
    seats_ = helpers;
    if (asleep_ > 0) {
      const std::lock_guard lock(mutex_);
      wake_.notify_all();
    }
    take_tasks(0);
    seats_ = 0;
    while (working_ > 0) std::this_thread::yield();
    in_use_ = false;
    return true;
  }

 private:
  /// The caller takes the tasks that no worker does, so a refusal only costs time, and is not asked for again.
  void hire(int helpers) {
    if (helpers <= most_asked_) return;
    most_asked_ = helpers;
    try {
      workers_.reserve(helpers);
      const double affordable = tuning::workers_share * address_space_left() / tuning::worker_bytes;
      for (; std::ssize(workers_) < static_cast<Index>(std::min<double>(helpers, affordable)); callers_core_ = -1) {
        std::thread worker([this, number = std::ssize(workers_) + 1] { serve(number); });
        workers_.push_back(worker.native_handle());
        worker.detach();
      }
    } catch (const std::exception&) {
      return;
    }
  }

  /// The scheduler tends to wake a worker on the core of its waker, and to leave both there for a whole solve.
  void keep_apart() {
    const int core = sched_getcpu();
    if (core == callers_core_ || core < 0) return;
    callers_core_ = core;
    cpu_set_t others;
    if (sched_getaffinity(0, sizeof others, &others) != 0 || CPU_COUNT(&others) < 2) return;
    CPU_CLR(core, &others);
    for (const pthread_t worker : workers_) pthread_setaffinity_np(worker, sizeof others, &others);
  }

  /// A thread begins with the same share of every job, whose data are then still in its own cache, and goes on to help
  /// the others.
  void take_tasks(Index number) {
    for (Index k = 0; k < sharers_; ++k) {
      Share& share = shares_[(number + k) % sharers_];
      for (Index index = share.next++; index < share.end; index = share.next++) task_(data_, index);
    }
  }

  /// Jobs come in bursts, so a worker stays awake for a moment after each.
  void wait_for_seat() {
    const auto bedtime = std::chrono::steady_clock::now() + std::chrono::microseconds(tuning::worker_wakefulness);
    while (seats_ == 0 && std::chrono::steady_clock::now() < bedtime) std::this_thread::yield();
    if (seats_ > 0) return;
    std::unique_lock lock(mutex_);
    ++asleep_;
    wake_.wait(lock, [this] { return seats_ > 0; });
    --asleep_;
  }

  [[noreturn]] void serve(Index number) {
    while (true) {
      wait_for_seat();
      ++working_;
      int seats = seats_;
      if (seats > 0 && seats_.compare_exchange_strong(seats, seats - 1)) take_tasks(number);
      --working_;
    }
  }

  std::atomic<bool> in_use_ = false;
  std::vector<pthread_t> workers_;
  int most_asked_ = 0;
  int callers_core_ = -1;
  void (*task_)(void*, Index) = nullptr;
  void* data_ = nullptr;
  struct alignas(64) Share {  // a cache line each
    std::atomic<Index> next = 0;
    Index end = 0;
  };
  std::array<Share, tuning::most_chunks> shares_;
  Index sharers_ = 0;
  std::atomic<int> seats_ = 0;  // how many more workers may join the job
  std::atomic<int> working_ = 0;
  std::atomic<int> asleep_ = 0;
  std::mutex mutex_;
  std::condition_variable wake_;
};

/// Never destroyed, since its workers outlive main. A forked child has none of them, and starts anew.
Pool& pool() {
  static Pool* const instance = [] {
    pthread_atfork(nullptr, nullptr, [] { new (&pool()) Pool; });
    return new Pool;
  }();
  return *instance;
}

}  // namespace

void run_tasks(int threads, Index count, void (*task)(void*, Index), void* data) {
  const auto helpers = static_cast<int>(std::min<Index>(threads, count) - 1);
  if (helpers > 0 && pool().run(helpers, count, task, data)) return;
  for (Index index = 0; index < count; ++index) task(data, index);
}

}  // namespace unmix::internal
