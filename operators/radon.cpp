/// Parallel beams through a picture, by Joseph's method (1982): a ray crosses each row, or each column if it is nearer
/// to level, and takes the value there by linear interpolation.
///
/// With the origin at pixel (rows/2, columns/2), pixel (y, x) lies over bin center + x·cos θ − y·sin θ, as in
/// scikit-image. It adds max(0, 1 − |distance|/m)/m to each bin, for m = max(|cos θ|, |sin θ|). So either product only
/// gathers, and no two threads write to one place.
#include <unmix/plugin.hpp>
#include <unmix/sdk/wide.hpp>

#include <cmath>
#include <numbers>

#include "padded_lines.hpp"

namespace {

using operators::PaddedLines;
using unmix::Index;
using unmix::Input;
using unmix::Output;
using unmix::Threads;

class Radon {
 public:
  static constexpr auto name = "radon";
  static constexpr auto help = "sums along parallel beams, with a row of bins for each angle";

  static auto parameters() {
    return unmix::declare(unmix::parameter("shape", &Radon::shape_, "of the picture, such as 256x256").required(),
                          unmix::parameter("angles", &Radon::angles_, "in degrees").required(),
                          unmix::parameter("bins", &Radon::bins_, "each a pixel wide; 0 takes the picture's width")
                              .at_least(0)
                              .at_most(most_entries),
                          unmix::parameter("center", &Radon::center_,
                                           "the bin that the picture turns about; -1 takes bins/2, rounded down")
                              .at_least(-1));
  }

  double bytes_needed() const {
    const auto views = static_cast<double>(unmix::entry_count(angles_.shape()));
    return 3 * sizeof(double) * (static_cast<double>(unmix::entry_count(shape_)) + views * static_cast<double>(bins()));
  }

  std::string remark() const {
    constexpr std::size_t telling_views = 8;
    const std::vector<double> degrees = angles_.flattened();
    const auto [least, most] = std::ranges::minmax(degrees);
    const bool are_small =
        degrees.size() >= telling_views && most > least && std::max(most, -least) <= 2 * std::numbers::pi;
    return are_small ? "no angle is over 2 pi, as if they were in radians, but they are taken as degrees" : "";
  }

  void prepare() {
    if (shape_.size() != 2 || std::ranges::max(shape_) > most_entries)
      throw std::invalid_argument("shape must have 2 axes, such as 256x256, each of at most 2^30 entries");
    const unmix::Shape given = angles_.shape();
    const Index count = unmix::entry_count(given);
    if (angles_.is_complex() || count == 0 || (count > 1 && std::ranges::max(given) != count))
      throw std::invalid_argument("angles must be a list of real numbers, with at least one");
    bins_ = bins();
    if (center_ == -1) center_ = middle(bins_);
    for (const double degrees : angles_.flattened()) {
      const double radians = std::fmod(degrees, 360) * std::numbers::pi / 180;
      const double across = std::cos(radians);
      const double down = -std::sin(radians);
      views_.push_back({center_ - across * middle(shape_[1]) - down * middle(shape_[0]), across, down,
                        std::max(std::abs(across), std::abs(down))});
    }
    rows_ = {shape_[0], shape_[1]};
    columns_ = {shape_[1], shape_[0]};
    sinogram_ = {count, bins_};
  }

  unmix::Layout layout() const {
    return {.rows = std::ssize(views_) * bins_,
            .cols = unmix::entry_count(shape_),
            .work = work(),
            .domain_shape = shape_,
            .range_shape = {std::ssize(views_), bins_}};
  }

  void apply(Input x, Output y, Threads threads) {
    const Index width = shape_[1];
    threads.split(shape_[0], threads.parts(4 * static_cast<double>(x.size())), [&](Index, Index begin, Index end) {
      constexpr Index band = 8;  // rows, which fill a cache line of a column
      for (Index row = begin; row < end; ++row) std::copy_n(&x[row * width], width, rows_.line(row));
      for (Index first = begin; first < end; first += band) {
        for (Index column = 0; column < width; ++column) {
          for (Index row = first; row < std::min(first + band, end); ++row)
            columns_.line(column)[row] = x[row * width + column];
        }
      }
    });
    for_lines(y, bins_, threads, [&](Index k, Output sums) {
      const auto [corner, across, down, reach] = views_[k];
      const bool by_rows = std::abs(across) == reach;
      const PaddedLines& lines = by_rows ? rows_ : columns_;
      const auto [along, between] = by_rows ? std::pair(across, down) : std::pair(down, across);
      for (Index line = 0; line < lines.lines(); ++line)
        lines.add_samples(line, {-(corner + between * static_cast<double>(line)) / along, 1 / along, 1, 1 / reach},
                          sums);
    });
  }

  void adjoint(Input y, Output x, Threads threads) {
    for (Index k = 0; k < std::ssize(views_); ++k) std::copy_n(&y[k * bins_], bins_, sinogram_.line(k));
    for_lines(x, shape_[1], threads, [&](Index row, Output sums) {
      for (Index k = 0; const auto& [corner, across, down, reach] : views_)
        sinogram_.add_samples(k++, {corner + down * static_cast<double>(row), across, reach, 1 / reach}, sums);
    });
  }

  void columns(std::span<const Index> places, Output out) const {
    std::ranges::fill(out, 0.0);
    double* bins = out.data();
    for (const Index pixel : places) {
      const auto [row, column] = std::div(pixel, shape_[1]);
      for (const auto& [corner, across, down, reach] : views_) {
        const double place = corner + down * static_cast<double>(row) + across * static_cast<double>(column);
        for (const double bin : {std::floor(place), std::floor(place) + 1}) {
          if (bin >= 0 && bin < static_cast<double>(bins_))
            bins[static_cast<Index>(bin)] = std::max(1 - std::abs(bin - place) / reach, 0.0) / reach;
        }
        bins += bins_;
      }
    }
  }

 private:
  static constexpr Index most_entries = 1 << 30;  // on an axis, whose places are 32-bit for the sake of vectors

  /// Pixel (y, x) lies over the bin corner + across·x + down·y.
  struct View {
    double corner;
    double across;
    double down;
    double reach;  // m
  };

  static double middle(Index extent) { return std::floor(static_cast<double>(extent) / 2); }
  Index bins() const { return bins_ > 0 ? bins_ : shape_.back(); }
  double work() const { return 2 * static_cast<double>(std::ssize(views_) * unmix::entry_count(shape_)); }

  /// Calls body(k, line k of `out`, zeroed).
  template <class Body>
  void for_lines(Output out, Index length, Threads threads, const Body& body) const {
    threads.split(std::ssize(out) / length, threads.parts(work()), [&](Index, Index begin, Index end) {
      std::ranges::fill(out.subspan(begin * length, (end - begin) * length), 0.0);
      unmix::with_wide_vectors([&] {
        for (Index k = begin; k < end; ++k) body(k, out.subspan(k * length, length));
      });
    });
  }

  unmix::Shape shape_;
  unmix::LentArray angles_;
  Index bins_ = 0;
  double center_ = -1;

  std::vector<View> views_;
  PaddedLines rows_;
  PaddedLines columns_;
  PaddedLines sinogram_;
};

}  // namespace

UNMIX_EXPORT(Radon)
