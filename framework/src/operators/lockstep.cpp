#include "operators/lockstep.hpp"

#include <condition_variable>
#include <map>
#include <thread>

#include "core/system_limits.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index most_lanes = 50;  ///< columns of data in lockstep; a pass is then bound by arithmetic
constexpr double lane_matrices =
    8;  ///< of m×m, for each such column: two for its working sets, and three quarters spare
}  // namespace tuning

namespace {

class Lockstep {
 public:
  Lockstep(const Context& context, SharedMap T, Index count)
      : context_(context.unlimited()), T_(std::move(T)), count_(count), free_cores_(context.threads()) {}

  void run(const std::function<void(Index, const SharedMap&)>& task);

  void multiply(Index task, bool is_adjoint, const double* in, double* out) {
    std::unique_lock lock(mutex_);
    waiting_.at(is_adjoint ? 1 : 0)[task] = {in, out};
    const Index round = rounds_;
    rest();
    batch_done_.wait(lock, [&] { return rounds_ > round; });
    take_core(lock);
    if (error_) std::rethrow_exception(error_);
  }

 private:
  struct Request {
    const double* in;
    double* out;
  };

  void take_core(std::unique_lock<std::mutex>& lock) {
    core_freed_.wait(lock, [&] { return free_cores_ > 0; });
    --free_cores_;
  }

  /// The last to stop work takes everyone's products.
  void rest() {
    ++free_cores_;
    core_freed_.notify_one();
    if (std::ssize(waiting_[0]) + std::ssize(waiting_[1]) < lanes_) return;
    try {
      for (const bool is_adjoint : {false, true}) multiply_all(is_adjoint);
    } catch (...) {
      error_ = std::current_exception();
    }
    waiting_ = {};
    ++rounds_;
    batch_done_.notify_all();
  }

  void multiply_all(bool is_adjoint) {
    const std::map<Index, Request>& requests = waiting_.at(is_adjoint ? 1 : 0);
    if (requests.empty()) return;
    Matrix in(is_adjoint ? T_->rows() : T_->cols(), std::ssize(requests));
    for (double* column = in.data(); const auto& [task, request] : requests)
      column = std::copy_n(request.in, in.rows(), column);
    const Matrix out = is_adjoint ? T_->backward_many(context_, in) : T_->forward_many(context_, in);
    for (Index k = 0; const auto& [task, request] : requests) std::copy_n(&out(0, k++), out.rows(), request.out);
  }

  void work(const std::function<void(Index, const SharedMap&)>& task);

  Context context_;
  SharedMap T_;
  Index count_;
  std::mutex mutex_;
  std::condition_variable batch_done_;
  std::condition_variable core_freed_;
  std::array<std::map<Index, Request>, 2> waiting_;  // for a product and for an adjoint, by task
  Index next_ = 0;
  Index lanes_ = 1;  // the threads that have tasks left
  Index rounds_ = 0;
  int free_cores_;
  std::exception_ptr error_;
};

/// T, as one task sees it.
class Lane : public LinearMap {
 public:
  Lane(Lockstep& lockstep, const LinearMap& T, Index task)
      : LinearMap(T.name(), T.layout(), {.columns = T.offers().columns}), lockstep_(lockstep), T_(T), task_(task) {}

  void forward(const Context& /*context*/, const double* x, double* y) const override {
    lockstep_.multiply(task_, false, x, y);
  }
  void backward(const Context& /*context*/, const double* y, double* x) const override {
    lockstep_.multiply(task_, true, y, x);
  }
  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    T_.read_columns(context, places, out);
  }
  NormBounds norm_bounds(const Context& context) const override { return {T_.norm(context), T_.norm(context)}; }
  const Vector* diagonal_gram() const override { return T_.diagonal_gram(); }
  const Matrix& outer_gram(const Context& context) const override { return T_.outer_gram(context); }
  bool has_outer_gram() const override { return T_.has_outer_gram(); }

 private:
  Lockstep& lockstep_;
  const LinearMap& T_;
  Index task_;
};

void Lockstep::work(const std::function<void(Index, const SharedMap&)>& task) {
  std::unique_lock lock(mutex_);
  take_core(lock);
  while (next_ < count_ && !error_) {
    const Index k = next_++;
    lock.unlock();
    std::exception_ptr error;
    try {
      task(k, std::make_shared<Lane>(*this, *T_, k));
    } catch (...) {
      error = std::current_exception();
    }
    lock.lock();
    if (!error_) error_ = error;
  }
  --lanes_;
  rest();
}

void Lockstep::run(const std::function<void(Index, const SharedMap&)>& task) {
  // Rounds of equal width leave no task to finish alone.
  const Index waves = (count_ + tuning::most_lanes - 1) / tuning::most_lanes;
  const double lane_bytes =
      tuning::lane_matrices * sizeof(double) * static_cast<double>(T_->rows() * std::min(T_->rows(), T_->cols()));
  const double affordable =
      std::min(tuning::workers_share * address_space_left() / tuning::worker_bytes, memory_left() / lane_bytes);
  const auto wanted =
      std::min((count_ + waves - 1) / waves, static_cast<Index>(std::min<double>(affordable, tuning::most_lanes)));
  std::vector<std::jthread> threads;
  threads.reserve(wanted);
  try {
    for (const std::lock_guard lock(mutex_); lanes_ < wanted; ++lanes_) threads.emplace_back([&] { work(task); });
  } catch (const std::system_error&) {
    // Fewer lanes only cost time.
  }
  work(task);
  threads.clear();
  if (error_) std::rethrow_exception(error_);
}

}  // namespace

void run_in_lockstep(const Context& context, const SharedMap& T, Index count,
                     const std::function<void(Index, const SharedMap&)>& task) {
  Lockstep(context, T, count).run(task);
}

}  // namespace unmix::internal
