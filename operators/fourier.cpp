/// Chosen bins of the unitary discrete Fourier transform, over real or complex unknowns.
#include "fft.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numbers>
#include <numeric>

namespace {

using namespace operators;

class Fourier {
 public:
  static constexpr auto name = "fourier";
  static constexpr auto help = "samples of the unitary Fourier transform, with NumPy's sign and order";
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Fourier::shape_, "of the unknowns, such as 256x256").required(),
        unmix::parameter("samples", &Fourier::samples_, "0-based flat indices, or a mask; every bin if left out"),
        unmix::parameter("domain", &Fourier::domain_, "the kind of unknowns").one_of("complex|real"),
        unmix::parameter("inverse", &Fourier::inverse_, "sample the inverse transform"),
        unmix::parameter("centered", &Fourier::centered_, "put the origin at size/2, on both sides"));
  }

  double bytes_needed() const {
    const auto size = static_cast<double>(unmix::entry_count(shape_));
    const double given = samples_ ? static_cast<double>(unmix::entry_count(samples_.shape())) : size;
    // A mask may pick few bins, and its taps are then not counted.
    const double taps = samples_ && given == size ? 0 : given;
    return Fft::bytes_needed(shape_, domain_ == "real") + sizeof(double) * (size + given) +
           2 * (sizeof(Tap) + sizeof(Index)) * taps;
  }

  /// Samples are as a rule densest at the low frequencies.
  std::string remark() const {
    if (!samples_ || inverse_) return "";
    const std::vector<Index> indices = sampled_indices();
    for (Index axis = std::ssize(shape_), stride = 1; axis-- > 0; stride *= shape_[axis]) {
      const Index n = shape_[axis];
      std::array<double, 2> counts{};  // in the lowest quarter of the frequencies, and in the highest
      for (const Index index : indices) {
        const Index shifted = (index / stride % n + n - (centered_ ? n / 2 : 0)) % n;
        const Index frequency = std::min(shifted, n - shifted);
        if (8 * frequency <= n || 8 * frequency > 3 * n) ++counts[8 * frequency <= n ? 0 : 1];
      }
      // Whole lines of a picture are picked together, so chance is that of the lines.
      const double lines = std::min(counts[0] + counts[1], static_cast<double>(n) / 2);
      constexpr double least_deviations = 3;
      if ((counts[1] - counts[0]) * std::sqrt(lines) <= least_deviations * (counts[0] + counts[1])) continue;
      return fmt::format("the samples crowd at the highest frequencies; if their origin is {}",
                         centered_ ? "at index 0, leave out centered=true" : "at the centre, give centered=true");
    }
    return "";
  }

  void prepare() {
    real_ = domain_ == "real";
    size_ = unmix::entry_count(shape_);
    fft_ = Fft(shape_, real_);
    counts_.assign(fft_.spectrum().size(), 0);
    const std::vector<Index> indices = sampled_indices();
    rows_ = std::ssize(indices);
    std::vector<std::pair<Index, Tap>> with_bins;
    with_bins.reserve(indices.size());
    for (Index row = 0; row < rows_; ++row) add_taps(row, indices[row], with_bins);
    starts_.assign(fft_.pieces() + 1, 0);
    for (const auto& [bin, tap] : with_bins) counts_[bin] += share(), ++starts_[fft_.place_of(bin).piece + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    taps_.resize(with_bins.size());
    std::vector<Index> next = starts_;
    for (auto [bin, tap] : with_bins) {
      const Fft::Place place = fft_.place_of(bin);
      tap.offset = place.offset;
      tap.count = counts_[bin];
      taps_[next[place.piece]++] = tap;
    }
  }

  unmix::Layout layout() const {
    return {.rows = rows_,
            .cols = size_,
            .complex_domain = !real_,
            .complex_range = true,
            .work = fft_.work(),
            .domain_shape = shape_,
            .range_shape = samples_ ? Shape() : shape_};
  }

  void apply(Input x, Output y, Threads threads) {
    const auto use = [&, scale = 1 / std::sqrt(static_cast<double>(size_))](Index piece, Complex* bins) {
      for (const Tap& tap : taps_of(piece)) {
        if (tap.is_read) store(y, tap.row, scale * read(tap, bins));
      }
    };
    fft_.forward(x, use, threads);
  }

  void adjoint(Input y, Output x, Threads threads) {
    const double scale = 1 / std::sqrt(static_cast<double>(size_));
    fft_.backward([&](Index piece, Complex* bins) { scatter(y, scale, piece, bins); }, x, threads);
  }

  unmix::NormBounds norm() const {
    const double exact = std::sqrt(std::ranges::max(counts_));
    return {exact, exact};
  }

  /// Woodbury's identity, in which TᵀT is diagonal. It needs no transform.
  void shifted_solve(double shift, Input y, Output out, Threads threads) {
    const auto solve = [&](Index piece, Complex* bins) {
      scatter(y, 1, piece, bins);
      for (const Tap& tap : taps_of(piece)) {
        if (!tap.is_read) continue;
        const Complex sample = load(y, tap.row);
        // Only samples that share a bin can disagree. Leaving the others out keeps rounding from meeting a tiny shift.
        const Complex disagreement = tap.count == share() ? 0 : tap.count * sample - read(tap, bins);
        store(out, tap.row, (sample + disagreement / shift) / (tap.count + shift));
      }
    };
    fft_.for_blank_pieces(solve, threads);
  }

  void shifted_filter(double shift, Input x, Output out, Threads threads) {
    const double scale = 1 / static_cast<double>(size_);
    fft_.filter(x, out, threads,
                [&](Index bin, Complex value) { return value * (scale * counts_[bin] / (counts_[bin] + shift)); });
  }

 private:
  /// A sample is phase·(its bin), or phase·conj(the mirrored bin). It has a tap for each that the spectrum holds.
  struct Tap {
    Complex phase;
    double count;  ///< of its bin
    Index row;
    Index offset : 62;  ///< in its piece
    bool is_mirrored : 1;
    bool is_read : 1;  ///< one tap of each sample is
  };

  /// Over real unknowns a sample is shared between its bin and the mirrored one.
  double share() const { return real_ ? 0.5 : 1; }

  static Complex load(Input y, std::size_t i) { return {y[2 * i], y[2 * i + 1]}; }
  static void store(Output y, std::size_t i, Complex value) {
    y[2 * i] = value.real();
    y[2 * i + 1] = value.imag();
  }

  std::span<const Tap> taps_of(Index piece) const {
    return {taps_.data() + starts_[piece], taps_.data() + starts_[piece + 1]};
  }

  static Complex read(const Tap& tap, const Complex* bins) {
    return times(tap.phase, tap.is_mirrored ? std::conj(bins[tap.offset]) : bins[tap.offset]);
  }

  void scatter(Input y, double scale, Index piece, Complex* bins) const {
    for (const double factor = scale * share(); const Tap& tap : taps_of(piece)) {
      const Complex value = factor * times(std::conj(tap.phase), load(y, tap.row));
      bins[tap.offset] += tap.is_mirrored ? std::conj(value) : value;
    }
  }

  /// Centring shifts the index and turns the phase; the inverse transform reads the opposite frequency.
  void add_taps(Index row, Index index, std::vector<std::pair<Index, Tap>>& with_bins) const {
    const Shape& held = fft_.spectrum_shape();
    Index bin = 0;
    Index mirror = 0;
    bool has_bin = true;
    bool has_mirror = real_;
    double turns = 0;
    Index stride = 1;
    for (std::size_t axis = shape_.size(); axis-- > 0;) {
      const Index n = shape_[axis];
      const Index centre = centered_ ? n / 2 : 0;
      const Index frequency = (n + (inverse_ ? -1 : 1) * (index % n - centre)) % n;
      const Index opposite = (n - frequency) % n;
      turns += static_cast<double>(frequency * centre % n) / static_cast<double>(n);
      has_bin = has_bin && frequency < held[axis];
      has_mirror = has_mirror && opposite < held[axis];
      bin += frequency * stride;
      mirror += opposite * stride;
      stride *= held[axis];
      index /= n;
    }
    const Complex phase = std::polar(1.0, 2 * std::numbers::pi * turns);
    if (has_bin) with_bins.emplace_back(bin, Tap{phase, 0, row, 0, false, true});
    if (has_mirror) with_bins.emplace_back(mirror, Tap{phase, 0, row, 0, true, !has_bin});
  }

  std::vector<Index> sampled_indices() const {
    if (samples_ && samples_.is_complex())
      throw std::invalid_argument("samples must be indices or a mask, not complex");
    const std::vector<double> values = samples_ ? samples_.flattened() : std::vector<double>(size_, 1.0);
    // A picture of a mask has 255 for its ones. (0) and (0, 1) list every bin.
    const double one = values.empty() ? 1 : std::ranges::max(values);
    const bool mask = std::ssize(values) == size_ &&
                      std::ranges::all_of(values, [one](double value) { return value == 0 || value == one; }) &&
                      !(size_ <= 2 && std::ranges::count(values, 0.0) == 1);
    if (samples_) check_shape_of_samples(mask);

    std::vector<Index> indices;
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (mask) {
        if (values[k] != 0) indices.push_back(static_cast<Index>(k));
      } else if (values[k] >= 0 && values[k] < static_cast<double>(size_) && values[k] == std::floor(values[k])) {
        indices.push_back(static_cast<Index>(values[k]));
      } else {
        throw std::invalid_argument(fmt::format("samples[{}] is {}, but an index must be a whole number from 0 to {}",
                                                k, values[k], size_ - 1));
      }
    }
    if (indices.empty()) throw std::invalid_argument("samples picks no bin; it must pick at least one");
    return indices;
  }

  void check_shape_of_samples(bool mask) const {
    Shape given = samples_.shape();
    Shape wanted = shape_;
    std::erase(given, 1);
    std::erase(wanted, 1);
    if (given.size() <= 1 || (mask && given == wanted)) return;
    throw std::invalid_argument(
        fmt::format("samples has shape {}; it must be a list of flat indices, or a mask of zeros and ones of shape {}",
                    fmt::join(samples_.shape(), "x"), fmt::join(shape_, "x")));
  }

  Shape shape_;
  unmix::LentArray samples_;
  std::string domain_ = "complex";
  bool inverse_ = false;
  bool centered_ = false;

  bool real_ = false;
  Index rows_ = 0;
  Index size_ = 0;
  Fft fft_;
  std::vector<Tap> taps_;       // piece by piece
  std::vector<Index> starts_;   // of each piece's
  std::vector<double> counts_;  // the eigenvalues of TᵀT, by bin
};

}  // namespace

UNMIX_EXPORT(Fourier)
