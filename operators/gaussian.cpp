/// A seeded matrix of independent normal entries with variance 1/rows: stored, or made afresh in each product.
#include "dense.hpp"
#include "normal_deviates.hpp"

namespace {

using namespace operators;

class Gaussian {
 public:
  static constexpr auto name = "gaussian";
  static constexpr auto help = "a seeded random matrix with entries of variance 1/rows";
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("rows", &Gaussian::rows_, "the number of measurements").at_least(1).at_most(1e9).required(),
        unmix::parameter("cols", &Gaussian::cols_, "the number of unknowns").at_least(1).at_most(1e9).required(),
        unmix::parameter("seed", &Gaussian::seed_, "picks the matrix").at_least(0),
        unmix::parameter("stored", &Gaussian::stored_, "false makes the entries afresh in each product"));
  }

  double bytes_needed() const { return stored_ ? sizeof(double) * static_cast<double>(rows_ * cols_) : 0; }

  void prepare() {
    if (!stored_) return;
    values_.resize(rows_ * cols_);
    for (Index j = 0; j < cols_; ++j) make_column(j, &values_[j * rows_]);
    matrix_ = {values_.data(), rows_, cols_, false, false};
  }

  unmix::Layout layout() const { return {.rows = rows_, .cols = cols_, .thread_safe = true, .work = work()}; }

  void apply(Input x, Output y, Threads threads) {
    if (stored_) return matrix_.apply(x, y, threads);
    sum_in_parts(threads, cols_, work(), y, [&](Index begin, Index end, double* sum) {
      for (Index j = begin; j < end; ++j) {
        if (x[j] != 0) for_entries(j, [&](Index i, double entry) { sum[i] += x[j] * entry; });
      }
    });
  }

  void adjoint(Input y, Output x, Threads threads) {
    if (stored_) return matrix_.adjoint(y, x, threads);
    threads.split(cols_, threads.parts(work()), [&](Index, Index begin, Index end) {
      for (Index j = begin; j < end; ++j) {
        double sum = 0;
        for_entries(j, [&](Index i, double entry) { sum += entry * y[i]; });
        x[j] = sum;
      }
    });
  }

  bool offers(std::string_view id) const { return id != UNMIX_FUSED || stored_; }
  void fused(Input y, Output x, Output out, Threads threads) { matrix_.fused(y, x, out, threads); }

  void columns(std::span<const Index> indices, Output out, Threads threads) const {
    if (stored_) return matrix_.columns(indices, out, threads);
    const Index parts = threads.parts(cost_of_entry * static_cast<double>(out.size()));
    threads.split(static_cast<Index>(indices.size()), parts, [&](Index, Index begin, Index end) {
      for (Index k = begin; k < end; ++k) make_column(indices[k], &out[k * rows_]);
    });
  }

 private:
  static constexpr double cost_of_entry = 16;  // in multiply-adds

  double work() const { return static_cast<double>(rows_ * cols_) * (stored_ ? 1 : cost_of_entry); }

  /// Column j is stream j, so any column can be made alone.
  template <class Body>
  void for_entries(Index j, const Body& body) const {
    const double scale = 1 / std::sqrt(static_cast<double>(rows_));
    std::array<double, deviates_in_block> block;
    for (Index first = 0; first < rows_; first += deviates_in_block) {
      normal_block(seed_, j, first / deviates_in_block, scale, block.data());
      for (Index k = 0; k < std::min(deviates_in_block, rows_ - first); ++k) body(first + k, block[k]);
    }
  }

  void make_column(Index j, double* column) const {
    for_entries(j, [column](Index i, double entry) { column[i] = entry; });
  }

  Index rows_ = 1;
  Index cols_ = 1;
  Index seed_ = 1;
  bool stored_ = true;
  std::vector<double> values_;
  DenseMatrix matrix_;
};

}  // namespace

UNMIX_EXPORT(Gaussian)
