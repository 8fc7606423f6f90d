/// Marks in a correct plugin's source, at which a run-time switch plants one fault. Switched off, they change nothing.
#pragma once

#include <unmix/plugin.hpp>

#include <map>
#include <string>
#include <utility>

namespace mutation {

enum class Kind { number, comparison, index, count, declaration };

/// Every change is made at every point of its kind. The functions below take them in this order.
inline std::vector<const char*> changes_of(Kind kind) {
  switch (kind) {
    case Kind::number:
      return {"doubled",         "0.1% too large", "negated",
              "plus 1",          "zero",           "in single precision",
              "zero under 1e-7", "capped at 1e7",  "left from the last time"};
    case Kind::comparison:
      return {"negated", "always true", "always false", "0.1% late", "0.1% early"};
    case Kind::index:
      return {"plus 1", "minus 1", "zero", "modulo 512", "modulo 4096"};
    case Kind::count:
      return {"minus 1", "plus 1", "rounded down to even", "at most 512", "at most 4096"};
    default:
      return {"falsely declared"};
  }
}

struct Point {
  Kind kind;
  int line;
  const char* text;
};

struct Switch {
  int point = -1;
  int change = 0;
  std::map<int, Point>* reached = nullptr;  ///< collects the points that run, if it is set
};

}  // namespace mutation

/// The library defines it, and the mutation test finds it by name.
extern "C" __attribute__((visibility("default"))) mutation::Switch mutation_switch;

namespace mutation {

inline bool is_on(int id, Kind kind, int line, const char* text) {
  if (mutation_switch.reached != nullptr) mutation_switch.reached->insert({id, {kind, line, text}});
  return id == mutation_switch.point;
}

[[gnu::noinline]] inline double changed_number(double value) {
  thread_local double last = 0;
  const double stale = std::exchange(last, value);
  const double size = std::abs(value);
  return std::array{2 * value,
                    1.001 * value,
                    -value,
                    value + 1,
                    0.0,
                    double{static_cast<float>(value)},
                    size < 1e-7 ? 0 : value,
                    std::clamp(value, -1e7, 1e7),
                    stale}
      .at(mutation_switch.change);
}

[[gnu::noinline]] inline bool changed_comparison(double a, double b) {
  return std::array{!(a <= b), true, false, a <= 1.001 * b, a <= 0.999 * b}.at(mutation_switch.change);
}

/// It stays under `size`, as most slips that their author has not noticed do.
[[gnu::noinline]] inline unmix::Index changed_index(unmix::Index i, unmix::Index size) {
  return std::array<unmix::Index, 5>{(i + 1) % size, (i + size - 1) % size, 0, i % 512, i % 4096}.at(
      mutation_switch.change);
}

[[gnu::noinline]] inline unmix::Index changed_count(unmix::Index n) {
  return std::array<unmix::Index, 5>{n - 1, n + 1, n / 2 * 2, std::min<unmix::Index>(n, 512),
                                     std::min<unmix::Index>(n, 4096)}
      .at(mutation_switch.change);
}

}  // namespace mutation

#define MUTATED(kind, text) mutation::is_on(__COUNTER__, mutation::Kind::kind, __LINE__, text)

#define NUMBER(value) (MUTATED(number, #value) ? mutation::changed_number(value) : (value))
#define AT_MOST(a, b) (MUTATED(comparison, #a " <= " #b) ? mutation::changed_comparison(a, b) : (a) <= (b))
#define INDEX(i, size) (MUTATED(index, #i) ? mutation::changed_index(i, size) : (i))
#define COUNT(n) (MUTATED(count, #n) ? mutation::changed_count(n) : (n))
/// A property that does not hold.
#define LACKS(property) \
  bool property() const { return MUTATED(declaration, #property); }
