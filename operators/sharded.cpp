/// A dense matrix, and packed genotypes, whose columns are shared among the ranks of an MPI job.
#include "dense.hpp"
#include "genotypes.hpp"
#include "shards.hpp"

#include <climits>

namespace {

using namespace operators;

template <class Own>
struct ShardOf : Shard {
  void apply(Input x, Output y, Threads threads) const override { own.apply(x, y, threads); }
  void adjoint(Input y, Output x, Threads threads) const override { own.adjoint(y, x, threads); }
  void columns(std::span<const Index> indices, Output out, Threads threads) const override {
    own.columns(indices, out, threads);
  }

  Own own;
};

struct MatrixShard : ShardOf<DenseMatrix> {
  MatrixShard(const unmix::LentArray& file, int rank, int ranks) {
    const Index rows = file.shape()[0], cols = file.shape()[1], width = file.is_complex() ? 2 : 1;
    const Index first = cols * rank / ranks, count = cols * (rank + 1) / ranks - first;
    values.resize(count * rows * width);
    file.read_columns(first, count, values.data());
    own = {values.data(), rows, count, width == 2, false};
    whole = {rows, cols, width == 2, width == 2, false, static_cast<double>(rows * width * cols * width) / ranks};
  }
  void fused(Input y, Output x, Output out, Threads threads) const override { own.fused(y, x, out, threads); }

  std::vector<double> values;
};

struct GenotypeShard : ShardOf<PackedGenotypes> {
  GenotypeShard(const std::filesystem::path& file, int rank, int ranks) {
    own = PackedGenotypes(file, rank, ranks);
    whole = {.rows = own.layout().rows, .cols = own.all_variants(), .work = own.layout().work};
  }
};

struct OnShards {
  std::shared_ptr<Shards> shards;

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

struct Sharded : OnShards {
  static constexpr auto name = "sharded";
  static constexpr auto help = "a dense matrix, of which each MPI rank reads and keeps only its own columns";
  unmix::LentArray file;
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
    shards =
        std::make_shared<Shards>([&](int rank, int ranks) { return std::make_unique<MatrixShard>(file, rank, ranks); });
  }
};

struct ShardedBed : OnShards {
  static constexpr auto name = "sharded_bed";
  static constexpr auto help = "packed PLINK genotypes, of which each MPI rank reads and keeps only its own variants";
  std::filesystem::path file;
  static auto parameters() {
    return unmix::declare(unmix::parameter("file", &ShardedBed::file, "the .bed file").required());
  }

  double bytes_needed() const { return size_or_zero(file) / place_in_job().second; }
  void prepare() {
    shards = std::make_shared<Shards>(
        [&](int rank, int ranks) { return std::make_unique<GenotypeShard>(file, rank, ranks); });
  }
};

}  // namespace

UNMIX_EXPORT(Sharded, ShardedBed)
