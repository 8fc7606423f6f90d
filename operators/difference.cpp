/// Forward differences along one axis, as numpy.diff takes them.
#include <unmix/plugin.hpp>
#include <unmix/sdk/wide.hpp>

#include <cmath>
#include <numbers>

namespace {

using unmix::Index;
using unmix::Input;
using unmix::Output;
using unmix::Threads;

class Difference {
 public:
  static constexpr auto name = "difference";
  static constexpr auto help = "forward differences along one axis, as numpy.diff takes them";

  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Difference::shape_, "of the input, such as 256x256").required(),
        unmix::parameter("axis", &Difference::axis_, "counted from 0").required().at_least(0),
        unmix::parameter("order", &Difference::order_, "the axis gets so much shorter").at_least(1).at_most(8));
  }

  void prepare() {
    if (axis_ >= std::ssize(shape_))
      throw std::invalid_argument("axis is " + std::to_string(axis_) + ", but the shape's last is " +
                                  std::to_string(shape_.size() - 1));
    if (shape_[axis_] <= order_) {
      throw std::invalid_argument("the axis has " + std::to_string(shape_[axis_]) +
                                  " entries, but must have more than the order, which is " + std::to_string(order_));
    }
    stride_ = unmix::entry_count({shape_.begin() + axis_ + 1, shape_.end()});
    block_ = shape_[axis_] * stride_;
    short_block_ = block_ - order_ * stride_;
    cols_ = unmix::entry_count(shape_);
    taps_ = {order_ % 2 == 0 ? 1.0 : -1.0};
    for (int k = 0; k < order_; ++k) taps_.push_back(-taps_.back() * (order_ - k) / (k + 1));
  }

  unmix::Layout layout() const {
    unmix::Shape shortened = shape_;
    shortened[axis_] -= order_;
    return {.rows = unmix::entry_count(shortened),
            .cols = cols_,
            .thread_safe = true,
            .work = static_cast<double>((order_ + 1) * cols_),
            .domain_shape = shape_,
            .range_shape = shortened};
  }

  void apply(Input x, Output y, Threads threads) const { filter(x, block_, stride_, y, short_block_, threads); }
  void adjoint(Input y, Output x, Threads threads) const { filter(y, short_block_, -stride_, x, block_, threads); }

  /// Each of the first differences that it is made of has a norm of at most this.
  unmix::NormBounds norm() const {
    const double first = 2 * std::cos(std::numbers::pi / static_cast<double>(2 * shape_[axis_]));
    return {order_ == 1 ? first : 0, std::pow(first, order_)};
  }

  void columns(std::span<const Index> places, Output out) const {
    std::ranges::fill(out, 0.0);
    const Index rows = cols_ / block_ * short_block_;
    for (Index k = 0; k < std::ssize(places); ++k) {
      for (Index tap = 0, i = places[k] % block_; tap <= order_ && i >= 0; ++tap, i -= stride_) {
        if (i < short_block_) out[k * rows + places[k] / block_ * short_block_ + i] = taps_[tap];
      }
    }
  }

  void band_of_rows(Index first, Index count, Output out) const {
    std::ranges::fill(out, 0.0);
    for (Index k = 0; k < count; ++k) {
      const Index start = (first + k) / short_block_ * block_ + (first + k) % short_block_;
      for (Index tap = 0; tap <= order_; ++tap) out[k * cols_ + start + tap * stride_] = taps_[tap];
    }
  }

 private:
  /// out[i] = Σ tapₖ·in[i + k·step] in each block, over the entries that the block of `in` has.
  void filter(Input in, Index in_block, Index step, Output out, Index out_block, Threads threads) const {
    constexpr Index most = 2048;  // entries at a time, so that they stay in the first cache for every tap
    threads.split(std::ssize(out), threads.parts(static_cast<double>((order_ + 1) * cols_)),
                  [&](Index, Index begin, Index end) {
                    unmix::with_wide_vectors([&] {
                      for (Index count = 0; begin < end; begin += count) {
                        const Index first = begin % out_block;
                        count = std::min({most, out_block - first, end - begin});
                        const double* from = &in[begin / out_block * in_block];
                        double* to = &out[begin - first];
                        std::fill_n(to + first, count, 0.0);
                        for (Index tap = 0; tap <= order_; ++tap) {
                          const Index shift = tap * step;
                          const Index low = std::max(first, -shift);
                          const Index high = std::min(first + count, in_block - shift);
                          const double factor = taps_[tap];
#pragma omp simd
                          for (Index i = low; i < high; ++i) to[i] += factor * from[i + shift];
                        }
                      }
                    });
                  });
  }

  unmix::Shape shape_;
  int axis_ = 0;
  int order_ = 1;

  Index cols_ = 0;
  Index stride_ = 1;
  Index block_ = 1;        // entries from the axis on, in the input
  Index short_block_ = 1;  // and in the output
  std::vector<double> taps_;
};

}  // namespace

UNMIX_EXPORT(Difference)
