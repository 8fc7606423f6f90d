/// Daubechies' orthonormal wavelets on a periodic signal, picture or volume. apply makes a signal from coefficients.
/// Where every level halves an even length, they lie as in
/// pywt.coeffs_to_array(pywt.wavedecn(signal, family, "periodization", levels)).
#include <unmix/plugin.hpp>

#include <bit>
#include <complex>

#include "orthonormal.hpp"

namespace {

using unmix::Index;
using unmix::Input;
using unmix::Output;
using Wide = std::complex<long double>;

/// All the roots of Σ coefficientₖ·yᵏ, by Durand and Kerner's iteration.
std::vector<Wide> roots_of(const std::vector<long double>& coefficients) {
  std::vector<Wide> roots(coefficients.size() - 1);
  for (std::size_t k = 0; k < roots.size(); ++k) roots[k] = std::pow(Wide(0.4, 0.9), static_cast<int>(k)) / 2.0L;
  for (int round = 0; round < 200; ++round) {
    for (Wide& root : roots) {
      Wide step = 0;
      for (std::size_t k = coefficients.size(); k-- > 0;) step = step * root + coefficients[k] / coefficients.back();
      for (const Wide& other : roots) step /= &other == &root ? 1 : root - other;
      root -= step;
    }
  }
  return roots;
}

/// The scaling filter with n vanishing moments: (1 + z)ⁿ times the minimum-phase factor of Σ C(n − 1 + k, k)·yᵏ,
/// where y = (2 − z − 1/z)/4.
std::vector<double> scaling_filter(int n) {
  std::vector<long double> binomials{1};
  for (int k = 1; k < n; ++k) binomials.push_back(binomials.back() * (n - 1 + k) / k);
  std::vector<Wide> zeros(n, -1);
  for (const Wide y : roots_of(binomials)) {
    const Wide z = 1.0L - 2.0L * y + 2.0L * std::sqrt(y * (y - 1.0L));
    zeros.push_back(std::abs(z) < 1 ? z : 1.0L / z);
  }
  std::vector<Wide> taps{std::sqrt(2.0L)};
  for (const Wide zero : zeros) {
    taps.emplace_back(0);
    for (std::size_t k = taps.size(); k-- > 0;) taps[k] = (taps[k] - (k > 0 ? zero * taps[k - 1] : 0)) / (1.0L - zero);
  }
  std::vector<double> filter(taps.size());
  std::ranges::transform(taps, filter.begin(), [](Wide tap) { return static_cast<double>(tap.real()); });
  return filter;
}

class Wavelet : public operators::Orthonormal {
 public:
  static constexpr auto name = "wavelet";
  static constexpr auto help = "a signal, picture or volume from its orthonormal wavelet coefficients";
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Wavelet::shape_, "1 to 3 axes").required(),
        unmix::parameter("family", &Wavelet::family_, "dbN has N vanishing moments")
            .one_of("haar|db1|db2|db3|db4|db5|db6|db7|db8|db9|db10"),
        unmix::parameter("levels", &Wavelet::levels_, "0 takes as many as the shape allows").at_least(0).at_most(48));
  }

  /// The scratch, and the input and output without which it is of no use.
  double bytes_needed() const { return 3 * sizeof(double) * static_cast<double>(unmix::entry_count(shape_)); }

  void prepare() {
    if (shape_.size() > 3)
      throw std::invalid_argument("shape must have 1 to 3 axes, not " + std::to_string(shape_.size()));
    if (levels_ == 0) levels_ = default_levels();
    if (const int most = halvings(std::ranges::max(shape_)); levels_ > most) {
      throw std::invalid_argument("levels is " + std::to_string(levels_) +
                                  ", but the longest axis can be halved only " + std::to_string(most) + " times");
    }
    low_ = scaling_filter(family_ == "haar" ? 1 : std::stoi(family_.substr(2)));
    for (std::size_t k = 0; k < low_.size(); ++k) high_.push_back((k % 2 == 0 ? 1 : -1) * low_[low_.size() - 1 - k]);
    scratch_.resize(unmix::entry_count(shape_));
  }

  unmix::Layout layout() const {
    const Index size = unmix::entry_count(shape_);
    return {.rows = size,
            .cols = size,
            .work = 4 * static_cast<double>(size * low_.size()),
            .domain_shape = shape_,
            .range_shape = shape_};
  }

  void apply(Input x, Output y) {
    std::ranges::copy(x, y.begin());
    for (int level = levels_; level-- > 0;) transform<false>(level, y.data());
  }
  void adjoint(Input y, Output x) {
    std::ranges::copy(y, x.begin());
    for (int level = 0; level < levels_; ++level) transform<true>(level, x.data());
  }

 private:
  static int halvings(Index extent) { return static_cast<int>(std::bit_width(static_cast<std::uint64_t>(extent))) - 1; }

  /// A signal or picture of even sides stops at its first odd one, as PyWavelets must to stay orthonormal.
  int default_levels() const {
    const int while_even = std::countr_zero(static_cast<std::uint64_t>(shape_.front() | shape_.back()));
    if (shape_.size() <= 2 && while_even > 0) return while_even;
    Index shortest = std::ranges::max(shape_);
    for (const Index extent : shape_) shortest = extent > 1 ? std::min(shortest, extent) : shortest;
    return halvings(shortest);
  }

  /// One level, on the corner that the finer ones have left. An axis that is down to one entry is left alone.
  template <bool Analyse>
  void transform(int level, double* values) {
    std::array<Index, 3> whole{1, 1, 1};
    std::ranges::copy(shape_, whole.end() - std::ssize(shape_));
    const auto corner = [&](int axis) { return std::max<Index>(whole[axis] >> level, 1); };
    const Index row = whole[2];
    const Index plane = whole[1] * row;
    unmix::with_wide_vectors([&] {
      for (Index a = 0; a < corner(0); ++a) {
        for (Index b = 0; b < corner(1); ++b) halve<Analyse>(values + a * plane + b * row, corner(2), 1, 1);
        halve<Analyse>(values + a * plane, corner(1), row, corner(2));
      }
      for (Index b = 0; b < corner(1); ++b) halve<Analyse>(values + b * row, corner(0), plane, corner(2));
    });
  }

  /// Along `length` items that lie `stride` apart and hold `width` values each.
  template <bool Analyse>
  void halve(double* items, Index length, Index stride, Index width) {
    if (length == 1) return;
    const Index even = length / 2 * 2;
    if (Analyse && even < length) turn_last(items, even, stride, width, 1);
    stride == 1 ? filter_line<Analyse>(items, even) : filter<Analyse>(items, even, stride, width);
    if (!Analyse && even < length) turn_last(items, even, stride, width, -1);
  }

  /// An odd item out becomes a detail, by a rotation with a ramp over the items before it. The angle leaves nothing of
  /// a constant in it, so the basis stays orthonormal and a smooth signal stays sparse.
  static void turn_last(double* items, Index last, Index stride, Index width, double direction) {
    constexpr Index longest_ramp =
        4;  // a shorter one is itself an edge, and a longer one spans more of the signal's own
    const Index count = std::min(last, longest_ramp);
    const auto n = static_cast<double>(count);
    const double norm = std::sqrt(n * (n + 1) * (2 * n + 1) / 6);
    const double sum = n * (n + 1) / 2 / norm;
    const double sine = direction / std::hypot(sum, 1);
    const double cosine = sum / std::hypot(sum, 1);
    const auto ramp = [&](Index k) { return static_cast<double>(k + 1) / norm; };
    for (Index j = 0; j < width; ++j) {
      double* first = items + (last - count) * stride + j;
      double along = 0;
      for (Index k = 0; k < count; ++k) along += ramp(k) * first[k * stride];
      const double odd = first[count * stride];
      first[count * stride] = cosine * odd - sine * along;
      for (Index k = 0; k < count; ++k) first[k * stride] += ramp(k) * ((cosine - 1) * along + sine * odd);
    }
  }

  /// Along neighbours. With the even and the odd ones apart, and wrapped round, each tap is a loop over neighbours too.
  template <bool Analyse>
  void filter_line(double* values, Index length) {
    const Index taps = std::ssize(low_);
    const Index half = length / 2;
    const Index padded = half + taps / 2;
    const auto for_phases = [&](const auto& body) {
      Index at = (1 - taps / 2) % length;
      if (at < 0) at += length;
      for (Index k = 0; k < 2 * padded; ++k, at = at + 1 == length ? 0 : at + 1)
        body(phases_[k % 2 * padded + k / 2], values[at]);
    };
    phases_.assign(2 * padded, 0.0);
    if constexpr (Analyse) {
      for_phases([](double& phase, double value) { phase = value; });
      std::fill_n(values, length, 0.0);
    }
    for (Index k = 0; k < taps; ++k) {
      double* phase = &phases_[k % 2 * padded + k / 2];
      const double low = low_[k];
      const double high = high_[k];
#pragma omp simd
      for (Index i = 0; i < half; ++i) {
        if constexpr (Analyse) {
          values[i] += low * phase[i];
          values[half + i] += high * phase[i];
        } else {
          phase[i] += low * values[i] + high * values[half + i];
        }
      }
    }
    if constexpr (!Analyse) {
      std::fill_n(values, length, 0.0);
      for_phases([](double phase, double& value) { value += phase; });
    }
  }

  /// The same on items of several values.
  template <bool Analyse>
  void filter(double* items, Index length, Index stride, Index width) {
    const Index taps = std::ssize(low_);
    double* out = scratch_.data();
    std::fill_n(out, length * width, 0.0);
    for (Index i = 0; i < length / 2; ++i) {
      Index at = 2 * i + 1 - taps / 2;
      while (at < 0) at += length;
      for (Index k = 0; k < taps; ++k, at = at + 1 == length ? 0 : at + 1) {
        const double low = low_[k];
        const double high = high_[k];
#pragma omp simd
        for (Index j = 0; j < width; ++j) {
          if constexpr (Analyse) {
            out[i * width + j] += low * items[at * stride + j];
            out[(length / 2 + i) * width + j] += high * items[at * stride + j];
          } else {
            out[at * width + j] += low * items[i * stride + j] + high * items[(length / 2 + i) * stride + j];
          }
        }
      }
    }
    for (Index i = 0; i < length; ++i) std::copy_n(out + i * width, width, items + i * stride);
  }

  unmix::Shape shape_;
  std::string family_ = "db4";
  int levels_ = 0;
  std::vector<double> low_;
  std::vector<double> high_;
  std::vector<double> scratch_;
  std::vector<double> phases_;
};

}  // namespace

UNMIX_EXPORT(Wavelet)
