/// Penalties of the form R(x) = Σ‖(Dx)_g‖, such as total variation. The host solves with D itself, which is much
/// quicker than a threshold that iterates. A struct in the long form adds these const members; abi.h defines them.
///
///     Analysis analysis()
///     void apply(Input x, Output d)          d = Dx
///     void adjoint(Input d, Output x)        x = Dᵀd
///     void null_vector(Index k, Output x)    needed if the nullity is not 0
///     void invert(Input z, Output d)         by conjugate gradients if left out
///
/// `apply`, `adjoint` and `invert` may take `Threads` as a last parameter. `value` and `threshold` can be left to
/// analysis_value and analysis_threshold.
#pragma once

#include <unmix/sdk/guard.hpp>
#include <unmix/sdk/wide.hpp>

#include <numeric>
#include <string>
#include <utility>

namespace unmix {
inline namespace sdk1 {
using Analysis = unmix_analysis_layout;
}  // namespace sdk1
}  // namespace unmix

#pragma GCC visibility push(hidden)
namespace unmix::adapters {

/// A penalty's D, with the algorithms that need nothing else.
template <class Struct>
class AnalysisMap {
 public:
  using Values = std::vector<double>;

  explicit AnalysisMap(const Struct& self, Threads threads = {}) : self_(self), threads_(threads) {}

  std::size_t rows() const { return sizes_.groups * sizes_.group_size; }
  void require_length(Input x) const {
    if (std::ssize(x) == sizes_.entries) return;
    throw std::invalid_argument("it takes " + std::to_string(sizes_.entries) + " entries, and was given " +
                                std::to_string(x.size()));
  }

#define UNMIX_WITH_THREADS(member)                               \
  if constexpr (requires { self_.member(in, out, threads_); }) { \
    self_.member(in, out, threads_);                             \
  } else {                                                       \
    self_.member(in, out);                                       \
  }
  void apply(Input in, Output out) const { UNMIX_WITH_THREADS(apply) }
  void adjoint(Input in, Output out) const { UNMIX_WITH_THREADS(adjoint) }
  void invert(Input in, Output out) const {
    if constexpr (requires { &Struct::invert; }) {
      UNMIX_WITH_THREADS(invert)
    } else {
      invert_by_least_squares(in, out);
    }
  }
#undef UNMIX_WITH_THREADS

  /// Of the groups of d.
  void find_norms(Input d, Values& norms) const {
    norms.assign(sizes_.groups, 0.0);
    with_wide_vectors([&, size = sizes_.groups, out = norms.data()] {
      for (const double* plane = d.data(); plane < d.data() + d.size(); plane += size) {
        for (Index g = 0; g < size; ++g) out[g] += plane[g] * plane[g];
      }
      for (Index g = 0; g < size; ++g) out[g] = std::sqrt(out[g]);
    });
  }

  double value(Input x) const {
    require_length(x);
    Values d(rows());
    Values norms;
    apply(x, d);
    find_norms(d, norms);
    return std::accumulate(norms.begin(), norms.end(), 0.0);
  }

  /// t = x − ½·weight·Dᵀp, for the p that makes ‖t‖ least among those whose groups lie in the unit ball. It finds p
  /// by FISTA with restarts (Beck and Teboulle, 2009), from the one given.
  void threshold(Input x, double weight, Output t, Output p) const {
    constexpr double accuracy = 1e-10;  // in R(t), relative to ‖x‖
    constexpr int test_period = 10;     // steps, since a test costs one
    constexpr int most_steps = 50000;   // the gap falls at least as their square
    require_length(x);
    const double radius = weight / 2;
    Values norms;
    Values d(rows());
    const auto place = [&](Input dual) {
      adjoint(dual, t);
      for (std::size_t i = 0; i < t.size(); ++i) t[i] = x[i] - radius * t[i];
      apply(t, d);
    };
    if (flattens(x, radius, t, p)) return;

    Values ahead(p.begin(), p.end());
    const double enough = accuracy * sizes_.norm * std::sqrt(dot(x, x));
    for (int steps = 0, since_restart = 0;; ++steps, ++since_restart) {
      if (steps % test_period == 0) {
        place(p);
        find_norms(d, norms);
        if (steps >= most_steps || !(std::accumulate(norms.begin(), norms.end(), 0.0) - dot(p, d) > enough)) return;
      }
      place(ahead);
      if (step(since_restart / (since_restart + 3.0), radius, d, norms, ahead, p) > 0) since_restart = 0;
    }
  }

