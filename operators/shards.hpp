/// An operator whose columns are shared among the ranks of an MPI job.
///
/// Rank 0 runs the solve. On every other rank, making an operator serves rank 0's requests, until that makes another
/// or has destroyed them all. So limits, signals and output belong to one process, and ranks on different processors
/// cannot drift apart.
#pragma once

#include <mpi.h>

#include "lines.hpp"

#include <array>
#include <map>
#include <memory>

namespace operators {

/// This process's rank, and how many there are. MPI still counts as initialised once it has been finalised.
inline std::pair<int, int> place_in_job() {
  int started = 0;
  int finished = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  std::pair place{0, 1};
  if (started == 0 || finished != 0) return place;
  MPI_Comm_rank(MPI_COMM_WORLD, &place.first);
  MPI_Comm_size(MPI_COMM_WORLD, &place.second);
  return place;
}

/// One rank's columns.
class Shard {
 public:
  virtual ~Shard() = default;
  virtual void apply(Input x, Output y, Threads threads) const = 0;
  virtual void adjoint(Input y, Output x, Threads threads) const = 0;
  virtual void fused(Input y, Output x, Output out, Threads threads) const {
    adjoint(y, x, threads), apply(x, out, threads);
  }
  virtual void columns(std::span<const Index> indices, Output out, Threads threads) const = 0;

  unmix::Layout whole;  ///< of all the ranks' columns, but with one rank's work, which is also what a solver may store
};

class Shards {
 public:
  enum Request : Index { quit, pause, apply, adjoint, fused, columns };

  /// read(rank, ranks) gives the Shard with columns ⌊cols·rank/ranks⌋ and on.
  template <class Read>
  explicit Shards(const Read& read) {
    std::tie(rank_, ranks_) = place_in_job();
    if (rank_ == 0 && ranks_ > 1 && !served_.empty()) ask(pause);
    own_ = read(rank_, ranks_);
    const Index width = layout().complex_domain ? 2 : 1;
    for (int rank = 0; rank < ranks_; ++rank) {
      starts_.push_back(static_cast<int>(layout().cols * rank / ranks_ * width));
      counts_.push_back(static_cast<int>(layout().cols * (rank + 1) / ranks_ * width) - starts_.back());
    }
    part_.resize(counts_[rank_]);
    sum_.resize(layout().rows * width);
    if (ranks_ == 1) return;
    MPI_Barrier(MPI_COMM_WORLD);
    served_[number_ = ++made_] = this;
    if (rank_ > 0) serve();
  }
  ~Shards() {
    if (ranks_ > 1 && served_.erase(number_) > 0 && rank_ == 0) ask(quit);
  }
  Shards(const Shards&) = delete;
  Shards& operator=(const Shards&) = delete;

  const unmix::Layout& layout() const { return own_->whole; }

  /// On rank 0. It takes three collective calls, or four if fused. A pointer that the request has no use for is not
  /// touched.
  void run(Request request, const double* in, double* x, double* y, Threads threads,
           std::span<const Index> indices = {}) {
    ask(request, std::ssize(indices));
    request == columns ? gather_columns({indices.begin(), indices.end()}, std::ssize(indices), y, threads)
                       : multiply(request, in, x, y, threads);
  }

 private:
  using Header = std::array<Index, 3>;  // the request, the operator's number, and a count of columns

  void ask(Request request, Index count = 0) const {
    Header header{request, number_, count};
    if (ranks_ > 1) MPI_Bcast(header.data(), header.size(), MPI_INT64_T, 0, MPI_COMM_WORLD);
  }

  static void serve() {
    std::vector<double> y;
    while (!served_.empty()) {
      Header header{};
      MPI_Bcast(header.data(), header.size(), MPI_INT64_T, 0, MPI_COMM_WORLD);
      const auto [request, number, count] = header;
      if (request == pause) return;
      Shards& asked = *served_.at(number);
      y.resize(asked.sum_.size());
      if (request == quit) {
        served_.erase(number);
      } else if (request == columns) {
        asked.gather_columns({}, count, y.data(), Threads());
      } else {
        asked.multiply(static_cast<Request>(request), y.data(), y.data(), y.data(), Threads());
      }
    }
  }

  void multiply(Request request, const double* in, double* x, double* y, Threads threads) {
    if (request == apply) {
      ranks_ > 1 ? void(MPI_Scatterv(in, counts_.data(), starts_.data(), MPI_DOUBLE, part_.data(), counts_[rank_],
                                     MPI_DOUBLE, 0, MPI_COMM_WORLD))
                 : void(std::copy_n(in, part_.size(), part_.begin()));
      own_->apply(part_, sum_, threads);
    } else {
      if (ranks_ > 1) MPI_Bcast(const_cast<double*>(in), static_cast<int>(sum_.size()), MPI_DOUBLE, 0, MPI_COMM_WORLD);
      request == fused ? own_->fused({in, sum_.size()}, part_, sum_, threads)
                       : own_->adjoint({in, sum_.size()}, part_, threads);
      gather(part_, counts_, starts_, x);
    }
    if (request == adjoint) return;
    ranks_ > 1 ? void(MPI_Reduce(sum_.data(), y, static_cast<int>(sum_.size()), MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD))
               : void(std::ranges::copy(sum_, y));
  }

  void gather(Input own, const std::vector<int>& counts, const std::vector<int>& starts, double* all) const {
    if (ranks_ == 1) return void(std::ranges::copy(own, all));
    MPI_Gatherv(own.data(), counts[rank_], MPI_DOUBLE, all, counts.data(), starts.data(), MPI_DOUBLE, 0,
                MPI_COMM_WORLD);
  }

  void gather_columns(std::vector<Index> indices, Index count, double* out, Threads threads) const {
    indices.resize(count);
    if (ranks_ > 1) MPI_Bcast(indices.data(), static_cast<int>(count), MPI_INT64_T, 0, MPI_COMM_WORLD);
    const auto owner = [&](Index index) { return std::ranges::upper_bound(starts_, index) - starts_.begin() - 1; };
    const auto size = static_cast<int>(sum_.size());
    std::vector<Index> own;
    std::vector<int> counts(ranks_);
    for (const Index index : indices) {
      counts[owner(index)] += size;
      if (owner(index) == rank_) own.push_back(index - starts_[rank_]);
    }
    std::vector<int> starts(ranks_);
    for (int rank = 1; rank < ranks_; ++rank) starts[rank] = starts[rank - 1] + counts[rank - 1];
    std::vector<double> mine(counts[rank_]);
    std::vector<double> by_rank(rank_ == 0 ? count * size : 0);
    own_->columns(own, mine, threads);
    gather(mine, counts, starts, by_rank.data());
    for (Index k = 0; rank_ == 0 && k < count; ++k) {
      std::copy_n(&by_rank[starts[owner(indices[k])]], size, out + k * size);
      starts[owner(indices[k])] += size;
    }
  }

  static inline std::map<Index, Shards*> served_;
  static inline Index made_ = 0;  // every rank makes them in the same order

  Index number_ = 0;
  int rank_ = 0;
  int ranks_ = 1;
  std::unique_ptr<Shard> own_;
  std::vector<int> starts_;  // of each rank's share of x, in doubles
  std::vector<int> counts_;
  std::vector<double> part_;
  std::vector<double> sum_;
};

}  // namespace operators
