/// What the checks share: their bookkeeping, and calls into a plugin between guard zones.
#pragma once

#include <fmt/format.h>

#include <unmix/harness.hpp>

#include <chrono>

#include "core/random.hpp"
#include "harness/isolation.hpp"

namespace unmix::internal {

/// A plugin must serve weights, shifts and magnitudes in this range, and nothing outside it is a finding.
constexpr double least_served = 1e-12;
constexpr double most_served = 1e12;

/// The error allowed in an answer, relative to its input. An iteration to 1e-10 meets it, and single precision, with
/// 6e-8, does not.
constexpr double precision = 1e-9;

/// Thrown by a check. `check` names another one if the fault belongs there.
struct Counterexample {
  std::string text;
  std::string check{};
};

template <class... Arguments>
void expect(bool holds, fmt::format_string<Arguments...> text, Arguments&&... arguments) {
  if (!holds) throw Counterexample{fmt::format(text, std::forward<Arguments>(arguments)...)};
}

/// The first few values, as "(1, 2, 3)".
struct Shown {
  Input values;
};
inline Shown shown(const Vector& x) { return {Input(x.data(), x.size())}; }
std::string to_text(Shown x);

/// Whether they differ by at most `tolerance` times the larger.
bool agree(double a, double b, double tolerance);
bool agree(const Vector& a, const Vector& b, double tolerance);

/// The nearest number of so many significant digits. Few digits make a counterexample easy to read, and land on cuts.
double rounded(double value, int digits = 2);

/// The number that lies `share` of the way from low to high on a logarithmic scale.
inline double log_between(double low, double high, double share) { return low * std::pow(high / low, share); }

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count(); }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

class Checklist {
 public:
  Checklist(const Channel& channel, const CheckOptions& options)
      : random(options.seed), allowance(options.time_limit / 10), channel_(channel) {}

  /// Passes unless body() throws.
  void run(const std::string& name, const std::function<void()>& body);
  /// Passes with the text that body() returns.
  void inform(const std::string& name, const std::function<std::string()>& body);
  /// Within a check, calls body(share) so many times, or until the allowance is spent. However few the shares, they
  /// are spread evenly over [0, 1).
  void repeat(int trials, const std::function<void(double share)>& body);
  bool all_passed() const { return all_passed_; }

  /// Calls body(in, out) on odd addresses, and throws if it changes its input, writes outside its output or, unless
  /// `out_size` is 0, leaves some of the output unwritten.
  Vector call(const char* function, const Vector& input, double weight, Index out_size,
              const std::function<void(const double* in, double* out)>& body) const;

  double log_uniform(double low, double high) { return log_between(low, high, random.uniform()); }
  /// Where slips in indexing show: both ends, either side of the usual block sizes, and some at random. All, if few.
  Indices telling_places(Index count);

  /// Throws unless work(k) gives the same on four threads at once as on one, for each k below 4.
  void expect_thread_safe(const std::function<Vector(int)>& work) const;
  /// For calls that do not go through call(), so that many slow ones are not taken for a hang.
  void show_life() const { ++channel_.calls; }

  Random random;
  /// The seconds that one run of trials may take, so that a slow plugin gets fewer trials and not a long wait.
  const double allowance;
  /// The processor time of the slowest product so far, in seconds.
  double slowest_product = 0;

 private:
  const Channel& channel_;
  bool all_passed_ = true;
  bool cut_short_ = false;
};

void check_penalty(const Penalty& penalty, Checklist& list);
/// Where it has one, the same of its form for complex entries, which must agree with it on real ones.
void check_complex_form(const Penalty& penalty, Checklist& list);
void check_operator(const Operator& T, Checklist& list);
void check_loss(const Loss& loss, Checklist& list);

}  // namespace unmix::internal

template <>
struct fmt::formatter<unmix::internal::Shown> : formatter<std::string> {
  auto format(unmix::internal::Shown x, format_context& context) const {
    return formatter<std::string>::format(to_text(x), context);
  }
};
