/// Each is wrong in one way, and its help names the check that must catch it.
#include <unmix/plugin.hpp>

#include <csignal>
#include <thread>
#include <utility>

namespace {

using unmix::Input;
using unmix::Output;

#define FAULT(title, check)           \
  static constexpr auto name = title; \
  static constexpr auto help = check

struct Soft {
  double value(double t) const { return t; }
  double threshold(double x, double weight) const { return std::max(x - weight / 2, 0.0); }
};

struct WholeSoft {
  double value(Input x) const {
    double sum = 0;
    for (const double entry : x) sum += std::abs(entry);
    return sum;
  }
  void threshold(Input x, double weight, Output t) const {
    for (std::size_t i = 0; i < x.size(); ++i) t[i] = x[i] - std::clamp(x[i], -weight / 2, weight / 2);
  }
};

struct Hard {
  double value(double t) const { return t == 0 ? 0 : 1; }
  double threshold(double x, double weight) const { return x <= std::sqrt(weight) ? 0 : x; }
};

struct Doubled : Soft {
  FAULT("doubled_weight", "minimiser");
  double threshold(double x, double weight) const { return Soft::threshold(x, 2 * weight); }
};

/// The cubic for p = ½ has a root a little before that root is cheaper than zero.
struct EarlyCut {
  FAULT("cut_at_the_stationary_point", "jumps");
  double value(double t) const { return std::sqrt(t); }
  double threshold(double x, double weight) const {
    const double cosine = std::sqrt(27 / x) * weight / (8 * x);
    return cosine < 1 ? 2 * x / 3 * (1 + std::cos(2 * std::acos(-cosine) / 3)) : 0;
  }
};

struct LateCut : Hard {
  FAULT("cut_a_little_late", "jumps");
  double threshold(double x, double weight) const { return Hard::threshold(x, 1.001 * weight); }
};

struct TextbookMcp {
  FAULT("textbook_mcp", "huge weights");
  double value(double t) const { return t < 30 ? t - t * t / 60 : 15; }
  double threshold(double x, double weight) const {
    return x > 30 ? x : std::max(x - weight / 2, 0.0) / (1 - weight / 60);
  }
};

struct Overflows {
  FAULT("overflows", "extremes");
  double value(double t) const { return t; }
  double threshold(double x, double weight) const { return std::max(std::log(std::exp(x - weight / 2)), 0.0); }
};

struct Overshoots : Soft {
  FAULT("overshoots", "descent");
  double threshold(double x, double weight) const { return 2.5 * Soft::threshold(x, weight); }
};

struct NotConvex : Hard {
  FAULT("not_convex", "convex");
  static constexpr bool convex = true;
};

struct NotSymmetric {
  FAULT("not_symmetric", "symmetric");
  double value(Input x) const { return x.empty() ? 0 : std::max(x[0], 0.0); }
  void threshold(Input x, double weight, Output t) const {
    std::ranges::copy(x, t.begin());
    if (!x.empty()) t[0] -= std::clamp(x[0], 0.0, weight / 2);
  }
};

struct NotSeparable : NotSymmetric {
  FAULT("not_separable", "separable");
  static constexpr bool symmetric = false;
  static constexpr bool separable = true;
};

struct NotPiecewise {
  FAULT("not_piecewise_quadratic", "piecewise_quadratic");
  static constexpr bool piecewise_quadratic = true;
  double value(double t) const { return std::log1p(t); }
};

struct WrongCoefficient {
  FAULT("wrong_coefficient", "quadratic");
  double value(double t) const { return t * t / 2; }
  double quadratic() const { return 1; }
};

struct WrongConjugate {
  FAULT("wrong_conjugate", "conjugate");
  static constexpr bool convex = true;
  double value(double t) const { return t * t; }
  double conjugate(double z) const { return z * z / 2; }
};

struct WrongSecond {
  FAULT("wrong_second_derivative", "derivatives");
  double value(double t) const { return std::log1p(t); }
  unmix::Slopes derivatives(double t) const { return {1 / (1 + t), 1 / (1 + t), 1 / (1 + t) / (1 + t)}; }
};

struct WrongTies : WholeSoft {
  FAULT("wrong_ties", "ties");
  void ties(Input /*x*/, double /*tolerance*/, std::span<std::uint8_t> tied) const { std::ranges::fill(tied, 0); }
};

struct WrongOnComplex : WholeSoft {
  FAULT("wrong_on_complex", "on_complex");
  double scale = 1;
  double value(Input x) const { return scale * WholeSoft::value(x); }
  WrongOnComplex on_complex() const { return {{}, 2}; }
};

struct WrongGamma : Hard {
  FAULT("wrong_gamma", "least_nonzero");
  double least_nonzero(double weight) const { return std::sqrt(2 * weight); }
};

struct Overrun : WholeSoft {
  FAULT("overrun", "bounds");
  void threshold(Input x, double weight, Output t) const {
    WholeSoft::threshold(x, weight, t);
    if (x.size() % 2 == 1) *(t.data() + x.size()) = 0;
  }
};

struct OddTail : WholeSoft {
  FAULT("skips_an_odd_tail", "output overwritten");
  void threshold(Input x, double weight, Output t) const { WholeSoft::threshold(x.first(x.size() / 2 * 2), weight, t); }
};

struct Empty : WholeSoft {
  FAULT("nan_when_empty", "lengths");
  double value(Input x) const {
    return WholeSoft::value(x) / static_cast<double>(x.size()) * static_cast<double>(x.size());
  }
};

struct Scribbles : WholeSoft {
  FAULT("scribbles_on_its_input", "input unchanged");
  void threshold(Input x, double weight, Output t) const {
    WholeSoft::threshold(x, weight, t);
    if (!x.empty()) const_cast<double&>(x[0]) = t[0];
  }
};

struct Remembers : Soft {
  FAULT("remembers", "repeatable");
  mutable double last = 0;
  double threshold(double x, double weight) const {
    return Soft::threshold(x + 1e-13 * std::exchange(last, x), weight);
  }
};

struct SharedScratch : WholeSoft {
  FAULT("shared_scratch", "threads");
  mutable double kept = 0;
  void threshold(Input x, double weight, Output t) const {
    kept = weight;
    if (x.size() > 100) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    WholeSoft::threshold(x, kept, t);
  }
};

struct WideDomain : Soft {
  FAULT("conjugate_zero_up_to_two", "conjugate");
  static constexpr bool convex = true;
  double conjugate(double z) const { return z <= 2 ? 0 : unmix::infinity; }
};

struct NoDomain : Soft {
  FAULT("conjugate_zero_everywhere", "conjugate");
  static constexpr bool convex = true;
  double conjugate(double /*z*/) const { return 0; }
};

struct ShortBuffer : WholeSoft {
  FAULT("wrong_past_entry_512", "minimiser");
  void threshold(Input x, double weight, Output t) const {
    WholeSoft::threshold(x, weight, t);
    for (std::size_t i = 512; i < x.size(); ++i) t[i] = x[i];
  }
};

struct LongOddTail : WholeSoft {
  FAULT("wrong_in_a_long_odd_tail", "minimiser");
  void threshold(Input x, double weight, Output t) const {
    WholeSoft::threshold(x, weight, t);
    if (x.size() > 4096 && x.size() % 2 == 1) t.back() = x.back();
  }
};

struct Shortcut : Soft {
  FAULT("unchanged_at_tiny_weights", "minimiser");
  double threshold(double x, double weight) const { return weight < 1e-7 ? x : Soft::threshold(x, weight); }
};

struct NarrowBand : Soft {
  FAULT("wrong_just_past_the_cut", "jumps");
  double threshold(double x, double weight) const { return x < 1.00001 * weight / 2 ? 0 : Soft::threshold(x, weight); }
};

struct SinglePrecision : Soft {
  FAULT("single_precision", "minimiser");
  double threshold(double x, double weight) const { return Soft::threshold(x, static_cast<float>(weight)); }
};

struct NoKink {
  FAULT("no_case_for_the_kink", "derivatives");
  double value(double t) const { return std::min(t, 1.0); }
  unmix::Slopes derivatives(double t) const { return t < 1 ? unmix::Slopes{1, 1, 0} : unmix::Slopes{0, 0, 0}; }
};

/// |x₁ − x₀|, as a sum of norms. Its rule is exact, so that only the analysis can be at fault.
struct Difference {
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;
  static unmix::Analysis analysis() { return {2, 1, 1, 1, 1.5, 1}; }
  static void apply(unmix::Input x, unmix::Output d) { d[0] = x[1] - x[0]; }
  static void adjoint(unmix::Input d, unmix::Output x) { x[0] = -d[0], x[1] = d[0]; }
  static void null_vector(unmix::Index /*k*/, unmix::Output x) { x[0] = x[1] = 1; }
  double value(unmix::Input x) const { return unmix::analysis_value(*this, x); }
  static void threshold(unmix::Input x, double weight, unmix::Output t) {
    const double move = std::clamp((x[1] - x[0]) / 2, -weight / 2, weight / 2);
    t[0] = x[0] + move, t[1] = x[1] - move;
  }
};

struct OtherDifference : Difference {
  FAULT("other_difference", "analysis");
  static void apply(unmix::Input x, unmix::Output d) { d[0] = (x[1] - x[0]) / 2; }
  static void adjoint(unmix::Input d, unmix::Output x) { x[0] = -d[0] / 2, x[1] = d[0] / 2; }
};

struct WrongSign : Difference {
  FAULT("wrong_sign", "analysis");
  static void adjoint(unmix::Input d, unmix::Output x) { x[0] = d[0], x[1] = -d[0]; }
};

struct LowNorm : Difference {
  FAULT("low_analysis_norm", "analysis");
  static unmix::Analysis analysis() { return {2, 1, 1, 1, 1, 1}; }
};

struct NoNullSpace : Difference {
  FAULT("no_null_space", "analysis");
  static unmix::Analysis analysis() { return {2, 1, 1, 0, 1.5, 1}; }
};

struct Crashes : Soft {
  FAULT("crashes", "crash");
  double threshold(double x, double weight) const {
    if (x > 1e11) std::raise(SIGSEGV);
    return Soft::threshold(x, weight);
  }
};

struct Hangs : Soft {
  FAULT("hangs", "hang");
  double threshold(double x, double weight) const {
    volatile double rest = weight;
    while (rest > 1e10) rest = rest - 1e-9;
    return Soft::threshold(x, weight);
  }
};

}  // namespace

UNMIX_EXPORT(Doubled, EarlyCut, LateCut, TextbookMcp, Overflows, Overshoots, NotConvex, NotSymmetric, NotSeparable,
             NotPiecewise, WrongCoefficient, WrongConjugate, WrongSecond, WrongTies, WrongOnComplex, WrongGamma,
             Overrun, OddTail, Empty, Scribbles, Remembers, SharedScratch, WideDomain, NoDomain, ShortBuffer,
             LongOddTail, Shortcut, NarrowBand, SinglePrecision, NoKink, OtherDifference, WrongSign, LowNorm,
             NoNullSpace, Crashes, Hangs)
