/// Convolution that keeps the shape, with the kernel's origin at index ⌊size/2⌋ on each axis.
#include "fft.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>
#include <numeric>

namespace {

using namespace operators;

/// The least size from `least` on with no prime factor above 7, which FFTW is fast at.
Index smooth_size(Index least) {
  auto best = static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(least)));
  for (Index sevens = 1; sevens < best; sevens *= 7) {
    for (Index fives = sevens; fives < best; fives *= 5) {
      for (Index threes = fives; threes < best; threes *= 3) {
        Index size = threes;
        while (size < least) size *= 2;
        best = std::min(best, size);
      }
    }
  }
  return best;
}

/// Where entry `index` of an array lands on a periodic grid, if its centre or else its corner goes to the origin.
Index place_on_grid(Index index, const Shape& shape, const Shape& grid, bool centre) {
  Index place = 0;
  Index stride = 1;
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    const Index offset = index % shape[axis] - (centre ? shape[axis] / 2 : 0);
    place += (offset % grid[axis] + grid[axis]) % grid[axis] * stride;
    stride *= grid[axis];
    index /= shape[axis];
  }
  return place;
}

/// Whether a tap of the kernel is near enough to its centre to join two entries of the signal.
bool reaches(Index index, const Shape& extent, const Shape& shape) {
  for (std::size_t axis = extent.size(); axis-- > 0; index /= extent[axis]) {
    if (std::abs(index % extent[axis] - extent[axis] / 2) >= shape[axis]) return false;
  }
  return true;
}

/// For each place on a periodic grid, the entry of the signal that is seen there in mirrors at its edges.
std::vector<Index> mirrored_entries(const Shape& shape, const Shape& extent, const Shape& grid) {
  std::vector<Index> entries(unmix::entry_count(grid));
  for (Index place = 0; place < std::ssize(entries); ++place) {
    for (Index axis = std::ssize(shape), rest = place, stride = 1; axis-- > 0;
         rest /= grid[axis], stride *= shape[axis]) {
      const Index period = 2 * shape[axis];
      const Index along = rest % grid[axis];
      const Index phase =
          ((along < shape[axis] + extent[axis] / 2 ? along : along - grid[axis]) % period + period) % period;
      entries[place] += stride * std::min(phase, period - 1 - phase);
    }
  }
  return entries;
}

