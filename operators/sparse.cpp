/// A compressed sparse matrix, by rows or by columns, real or complex, in the caller's memory.
#include "lines.hpp"

#include <complex>

namespace {

using namespace operators;
using Complex = std::complex<double>;

/// a·x, or conj(a)·x for sign −1.
double times(double a, double x, double /*sign*/) { return a * x; }
Complex times(Complex a, Complex x, double sign) {
  return {a.real() * x.real() - sign * a.imag() * x.imag(), a.real() * x.imag() + sign * a.imag() * x.real()};
}

template <class Scalar, class Position>
struct Lines {
  const Scalar* values;
  const Position* starts;
  const Position* indices;

  Scalar dot(Index line, const double* x, double sign) const {
    Scalar sum = 0;
    for (Index k = starts[line]; k < starts[line + 1]; ++k) sum += times(values[k], entries(x)[indices[k]], sign);
    return sum;
  }

  void add(Index line, Scalar factor, double* out, double sign) const {
    if (factor == Scalar(0)) return;
    for (Index k = starts[line]; k < starts[line + 1]; ++k) entries(out)[indices[k]] += times(values[k], factor, sign);
  }

  static const Scalar* entries(const double* x) { return reinterpret_cast<const Scalar*>(x); }
  static Scalar* entries(double* x) { return reinterpret_cast<Scalar*>(x); }
};

class Sparse {
 public:
  static constexpr auto name = "sparse";
  static constexpr auto help = "a sparse matrix, real or complex";
  static auto parameters() { return unmix::declare(unmix::parameter("file", &Sparse::file_, "the matrix").required()); }

  void prepare() {
    if (!file_.is_sparse()) throw std::invalid_argument("file is dense: use the operator 'matrix'");
    data_ = file_.borrow();
    by_rows_ = file_.storage() == UNMIX_SPARSE_ROWS;
    line_count_ = file_.shape()[by_rows_ ? 0 : 1];
    // An indexed access costs about as much as four multiply-adds of a dense product.
    visit([&](auto lines) { work_ = 4 * static_cast<double>((lines.starts[line_count_] + line_count_) * width()); });
  }

  unmix::Layout layout() const {
    const unmix::Shape shape = file_.shape();
    return {shape[0], shape[1], file_.is_complex(), file_.is_complex(), true, work_};
  }

  bool offers(std::string_view id) const { return id != UNMIX_FUSED || !by_rows_; }

  void apply(Input x, Output y, Threads threads) { by_rows_ ? dot(x, y, 1, threads) : combine(x, y, 1, threads); }
  void adjoint(Input y, Output x, Threads threads) { by_rows_ ? combine(y, x, -1, threads) : dot(y, x, -1, threads); }

  void fused(Input y, Output x, Output out, Threads threads) {
    sum_in_parts(threads, line_count_, work_, out, [&](Index begin, Index end, double* sum) {
      visit([&](auto lines) {
        for (Index j = begin; j < end; ++j) {
          lines.add(j, lines.entries(x.data())[j] = lines.dot(j, y.data(), -1), sum, 1);
        }
      });
    });
  }

  void columns(std::span<const Index> indices, Output out) {
    if (indices.empty()) return;
    std::ranges::fill(out, 0.0);
    const std::size_t size = out.size() / indices.size();
    visit([&](auto lines) {
      if (by_rows_) return gather_from_rows(lines, indices, out.data(), size);
      for (std::size_t k = 0; k < indices.size(); ++k) lines.add(indices[k] / width(), 1, &out[k * size], 1);
    });
    for (std::size_t k = 0; k < indices.size(); ++k) {
      if (indices[k] % width() == 1) multiply_by_i(out.subspan(k * size, size));
    }
  }

  void column_squares(Input weights, Output out) const {
    std::ranges::fill(out, 0.0);
    std::vector<Complex> sums(by_rows_ ? out.size() : weights.size());  // repeats add up before they are squared
    visit([&](auto lines) {
      for (Index line = 0; line < line_count_; ++line) {
        for (Index k = lines.starts[line]; k < lines.starts[line + 1]; ++k) sums[lines.indices[k]] += lines.values[k];
        for (Index k = lines.starts[line]; k < lines.starts[line + 1]; ++k) {
          const Index other = lines.indices[k];
          out[by_rows_ ? other : line] += weights[by_rows_ ? line : other] * std::norm(std::exchange(sums[other], 0));
        }
      }
    });
  }

 private:
  Index width() const { return file_.is_complex() ? 2 : 1; }

  template <class Scalar, class Position>
  Lines<Scalar, Position> lines_as() const {
    return {reinterpret_cast<const Scalar*>(data_.values), static_cast<const Position*>(data_.starts),
            static_cast<const Position*>(data_.indices)};
  }

  template <class Body>
  void visit(const Body& body) const {
    if (data_.index_bytes == 4) {
      file_.is_complex() ? body(lines_as<Complex, std::int32_t>()) : body(lines_as<double, std::int32_t>());
    } else {
      file_.is_complex() ? body(lines_as<Complex, Index>()) : body(lines_as<double, Index>());
    }
  }

  void dot(Input x, Output out, double sign, Threads threads) const {
    threads.split(line_count_, threads.parts(work_), [&](Index, Index begin, Index end) {
      visit([&](auto lines) {
        for (Index k = begin; k < end; ++k) lines.entries(out.data())[k] = lines.dot(k, x.data(), sign);
      });
    });
  }

  void combine(Input factors, Output out, double sign, Threads threads) {
    sum_in_parts(threads, line_count_, work_, out, [&](Index begin, Index end, double* sum) {
      visit([&](auto lines) {
        for (Index k = begin; k < end; ++k) lines.add(k, lines.entries(factors.data())[k], sum, sign);
      });
    });
  }

  /// One pass over the matrix serves the whole request: each column leads to a list of the places that want it.
  template <class RowLines>
  void gather_from_rows(const RowLines& lines, std::span<const Index> indices, double* out, std::size_t size) const {
    std::vector<Index> first_place(file_.shape()[1], -1);
    std::vector<Index> next_place(indices.size());
    for (std::size_t k = 0; k < indices.size(); ++k) {
      next_place[k] = std::exchange(first_place[indices[k] / width()], static_cast<Index>(k));
    }
    for (Index row = 0; row < line_count_; ++row) {
      for (Index k = lines.starts[row]; k < lines.starts[row + 1]; ++k) {
        for (Index place = first_place[lines.indices[k]]; place >= 0; place = next_place[place]) {
          lines.entries(out + place * size)[row] += lines.values[k];
        }
      }
    }
  }

  unmix::LentArray file_;
  unmix_array_data data_{};
  bool by_rows_ = false;
  Index line_count_ = 0;
  double work_ = 0;
};

}  // namespace

UNMIX_EXPORT(Sparse)
