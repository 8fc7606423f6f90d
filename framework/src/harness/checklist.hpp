/// What the checks share: their bookkeeping, and calls into a plugin between guard zones.
#pragma once

#include <fmt/format.h>

#include <unmix/handles.hpp>

#include "core/random.hpp"
#include "harness/isolation.hpp"

namespace unmix::internal {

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

class Checklist {
 public:
  Checklist(const Channel& channel, std::uint64_t seed) : random(seed), channel_(channel) {}

  /// Passes unless body() throws.
  void run(const std::string& name, const std::function<void()>& body);
  /// Passes with the text that body() returns.
  void inform(const std::string& name, const std::function<std::string()>& body);
  bool all_passed() const { return all_passed_; }

  /// Calls body(in, out) on odd addresses, and throws if it changes its input, writes outside its output or, unless
  /// `out_size` is 0, leaves some of the output unwritten.
  Vector call(const char* function, const Vector& input, double weight, Index out_size,
              const std::function<void(const double* in, double* out)>& body) const;

  double log_uniform(double low, double high) { return low * std::pow(high / low, random.uniform()); }

  /// Throws unless work(k) gives the same on four threads at once as on one, for each k below 4.
  static void expect_thread_safe(const std::function<Vector(int)>& work);

  Random random;

 private:
  const Channel& channel_;
  bool all_passed_ = true;
};

void check_penalty(const Penalty& penalty, Checklist& list);
void check_operator(const Operator& T, Checklist& list);

}  // namespace unmix::internal

template <>
struct fmt::formatter<unmix::internal::Shown> : formatter<std::string> {
  auto format(unmix::internal::Shown x, format_context& context) const {
    return formatter<std::string>::format(to_text(x), context);
  }
};
