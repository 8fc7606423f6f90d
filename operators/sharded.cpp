/// A dense matrix whose columns are shared among the ranks of an MPI job.
///
/// Rank 0 runs the solve. On every other rank, making the operator serves rank 0's requests until that destroys its
/// own. So limits, signals and output belong to one process, and ranks on different processors cannot drift apart.
#include <mpi.h>

#include "dense.hpp"

#include <climits>
#include <memory>

namespace {

using namespace operators;

/// This process's rank, and how many there are. MPI still counts as initialised once it has been finalised.
std::pair<int, int> place_in_job() {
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

class Shards {
 public:
  enum Request : Index { quit, apply, adjoint, fused, columns };

  explicit Shards(const unmix::LentArray& file)
      : width_(file.is_complex() ? 2 : 1), rows_(file.shape()[0]), cols_(file.shape()[1]) {
    std::tie(rank_, ranks_) = place_in_job();
    for (int rank = 0; rank < ranks_; ++rank) {
      starts_.push_back(static_cast<int>(first_of(rank) * width_));
      counts_.push_back(static_cast<int>(first_of(rank + 1) * width_) - starts_.back());
    }
    const Index own = counts_[rank_] / width_;
    values_.resize(own * rows_ * width_);
    file.read_columns(first_of(rank_), own, values_.data());
    matrix_ = {values_.data(), rows_, own, width_ == 2, false};
    part_.resize(counts_[rank_]);
    sum_.resize(rows_ * width_);
    if (ranks_ > 1) MPI_Barrier(MPI_COMM_WORLD);
    std::vector<double> y(rank_ > 0 ? sum_.size() : 0);
    while (rank_ > 0 && run(quit, y.data(), y.data(), y.data(), Threads())) continue;
  }
  ~Shards() {
    std::array<Index, 2> header{quit, 0};
    if (rank_ == 0 && ranks_ > 1) MPI_Bcast(header.data(), 2, MPI_INT64_T, 0, MPI_COMM_WORLD);
  }
  Shards(const Shards&) = delete;
  Shards& operator=(const Shards&) = delete;

  /// Its work is one rank's, which is also what the solver may store.
  unmix::Layout layout() const {
    return {rows_,       cols_, width_ == 2,
            width_ == 2, false, static_cast<double>(rows_ * width_ * cols_ * width_) / ranks_};
  }

  /// Takes three collective calls, or four if fused. Other ranks follow rank 0's request. Returns false on `quit`.
  /// A pointer that the request has no use for is not touched.
  bool run(Request request, const double* in, double* x, double* y, Threads threads,
           std::span<const Index> indices = {}) {
    std::array<Index, 2> header{request, std::ssize(indices)};
    if (ranks_ > 1) MPI_Bcast(header.data(), 2, MPI_INT64_T, 0, MPI_COMM_WORLD);
    if (header[0] == quit) return false;
    if (header[0] == columns) return gather_columns({indices.begin(), indices.end()}, header[1], y, threads), true;
    if (header[0] == apply) {
      ranks_ > 1 ? void(MPI_Scatterv(in, counts_.data(), starts_.data(), MPI_DOUBLE, part_.data(), counts_[rank_],
                                     MPI_DOUBLE, 0, MPI_COMM_WORLD))
                 : void(std::copy_n(in, part_.size(), part_.begin()));
      matrix_.apply(part_, sum_, threads);
    } else {
      if (ranks_ > 1) MPI_Bcast(const_cast<double*>(in), static_cast<int>(sum_.size()), MPI_DOUBLE, 0, MPI_COMM_WORLD);
      header[0] == fused ? matrix_.fused({in, sum_.size()}, part_, sum_, threads)
                         : matrix_.adjoint({in, sum_.size()}, part_, threads);
      gather(part_, counts_, starts_, x);
    }
    if (header[0] == adjoint) return true;
    ranks_ > 1 ? void(MPI_Reduce(sum_.data(), y, static_cast<int>(sum_.size()), MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD))
               : void(std::ranges::copy(sum_, y));
    return true;
  }

 private:
  Index first_of(int rank) const { return cols_ * rank / ranks_; }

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
    matrix_.columns(own, mine, threads);
    gather(mine, counts, starts, by_rank.data());
    for (Index k = 0; rank_ == 0 && k < count; ++k) {
      std::copy_n(&by_rank[starts[owner(indices[k])]], size, out + k * size);
      starts[owner(indices[k])] += size;
    }
  }

  Index width_;
  Index rows_;
  Index cols_;
  int rank_ = 0;
  int ranks_ = 1;
  std::vector<int> starts_;  // of each rank's share of x, in doubles
  std::vector<int> counts_;
  std::vector<double> values_;
  DenseMatrix matrix_;
  std::vector<double> part_;
  std::vector<double> sum_;
};

struct Sharded {
  static constexpr auto name = "sharded";
  static constexpr auto help = "a dense matrix, of which each MPI rank reads and keeps only its own columns";
  unmix::LentArray file;
  std::shared_ptr<Shards> shards;
  static auto parameters() {
    return unmix::declare(unmix::parameter("file", &Sharded::file, "the matrix, as .npy").required().by_columns());
  }

  double bytes_needed() const {
    const auto doubles = static_cast<double>(unmix::entry_count(file.shape()) * (file.is_complex() ? 2 : 1));
    return sizeof(double) * doubles / place_in_job().second;
  }

  void prepare() {
    const unmix::Shape shape = file.shape();
    if (shape.size() != 2 || file.is_sparse()) throw std::invalid_argument("file must be a dense matrix");
    if (std::ranges::max(shape) > INT_MAX / (file.is_complex() ? 2 : 1))
      throw std::invalid_argument("an axis must have fewer than 2^31 entries, or 2^30 complex ones");
    shards = std::make_shared<Shards>(file);
  }

  unmix::Layout layout() const { return shards->layout(); }
  void apply(Input x, Output y, Threads threads) const {
    shards->run(Shards::apply, x.data(), y.data(), y.data(), threads);
  }
  void adjoint(Input y, Output x, Threads threads) const {
    shards->run(Shards::adjoint, y.data(), x.data(), x.data(), threads);
  }
  void fused(Input y, Output x, Output out, Threads threads) const {
    shards->run(Shards::fused, y.data(), x.data(), out.data(), threads);
  }

  /// In batches that MPI's counts can hold.
  void columns(std::span<const Index> indices, Output out, Threads threads) const {
    for (std::size_t first = 0; first < indices.size();) {
      const std::size_t size = out.size() / indices.size();
      const std::size_t count = std::min(indices.size() - first, std::max<std::size_t>((1 << 24) / size, 1));
      shards->run(Shards::columns, out.data(), out.data(), &out[first * size], threads, indices.subspan(first, count));
      first += count;
    }
  }
};

}  // namespace

UNMIX_EXPORT(Sharded)
