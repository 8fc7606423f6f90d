/// Total variation: R(x) = Σ‖∇x‖ over forward differences, with none across the edge.
#include <deque>
#include <numbers>

#include "axes.hpp"

namespace {

using namespace rules;

/// Of DᵀD along one axis: cosines, with the eigenvalues 4·sin²(πk/2n).
PartialEigenbasis::Basis cosines(Index length, bool is_odd) {
  const auto n = static_cast<double>(length);
  std::vector<double> turn(4 * length);  // a whole period, since every angle is a multiple of π/2n
  for (Index k = 0; k < 4 * length; ++k) turn[k] = std::cos(std::numbers::pi * static_cast<double>(k) / (2 * n));
  PartialEigenbasis::Basis basis;
  for (Index k = is_odd ? 1 : 0; k < length; k += 2) {
    basis.values.push_back(4 * std::pow(std::sin(std::numbers::pi * static_cast<double>(k) / (2 * n)), 2));
    const double scale = std::sqrt((k == 0 ? 1 : 2) / n);
    for (Index i = 0; i < (length + (is_odd ? 0 : 1)) / 2; ++i)
      basis.vectors.push_back((2 * i + 1 == length ? 1 : std::numbers::sqrt2) * scale *
                              turn[k * (2 * i + 1) % (4 * length)]);
  }
  return basis;
}

/// The d with Dᵀd = z less its mean, on one line. It ends in a zero.
void running_sums(Input z, Output d) {
  const double mean = std::accumulate(z.begin(), z.end(), 0.0) / static_cast<double>(z.size());
  double sum = 0;
  for (std::size_t i = 0; i < z.size(); ++i) d[i] = sum -= z[i] - mean;
  d.back() = 0;
}

/// x ← (DᵀD + shift·I)⁺x on one line, up to a constant where the shift is 0.
void solve_line(Output x, double shift) {
  const Index n = std::ssize(x);
  if (shift == 0) {
    running_sums(x, x);
    return void(std::exclusive_scan(x.begin(), x.end(), x.begin(), 0.0));
  }
  // Thomas' algorithm. A pivot is kept as its excess over 1, which a small shift would lose in the sum.
  std::vector<double> inverses(n);
  double excess = shift;
  for (Index i = 0; i + 1 < n; ++i) {
    inverses[i] = 1 / (1 + excess);
    x[i + 1] += x[i] * inverses[i];
    excess = shift + excess * inverses[i];
  }
  x[n - 1] /= excess;
  for (Index i = n - 1; i-- > 0;) x[i] = (x[i] + x[i + 1]) * inverses[i];
}

/// The exact threshold on one line, by dynamic programming (Johnson, 2013). Half the slope of the least cost of entries
/// 0 ... i, as a function of tᵢ, is piecewise linear and rising. A difference can only pass on the part within ±radius.
void threshold_line(Input x, double radius, Output t) {
  struct Knot {
    double place;
    double slope;  // by how much it grows there
  };
  std::deque<Knot> knots;
  std::vector<double> upper(x.size());
  // Takes off the knots on one side, up to where the function reaches `level`. Returns that place, and the slope there.
  const auto cut = [&](double side, double target, double outside, double level) {
    double slope = 1;
    double place = target + side * (level - outside);
    // The upper cut never passes the lower, though rounding may say so where the radius is tiny.
    while (std::ssize(knots) > (side > 0 ? 1 : 0)) {
      const Knot knot = side < 0 ? knots.front() : knots.back();
      if (side * (place - knot.place) >= 0) break;
      side < 0 ? knots.pop_front() : knots.pop_back();
      const double next = std::max(slope - side * knot.slope, 1.0);
      place = knot.place + (place - knot.place) * std::exchange(slope, next) / next;
    }
    return Knot{place, slope};
  };
  for (std::size_t i = 0; i + 1 < x.size(); ++i) {
    const double outside = i == 0 ? 0 : radius;
    const Knot low = cut(-1, x[i], outside, radius);
    knots.push_front(low);
    Knot high = cut(1, x[i], outside, radius);
    high.place = std::max(high.place, low.place);
    knots.push_back({high.place, -high.slope});
    t[i] = low.place;
    upper[i] = high.place;
  }
  t.back() = cut(-1, x.back(), x.size() > 1 ? radius : 0, 0).place;
  for (std::size_t i = x.size() - 1; i-- > 0;) t[i] = std::min(std::max(t[i + 1], t[i]), upper[i]);
}

class TotalVariation {
 public:
  static constexpr auto name = "tv";
  static constexpr auto help = "total variation: the sum of the lengths of the forward differences";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &TotalVariation::shape_, "1 to 3 axes, such as 256x256").required(),
        unmix::parameter("isotropic", &TotalVariation::isotropic_, "false adds the axes' magnitudes instead"));
  }

  /// The bases, which take at most as much as a signal each.
  double bytes_needed() const { return 2 * sizeof(double) * static_cast<double>(unmix::entry_count(shape_)); }

  void prepare() {
    if (shape_.size() > 3)
      throw std::invalid_argument("shape must have 1 to 3 axes, not " + std::to_string(shape_.size()));
    std::erase(shape_, 1);
    if (shape_.empty()) shape_ = {1};
    size_ = unmix::entry_count(shape_);
    for (std::size_t axis = 0; axis < shape_.size(); ++axis) axes_.emplace_back(shape_, axis);
    laplacian_ = PartialEigenbasis(shape_, cosines);
  }

  unmix::Analysis analysis() const {
    const Index rank = std::ssize(shape_);
    return {.entries = size_,
            .groups = isotropic_ ? size_ : rank * size_,
            .group_size = isotropic_ ? rank : 1,
            .nullity = 1,
            .norm = 2 * std::sqrt(static_cast<double>(rank)),
            .has_direct_threshold = rank == 1 ? 1 : 0};
  }

  double value(Input x) const { return require_shape(shape_, x), unmix::analysis_value(*this, x); }

  void threshold(Input x, double weight, Output t) const {
    require_shape(shape_, x);
    if (shape_.size() > 1) return unmix::analysis_threshold(*this, x, weight, t);
    // A larger radius changes nothing, and would swamp x in the sums.
    running_sums(x, t);
    const auto [least, most] = std::ranges::minmax(t);
    threshold_line(x, std::min(weight / 2, 2 * std::max(-least, most)), t);
  }

  /// One array of differences for each axis, with zeros at its far edge.
  void apply(Input x, Output d, Threads threads) const {
    for_runs(threads, [&](Index plane, const Axis& axis, Index first, Index count, bool /*is_near*/, bool is_far) {
      const double* here = &x[first];
      const double* next = is_far ? here : here + axis.stride;
      double* out = &d[plane * size_ + first];
      for (Index i = 0; i < count; ++i) out[i] = next[i] - here[i];
    });
  }

  void adjoint(Input d, Output x, Threads threads) const {
    for_runs(threads, [&](Index plane, const Axis& axis, Index first, Index count, bool is_near, bool is_far) {
      const double* here = &d[plane * size_ + first];
      const double* before = is_near ? here : here - axis.stride;
      const double from_before = is_near ? 0 : 1;
      const double from_here = is_far ? 0 : 1;
      double* out = &x[first];
      if (plane == 0) std::fill_n(out, count, 0.0);
      for (Index i = 0; i < count; ++i) out[i] += from_before * before[i] - from_here * here[i];
    });
  }

  /// d = D(DᵀD)⁺z.
  void invert(Input z, Output d, Threads threads) const {
    if (shape_.size() == 1) return running_sums(z, d);
    std::vector<double> potential(z.begin(), z.end());
    laplacian_.solve(potential, threads, solve_line);
    apply(potential, d, threads);
  }

  static void null_vector(Index /*k*/, Output x) { std::ranges::fill(x, 1.0); }

 private:
  /// Calls body(plane, axis, first, count, is_near, is_far) on runs of neighbours that all lie on the same edges of
  /// that axis. It goes line by line, so that the planes of a line meet in the cache.
  template <class Body>
  void for_runs(Threads threads, const Body& body) const {
    const Index length = shape_.back();
    threads.split(size_ / length, threads.parts(4 * static_cast<double>(size_)), [&](Index, Index begin, Index end) {
      unmix::with_wide_vectors([&] {
        for (Index first = begin * length; first < end * length; first += length) {
          Index plane = 0;
          for (; plane + 1 < std::ssize(axes_); ++plane) {
            const Axis& axis = axes_[plane];
            const Index place = first / axis.stride % axis.length;
            body(plane, axis, first, length, place == 0, place + 1 == axis.length);
          }
          body(plane, axes_.back(), first, 1, true, length == 1);
          if (length > 2) body(plane, axes_.back(), first + 1, length - 2, false, false);
          if (length > 1) body(plane, axes_.back(), first + length - 1, 1, false, true);
        }
      });
    });
  }

  Shape shape_;
  bool isotropic_ = true;
  Index size_ = 0;
  std::vector<Axis> axes_;
  PartialEigenbasis laplacian_;
};

}  // namespace

UNMIX_EXPORT(TotalVariation)
