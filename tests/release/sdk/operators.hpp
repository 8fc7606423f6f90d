/// Operators that between them have every member and kind of parameter that the released SDK looks for.
#pragma once

#include <unmix/plugin.hpp>

#include <numeric>

namespace plugins {

/// y = 2x, on three entries.
struct Doubling {
  static constexpr auto name = "sdk_doubling";

  unmix::Layout layout() const { return {.rows = 3, .cols = 3, .thread_safe = true}; }

  void apply(unmix::Input x, unmix::Output y, unmix::Threads threads) const {
    threads.split(3, threads.parts(1e9), [&](unmix::Index /*part*/, unmix::Index begin, unmix::Index end) {
      unmix::with_wide_vectors([&] {
        for (unmix::Index i = begin; i < end; ++i) y[i] = 2 * x[i];
      });
    });
  }
  void adjoint(unmix::Input y, unmix::Output x) const { apply(y, x, unmix::Threads()); }

  unmix::NormBounds norm() const { return {.lower = 2, .upper = 2}; }
  void columns(std::span<const unmix::Index> indices, unmix::Output out) const {
    std::ranges::fill(out, 0);
    for (std::size_t k = 0; k < indices.size(); ++k) out[3 * k + indices[k]] = 2;
  }
  void fused(unmix::Input y, unmix::Output x, unmix::Output out, unmix::Threads threads) const {
    apply(y, x, threads);
    apply(x, out, threads);
  }
  void shifted_solve(double shift, unmix::Input y, unmix::Output out) const { scale(1 / (4 + shift), y, out); }
  void shifted_filter(double shift, unmix::Input x, unmix::Output out) const { scale(4 / (4 + shift), x, out); }
  void column_squares(unmix::Input weights, unmix::Output out) const { scale(4, weights, out); }

  static void scale(double factor, unmix::Input x, unmix::Output out) {
    std::ranges::transform(x, out.begin(), [=](double entry) { return factor * entry; });
  }
};

/// One row, whose entries are the values of its parameters, so that its adjoint shows what it was given.
struct Echo {
  static constexpr auto name = "sdk_echo";
  double real = 0.5;
  int whole = 3;
  unmix::Index size = 4;
  bool flag = false;
  std::string word = "two";
  unmix::Shape shape;
  unmix::LentArray matrix;
  std::vector<double> row;

  static auto parameters() {
    return unmix::declare(unmix::parameter("real", &Echo::real, "a number").above(0).below(1),
                          unmix::parameter("whole", &Echo::whole, "a count").at_least(2).at_most(9),
                          unmix::positive("size", &Echo::size, "another count"),
                          unmix::parameter("flag", &Echo::flag, "a switch"),
                          unmix::parameter("word", &Echo::word, "a choice").one_of("two|three"),
                          unmix::parameter("shape", &Echo::shape, "a shape").required(),
                          unmix::parameter("matrix", &Echo::matrix, "an array").by_columns());
  }

  void prepare() {
    row = {real, 1.0 * whole, 1.0 * size, flag ? 1.0 : 0.0, 1.0 * word.size(), 1.0 * unmix::entry_count(shape)};
    if (!matrix) return;
    if (matrix.shape().size() != 2 || matrix.is_complex() || matrix.is_sparse())
      throw std::invalid_argument("the matrix must be real and dense");
    row.insert(row.end(), {1.0 * matrix.storage(), matrix.borrow().values[0]});
    std::ranges::copy(matrix.flattened(), std::back_inserter(row));
    std::vector<double> last_column(matrix.shape()[0]);
    matrix.read_columns(matrix.shape()[1] - 1, 1, last_column.data());
    std::ranges::copy(last_column, std::back_inserter(row));
  }

  unmix::Layout layout() const { return {.rows = 1, .cols = std::ssize(row)}; }
  void apply(unmix::Input x, unmix::Output y) const { y[0] = std::inner_product(x.begin(), x.end(), row.begin(), 0.0); }
  void adjoint(unmix::Input y, unmix::Output x) const { Doubling::scale(y[0], row, x); }
};

}  // namespace plugins