class Convolution {
 public:
  static constexpr auto name = "convolution";
  static constexpr auto help = "convolution with a kernel, keeping the shape";
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Convolution::shape_, "of the signal, such as 512x512").required(),
        unmix::parameter("kernel", &Convolution::kernel_, "with its origin at size/2 on each axis").required(),
        unmix::parameter("boundary", &Convolution::boundary_, "what lies past the edge")
            .one_of("circular|zero|reflect"));
  }

  /// Beside the transform, the response and the wrapped kernel each take as much as a signal on the grid.
  double bytes_needed() const {
    const Shape grid = padded_grid();
    const double signal =
        (kernel_.is_complex() ? 2 : 1) * sizeof(double) * static_cast<double>(unmix::entry_count(grid));
    return Fft::bytes_needed(grid, !kernel_.is_complex()) + (boundary_ == "reflect" ? 3 : 2) * signal;
  }

  /// Kernels that are made for a product of transforms, as by ifftshift, have their origin at index 0.
  std::string remark() const {
    constexpr Index least_extent = 5;    // a shorter axis has no corner apart from its centre
    constexpr double most_energy = 0.8;  // within a quarter of the axis of index 0; a flat kernel has half at most
    const Shape extent = kernel_shape();
    const std::vector<double> taps = kernel_.flattened();
    for (Index axis = std::ssize(extent), stride = width_; axis-- > 0; stride *= extent[axis]) {
      const Index n = extent[axis];
      std::vector<double> energy(n / 2 + 1);  // by the distance from index 0, the shorter way round
      for (Index k = 0; k < std::ssize(taps); ++k)
        energy[std::min(k / stride % n, n - k / stride % n)] += taps[k] * taps[k];
      const double near = std::accumulate(energy.begin(), energy.begin() + n / 4 + 1, 0.0);
      const bool peaks_there = 2 * energy[0] >= std::ranges::max(energy);  // each other distance has two entries
      if (n < least_extent || !peaks_there || near <= most_energy * std::accumulate(energy.begin(), energy.end(), 0.0))
        continue;
      return "the kernel has its weight in its corner, but its origin is taken to be its centre, so the answer is "
             "shifted; if its origin is the corner, centre it first, as numpy.fft.fftshift does";
    }
    return "";
  }

  void prepare() {
    const Shape extent = kernel_shape();
    width_ = kernel_.is_complex() ? 2 : 1;
    circular_ = boundary_ == "circular";
    grid_ = padded_grid();
    fft_ = Fft(grid_, width_ == 1);
    scale_ = 1 / static_cast<double>(unmix::entry_count(grid_));

    const std::vector<double> taps = kernel_.flattened();
    std::vector<double> wrapped(unmix::entry_count(grid_) * width_);
    for (Index k = 0; k < static_cast<Index>(taps.size()); ++k) {
      if (boundary_ == "zero" && !reaches(k / width_, extent, shape_)) continue;
      wrapped[place_on_grid(k / width_, extent, grid_, true) * width_ + k % width_] += taps[k];
    }
    fft_.forward(wrapped, Threads());
    response_.assign(fft_.spectrum().begin(), fft_.spectrum().end());
    if (!circular_) padded_ = std::move(wrapped);
    if (boundary_ == "reflect") mirrored_ = mirrored_entries(shape_, extent, grid_);
  }

  unmix::Layout layout() const {
    const Index size = unmix::entry_count(shape_);
    return {size, size, width_ == 2, width_ == 2, false, 2 * fft_.work(), shape_, shape_};
  }

  bool offers(std::string_view id) const {
    return id == UNMIX_SHIFTED ? circular_ : id != UNMIX_NORM || mirrored_.empty();
  }

  void apply(Input x, Output y, Threads threads) {
    const auto gain = [](Complex response) { return response; };
    if (mirrored_.empty()) return multiply(x, y, threads, gain);
    for (Index k = 0; k < std::ssize(padded_); k += width_)
      std::copy_n(&x[mirrored_[k / width_] * width_], width_, &padded_[k]);
    filter(padded_, padded_, threads, gain);
    crop(y);
  }

  void adjoint(Input y, Output x, Threads threads) {
    const auto gain = [](Complex response) { return std::conj(response); };
    if (mirrored_.empty()) return multiply(y, x, threads, gain);
    pad(y);
    filter(padded_, padded_, threads, gain);
    std::ranges::fill(x, 0.0);
    for (Index k = 0; k < std::ssize(padded_); ++k) x[mirrored_[k / width_] * width_ + k % width_] += padded_[k];
  }

  /// Cropping a circular convolution cannot raise its norm.
  unmix::NormBounds norm() const {
    double largest = 0;
    for (const Complex response : response_) largest = std::max(largest, power(response));
    return {circular_ ? std::sqrt(largest) : 0, std::sqrt(largest)};
  }

  void shifted_solve(double shift, Input y, Output out, Threads threads) {
    multiply(y, out, threads, [shift](Complex response) { return Complex(1 / (power(response) + shift)); });
  }

  void shifted_filter(double shift, Input x, Output out, Threads threads) {
    multiply(x, out, threads,
             [shift](Complex response) { return Complex(power(response) / (power(response) + shift)); });
  }

 private:
  static double power(Complex value) { return value.real() * value.real() + value.imag() * value.imag(); }

  /// A table saves a one-dimensional kernel as a row or a column.
  Shape kernel_shape() const {
    Shape extent = kernel_.shape();
    if (extent.size() > shape_.size()) std::erase(extent, 1);
    if (unmix::entry_count(extent) == 1) extent.assign(shape_.size(), 1);
    if (extent.size() != shape_.size() || unmix::entry_count(extent) == 0) {
      throw std::invalid_argument(fmt::format("the kernel has shape {}, but shape={} needs one with {} non-empty axes",
                                              fmt::join(kernel_.shape(), "x"), fmt::join(shape_, "x"), shape_.size()));
    }
    return extent;
  }

  /// With this much padding nothing wraps round onto the signal.
  Shape padded_grid() const {
    if (boundary_ == "circular") return shape_;
    Shape grid = kernel_shape();
    for (std::size_t axis = 0; axis < grid.size(); ++axis)
      grid[axis] = smooth_size(shape_[axis] + (boundary_ == "zero" ? grid[axis] / 2 : grid[axis] - 1));
    return grid;
  }

  /// Multiplies each bin by gain(the kernel's response there).
  template <class Gain>
  void filter(Input in, Output out, Threads threads, const Gain& gain) {
    fft_.filter(in, out, threads,
                [&](Index bin, Complex value) { return times(value, scale_ * gain(response_[bin])); });
  }

  /// The same for a signal that is circular, or zero past its edges.
  template <class Gain>
  void multiply(Input in, Output out, Threads threads, const Gain& gain) {
    if (circular_) return filter(in, out, threads, gain);
    pad(in);
    filter(padded_, padded_, threads, gain);
    crop(out);
  }

  double* padded_at(Index start) { return &padded_[place_on_grid(start / width_, shape_, grid_, false) * width_]; }

  void pad(Input in) {
    const Index line = shape_.back() * width_;
    std::ranges::fill(padded_, 0.0);
    for (Index start = 0; start < std::ssize(in); start += line) std::copy_n(&in[start], line, padded_at(start));
  }

  void crop(Output out) {
    const Index line = shape_.back() * width_;
    for (Index start = 0; start < std::ssize(out); start += line) std::copy_n(padded_at(start), line, &out[start]);
  }

  Shape shape_;
  unmix::LentArray kernel_;
  std::string boundary_ = "circular";

  bool circular_ = true;
  Index width_ = 1;
  Shape grid_;
  double scale_ = 1;
  Fft fft_;
  std::vector<Complex> response_;
  std::vector<double> padded_;
  std::vector<Index> mirrored_;
};

}  // namespace

UNMIX_EXPORT(Convolution)