 private:
  static double dot(Input a, Input b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

  /// Whether the weight is so large that the answer is the part of x in the null space. If so, it is given.
  bool flattens(Input x, double radius, Output t, Output p) const {
    Values d(rows());
    Values norms;
    invert(x, d);
    find_norms(d, norms);
    if (std::ranges::any_of(norms, [&](double norm) { return norm > radius; })) return false;
    adjoint(d, t);
    for (std::size_t i = 0; i < t.size(); ++i) t[i] = x[i] - t[i];
    for (std::size_t i = 0; i < p.size(); ++i) p[i] = d[i] / radius;
    return true;
  }

  /// From `ahead` along the gradient d, and back into the unit balls. Returns a positive number if that opposes the
  /// momentum.
  double step(double momentum, double radius, Values& d, Values& norms, Values& ahead, Output p) const {
    const double length = 1 / (radius * sizes_.norm * sizes_.norm);
    for (std::size_t i = 0; i < d.size(); ++i) d[i] = ahead[i] + length * d[i];
    find_norms(d, norms);
    return with_wide_vectors([&, size = sizes_.groups] {
      for (double& norm : norms) norm = 1 / std::max(norm, 1.0);
      double turn = 0;
      for (Index first = 0; first < std::ssize(d); first += size) {
#pragma omp simd reduction(+ : turn)
        for (Index i = first; i < first + size; ++i) {
          const double next = d[i] * norms[i - first];
          turn += (ahead[i] - next) * (next - p[i]);
          ahead[i] = next + momentum * (next - p[i]);
          p[i] = next;
        }
      }
      return turn;
    });
  }

  /// Conjugate gradients on the normal equations of Dᵀd = z.
  void invert_by_least_squares(Input z, Output d) const {
    constexpr double accuracy = 1e-14;   // of the gradient; little more is left above rounding
    constexpr Index steps_per_rank = 4;  // rounding keeps it from ending at the rank
    Values residual(z.begin(), z.end());
    Values image(z.size());
    Values gradient(rows());
    Values direction(rows());
    std::ranges::fill(d, 0.0);
    const double goal = accuracy * accuracy * sizes_.norm * sizes_.norm * dot(z, z);
    double previous = infinity;
    for (Index k = 0; k < steps_per_rank * sizes_.entries; ++k) {
      apply(residual, gradient);
      const double energy = dot(gradient, gradient);
      if (!(energy > goal)) return;
      const double kept = energy / std::exchange(previous, energy);
      for (std::size_t i = 0; i < d.size(); ++i) direction[i] = gradient[i] + kept * direction[i];
      adjoint(direction, image);
      const double length = energy / dot(image, image);
      for (std::size_t i = 0; i < d.size(); ++i) d[i] += length * direction[i];
      for (std::size_t i = 0; i < z.size(); ++i) residual[i] -= length * image[i];
    }
  }

  const Struct& self_;
  Threads threads_;
  Analysis sizes_ = self_.analysis();
};

template <class Struct>
struct AnalysisTable {
  using Map = AnalysisMap<Struct>;

  static const Struct& of(const void* self) { return *static_cast<const Struct*>(self); }

  /// `is_forward` says that it takes an x and gives a d.
  template <auto member, bool is_forward>
  static unmix_status product(const void* self, const double* in, double* out, unmix_call* call) {
    return guard(call, [&] {
      const Map map(of(self), Threads(call));
      const std::size_t cols = of(self).analysis().entries;
      (map.*member)(Input(in, is_forward ? cols : map.rows()), Output(out, is_forward ? map.rows() : cols));
    });
  }

  static unmix_status null_vector(const void* self, Index k, double* x, unmix_call* call) {
    return guard(call, [&] {
      if constexpr (requires { &Struct::null_vector; }) {
        of(self).null_vector(k, Output(x, of(self).analysis().entries));
      } else {
        throw std::logic_error("its nullity is not 0, so it needs null_vector");
      }
    });
  }

  static constexpr unmix_analysis table{[](const void* self, Analysis* out) { *out = of(self).analysis(); },
                                        product<&Map::apply, true>, product<&Map::adjoint, false>,
                                        product<&Map::invert, true>, null_vector};
};

}  // namespace unmix::adapters

namespace unmix {
inline namespace sdk1 {

template <class Struct>
double analysis_value(const Struct& self, Input x) {
  return adapters::AnalysisMap(self).value(x);
}

template <class Struct>
void analysis_threshold(const Struct& self, Input x, double weight, Output t) {
  const adapters::AnalysisMap map(self);
  std::vector<double> dual(map.rows());
  map.threshold(x, weight, t, dual);
}

}  // namespace sdk1
}  // namespace unmix
#pragma GCC visibility pop
