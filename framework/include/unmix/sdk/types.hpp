/// The values that plugins written on the SDK receive and return.
#pragma once

#include <unmix/abi.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <exception>
#include <limits>
#include <optional>
#include <span>
#include <stdexcept>
#include <vector>

namespace unmix {
// The inline namespace keeps a compiled plugin's copies of these apart from those of a later host.
inline namespace sdk1 {

using Index = std::int64_t;
using Shape = std::vector<Index>;
using Input = std::span<const double>;
using Output = std::span<double>;
using Slopes = unmix_slopes;

constexpr double infinity = std::numeric_limits<double>::infinity();  ///< for a bound or a value that is not finite

/// How many entries an array of this shape has.
inline Index entry_count(const Shape& shape) {
  Index count = 1;
  for (const Index extent : shape) count *= extent;
  return count;
}

/// Entries of a vector, with their places in it. A penalty that needs no places can take an Input instead.
class Entries : public Input {
 public:
  explicit Entries(const unmix_entries& raw) : Input(raw.values, static_cast<std::size_t>(raw.count)), raw_(&raw) {}

  Index index(std::size_t i) const { return raw_->indices ? raw_->indices[i] : raw_->first + static_cast<Index>(i); }
  Index total() const { return raw_->total; }
  const unmix_entries& raw() const { return *raw_; }

 private:
  const unmix_entries* raw_;
};

/// An operator's sizes, in entries: a complex entry counts once and takes two doubles.
struct Layout {
  Index rows = 0;               ///< the entries of the output
  Index cols = 0;               ///< the entries of the input
  bool complex_domain = false;  ///< whether the input is complex
  bool complex_range = false;   ///< whether the output is
  bool thread_safe = false;     ///< may be called from several threads at once
  double work = 0;              ///< roughly the multiply-adds in one product; 0 if unknown
  Shape domain_shape{};         ///< of the input; empty for a plain vector
  Shape range_shape{};          ///< the same for the output
};

/// lower ≤ ‖T‖ ≤ upper.
struct NormBounds {
  double lower = 0;         ///< 0 if none is known
  double upper = infinity;  ///< infinite if none is known
};

/// The host's threads, during one call.
class Threads {
 public:
  /// The calling thread alone.
  Threads() = default;
  explicit Threads(unmix_call* call) : call_(call) {}

  /// How many parts a job of so many multiply-adds is worth splitting into.
  Index parts(double work) const {
    return static_cast<Index>(std::clamp(work / 65536, 1.0, call_ ? call_->threads : 1.0));
  }

  /// Calls body(part, begin, end) on `parts` equal ranges of [0, size), side by side, and passes on an exception.
  template <class Body>
  void split(Index size, Index parts, const Body& body) const {
    if (parts <= 1 || !call_) return body(Index{0}, Index{0}, size);
    std::exception_ptr error;
    std::atomic_flag failed;
    auto task = [&](Index part) {
      try {
        body(part, size * part / parts, size * (part + 1) / parts);
      } catch (...) {
        if (!failed.test_and_set()) error = std::current_exception();
      }
    };
    call_->parallel(
        call_, parts, [](void* data, Index part) { (*static_cast<decltype(task)*>(data))(part); }, &task);
    if (error) std::rethrow_exception(error);
  }

 private:
  unmix_call* call_ = nullptr;
};

}  // namespace sdk1
}  // namespace unmix
