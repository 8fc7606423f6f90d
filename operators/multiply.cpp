/// A product entry by entry, with NumPy's broadcasting: a window, a gain, or the sensitivities of several coils.
#include <fmt/ranges.h>

#include <unmix/plugin.hpp>
#include <unmix/sdk/wide.hpp>

#include <cmath>

namespace {

using unmix::Index;
using unmix::Input;
using unmix::Output;
using unmix::Shape;
using unmix::Threads;

/// The entry of an array of `shape` that broadcasting puts at this entry of one of the shape `whole`.
Index source_of(Index entry, const Shape& whole, const Shape& shape) {
  Index source = 0;
  Index stride = 1;
  for (std::size_t back = 1; back <= shape.size(); ++back) {
    const Index extent = shape[shape.size() - back];
    source += entry % whole[whole.size() - back] % extent * stride;
    entry /= whole[whole.size() - back];
    stride *= extent;
  }
  return source;
}

class Multiply {
 public:
  static constexpr auto name = "multiply";
  static constexpr auto help = "a product entry by entry, broadcast as in NumPy";

  static auto parameters() {
    return unmix::declare(unmix::parameter("values", &Multiply::given_, "the factors, real or complex").required(),
                          unmix::parameter("shape", &Multiply::shape_, "of the input (that of the values)"));
  }

  /// The factors, their places, and an output.
  double bytes_needed() const {
    const Shape whole = broadcast();
    return 5 * sizeof(double) * std::accumulate(whole.begin(), whole.end(), 1.0, std::multiplies<>());
  }

  /// A table of one column is read as n×1.
  std::string remark() const {
    const Shape of_values = given_.shape();
    if (of_values != Shape{shape_.back(), 1} || shape_.back() == 1) return "";
    return fmt::format(
        "values is a column of shape {}x1, so it goes down the rows; to go along the last axis, it must be a row",
        of_values[0]);
  }

  void prepare() {
    whole_ = broadcast();
    const Shape of_values = given_.shape();
    if (shape_.empty()) shape_ = whole_;
    width_ = given_.is_complex() ? 2 : 1;
    rows_ = unmix::entry_count(whole_);
    cols_ = unmix::entry_count(shape_);
    if (rows_ == 0) throw std::invalid_argument("values is empty");
    copies_ = rows_ / cols_;
    for (std::size_t back = 1; back <= shape_.size() && shape_[shape_.size() - back] == whole_[whole_.size() - back];
         ++back)
      run_ *= shape_[shape_.size() - back];

    const std::vector<double> values = given_.flattened();
    factors_.resize(width_ * rows_);
    energies_.assign(cols_, 0.0);
    targets_.resize(rows_ / run_);
    std::vector<Index> placed(cols_ / run_);
    for (Index i = 0; i < rows_; ++i) {
      std::copy_n(&values[width_ * source_of(i, whole_, of_values)], width_, &factors_[width_ * i]);
      const Index j = source_of(i, whole_, shape_);
      energies_[j] += energy(i);
      if (i % run_ == 0) targets_[j / run_ * copies_ + placed[j / run_]++] = i;
    }
  }

  unmix::Layout layout() const {
    return {.rows = rows_,
            .cols = cols_,
            .complex_domain = width_ == 2,
            .complex_range = width_ == 2,
            .thread_safe = true,
            .work = static_cast<double>(width_ * width_ * rows_),
            .domain_shape = shape_,
            .range_shape = whole_};
  }

  void apply(Input x, Output y, Threads threads) const {
    for_runs(threads, [&](Index j, Index i, Index count, bool /*is_first*/) {
      multiply<false>(&factors_[width_ * i], &x[width_ * j], count, &y[width_ * i]);
    });
  }

  void adjoint(Input y, Output x, Threads threads) const {
    for_runs(threads, [&](Index j, Index i, Index count, bool is_first) {
      if (is_first) std::fill_n(&x[width_ * j], width_ * count, 0.0);
      multiply<true>(&factors_[width_ * i], &y[width_ * i], count, &x[width_ * j]);
    });
  }

  unmix::NormBounds norm() const {
    const double exact = std::sqrt(std::ranges::max(energies_));
    return {exact, exact};
  }

  void columns(std::span<const Index> places, Output out) const {
    std::ranges::fill(out, 0.0);
    for (Index k = 0; k < std::ssize(places); ++k) {
      for (Index copy = 0; copy < copies_; ++copy) {
        const Index i = width_ * target(places[k] / width_, copy);
        multiply<false>(&factors_[i], unit(places[k]).data(), 1, &out[k * width_ * rows_ + i]);
      }
    }
  }

  void band_of_rows(Index first, Index count, Output out) const {
    std::ranges::fill(out, 0.0);
    for (Index k = 0; k < count; ++k) {
      const Index i = (first + k) / width_;
      multiply<true>(&factors_[width_ * i], unit(first + k).data(), 1,
                     &out[width_ * (k * cols_ + source_of(i, whole_, shape_))]);
    }
  }

  void column_squares(Input weights, Output out) const {
    std::ranges::fill(out, 0.0);
    for_runs({}, [&](Index j, Index i, Index count, bool /*is_first*/) {
      for (Index k = 0; k < count; ++k) out[j + k] += weights[i + k] * energy(i + k);
    });
  }

  /// TᵀT is diagonal. With one copy so is TTᵀ, and otherwise Woodbury's identity gives the solve.
  void shifted_solve(double shift, Input y, Output out, Threads threads) const {
    const auto divided = [&](Input in, Output result) {
      for (Index k = 0; k < width_ * cols_; ++k) result[k] = in[k] / (energies_[k / width_] + shift);
    };
    if (copies_ == 1) return divided(y, out);
    std::vector<double> x(width_ * cols_);
    adjoint(y, x, threads);
    divided(x, x);
    apply(x, out, threads);
    for (std::size_t i = 0; i < y.size(); ++i) out[i] = (y[i] - out[i]) / shift;
  }

  void shifted_filter(double shift, Input x, Output out) const {
    for (Index k = 0; k < width_ * cols_; ++k)
      out[k] = x[k] * (energies_[k / width_] / (energies_[k / width_] + shift));
  }

 private:
  Shape broadcast() const {
    const Shape of_values = given_.shape();
    Shape whole(std::max({of_values.size(), shape_.size(), std::size_t{1}}), 1);
    for (const Shape* each : {&of_values, &shape_}) {
      for (std::size_t back = 1; back <= each->size(); ++back) {
        Index& extent = whole[whole.size() - back];
        const Index own = (*each)[each->size() - back];
        if (extent != own && extent != 1 && own != 1) {
          throw std::invalid_argument(
              fmt::format("values has the shape {}, which cannot be broadcast with the shape {}",
                          fmt::join(of_values, "x"), fmt::join(shape_, "x")));
        }
        if (own != 1) extent = own;
      }
    }
    return whole;
  }

  double energy(Index i) const {
    const double* factor = &factors_[width_ * i];
    return std::inner_product(factor, factor + width_, factor, 0.0);
  }
  Index target(Index j, Index copy) const { return targets_[j / run_ * copies_ + copy] + j % run_; }
  /// The real or the imaginary unit, for the double at this place.
  std::array<double, 2> unit(Index place) const {
    return place % width_ == 0 ? std::array{1.0, 0.0} : std::array{0.0, 1.0};
  }

  /// out = factor·in, or for the adjoint out += conj(factor)·in.
  template <bool IsAdjoint>
  void multiply(const double* factor, const double* in, Index count, double* out) const {
    if (width_ == 1) {
#pragma omp simd
      for (Index k = 0; k < count; ++k) out[k] = (IsAdjoint ? out[k] : 0) + factor[k] * in[k];
      return;
    }
#pragma omp simd
    for (Index k = 0; k < count; ++k) {
      const double imaginary = IsAdjoint ? -factor[2 * k + 1] : factor[2 * k + 1];
      out[2 * k] = (IsAdjoint ? out[2 * k] : 0) + factor[2 * k] * in[2 * k] - imaginary * in[2 * k + 1];
      out[2 * k + 1] = (IsAdjoint ? out[2 * k + 1] : 0) + factor[2 * k] * in[2 * k + 1] + imaginary * in[2 * k];
    }
  }

  /// Calls body(j, i, count, is_first) where so many entries from j on go to those from i on. All the copies of an
  /// entry fall to one thread.
  template <class Body>
  void for_runs(Threads threads, const Body& body) const {
    threads.split(cols_, threads.parts(static_cast<double>(width_ * rows_)), [&](Index, Index begin, Index end) {
      unmix::with_wide_vectors([&] {
        for (Index j = begin, count = 0; j < end; j += count) {
          count = std::min(run_ - j % run_, end - j);
          for (Index copy = 0; copy < copies_; ++copy) body(j, target(j, copy), count, copy == 0);
        }
      });
    });
  }

  unmix::LentArray given_;
  Shape shape_;

  Shape whole_;      // of the output
  Index width_ = 1;  // doubles in an entry
  Index rows_ = 0;
  Index cols_ = 0;
  Index copies_ = 1;  // of each entry of the input
  Index run_ = 1;     // so many neighbours in the input are neighbours in the output
  std::vector<double> factors_;
  std::vector<double> energies_;  // the diagonal of TᵀT
  std::vector<Index> targets_;    // where each copy of each run begins
};

}  // namespace

UNMIX_EXPORT(Multiply)
