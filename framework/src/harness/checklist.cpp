#include "harness/checklist.hpp"

#include <fmt/ranges.h>

#include <bit>
#include <cstring>
#include <future>
#include <numbers>
#include <thread>

namespace unmix::internal {
namespace {

constexpr Index guard_zone = 33;

/// A NaN that no arithmetic makes, so a read past the end spoils the result too.
const double canary = std::bit_cast<double>(0x7FF4C0FFEE0DDBA1);

/// A maximum or a comparison passes over a NaN, so every other input lies between these instead.
constexpr double boulder = 1.2345e30;

/// Unlike ==, this holds for a NaN that was left alone.
bool same_bits(const void* a, const void* b, Index doubles) {
  return doubles == 0 || std::memcmp(a, b, doubles * sizeof(double)) == 0;
}

void expect_zones_intact(const Vector& padded, double filler, const char* function, const char* side) {
  const Index size = padded.size() - 2 * guard_zone;
  // The zones are untouched if each equals itself shifted by one, and starts as it did.
  const auto is_intact = [&](const double* zone) {
    return same_bits(zone, &filler, 1) && same_bits(zone, zone + 1, guard_zone - 1);
  };
  if (is_intact(padded.data()) && is_intact(&padded[guard_zone + size])) return;
  for (Index k = 0; k < guard_zone; ++k) {
    for (const Index i : {size + k, -1 - k}) {
      if (same_bits(&padded[guard_zone + i], &filler, 1)) continue;
      throw Counterexample{
          fmt::format("{} wrote to index {} of an {} of length {}. Likely cause: a loop that runs too far", function, i,
                      side, size),
          "bounds"};
    }
  }
}

}  // namespace

std::string to_text(Shown x) {
  const Input first = x.values.first(std::min<std::size_t>(x.values.size(), 6));
  return fmt::format("({}{})", fmt::join(first, ", "),
                     first.size() < x.values.size() ? fmt::format(", ... {} in all", x.values.size()) : "");
}

bool agree(double a, double b, double tolerance) {
  return a == b || (std::isfinite(a - b) && std::abs(a - b) <= tolerance * std::max(std::abs(a), std::abs(b)));
}

bool agree(const Vector& a, const Vector& b, double tolerance) {
  return a == b || (a - b).stableNorm() <= tolerance * std::min(a.stableNorm(), b.stableNorm());
}

double rounded(double value, int digits) {
  if (!(std::abs(value) > 1e-200 && std::abs(value) < 1e200)) return value;
  const double shift = digits - 1 - std::floor(std::log10(std::abs(value)));
  const double power = std::pow(10, std::abs(shift));  // exact, as a negative power is not
  return shift > 0 ? std::round(value * power) / power : std::round(value / power) * power;
}

void Checklist::run(const std::string& name, const std::function<void()>& body) {
  inform(name, [&] {
    cut_short_ = false;
    body();
    return std::string(cut_short_ ? "it is slow, so some trials were left out; a longer time limit runs more" : "");
  });
}

void Checklist::inform(const std::string& name, const std::function<std::string()>& body) {
  channel_.last_call = {};
  channel_.send({"start", name});
  try {
    return channel_.send({"pass", name, body()});
  } catch (const Counterexample& found) {
    channel_.send({"fail", found.check.empty() ? name : found.check, found.text});
  } catch (const std::exception& error) {
    channel_.send({"fail", name, fmt::format("it raised an error: {}", error.what())});
  }
  all_passed_ = false;
}

void Checklist::repeat(int trials, const std::function<void(double)>& body) {
  const Stopwatch watch;
  const double start = random.uniform();
  for (int trial = 0; trial < trials; ++trial) {
    if (watch.seconds() > allowance) {
      cut_short_ = true;
      return;
    }
    body(std::fmod(start + trial * std::numbers::phi, 1));
  }
}

Indices Checklist::telling_places(Index count) {
  constexpr Index few = 12;
  if (count <= few) return random.subset(count, count);
  Indices places{count - 1, 0, count - 2, 1, count / 2};
  for (const Index edge : {512, 4096}) {
    if (edge < count) places.insert(places.end(), {edge - 1, edge});
  }
  while (std::ssize(places) < few) places.push_back(random.below(count));
  return places;
}

Vector Checklist::call(const char* function, const Vector& input, double weight, Index out_size,
                       const std::function<void(const double*, double*)>& body) const {
  LastCall& last = channel_.last_call;
  std::strncpy(last.function.data(), function, last.function.size() - 1);
  std::copy_n(input.data(), std::min<Index>(input.size(), last.first_values.size()), last.first_values.begin());
  last.count = input.size();
  last.weight = weight;
  const double filler = ++channel_.calls % 2 == 0 ? boulder : canary;

  Vector in = Vector::Constant(input.size() + 2 * guard_zone, filler);
  Vector out = Vector::Constant(out_size + 2 * guard_zone, canary);
  in.segment(guard_zone, input.size()) = input;
  body(&in[guard_zone], &out[guard_zone]);
  expect_zones_intact(in, filler, function, "input");
  expect_zones_intact(out, canary, function, "output");
  if (!same_bits(&in[guard_zone], input.data(), input.size())) {
    throw Counterexample{
        fmt::format("{} changed its input {} to {}. Likely cause: it sorts or works in place, and needs a copy",
                    function, shown(input), shown(in.segment(guard_zone, input.size()))),
        "input unchanged"};
  }
  for (Index i = 0; i < out_size; ++i) {
    // Arithmetic on the canary keeps its low bits.
    if (!std::isnan(out[guard_zone + i]) ||
        std::bit_cast<std::uint64_t>(out[guard_zone + i]) << 16 != std::bit_cast<std::uint64_t>(canary) << 16)
      continue;
    throw Counterexample{fmt::format("{} of {} gave no number at index {} of its output. Likely cause: it skips that "
                                     "entry, adds to it without clearing it first, or reads out of bounds",
                                     function, shown(input), i),
                         "output overwritten"};
  }
  return out.segment(guard_zone, out_size);
}

void Checklist::expect_thread_safe(const std::function<Vector(int)>& work) const {
  constexpr double seconds = 0.006;
  const auto attempt = [&](int k) { return show_life(), work(k); };
  const std::array alone{attempt(0), attempt(1), attempt(2), attempt(3)};
  const Stopwatch watch;
  std::vector<std::future<Vector>> threads(4);
  for (int k = 0; k < 4; ++k) {
    // Deferred only if the system refuses a thread, which is no fault of the plugin.
    threads[k] = std::async(std::launch::async | std::launch::deferred, [&, k] {
      for (int round = 0; round < 3 || watch.seconds() < seconds; ++round) {
        // A thread that wakes interrupts another in mid-call, so calls overlap even on one core.
        if (k > 0) std::this_thread::sleep_for(std::chrono::microseconds(100));
        if (Vector found = attempt(k); !agree(found, alone.at(k), 1e-12)) return found;
      }
      return alone.at(k);
    });
  }
  for (int k = 0; k < 4; ++k) {
    const Vector found = threads[k].get();
    Index i = 0;
    while (i < found.size() && found[i] == alone.at(k)[i]) ++i;
    if (i == found.size()) continue;
    expect(false,
           "a call that gives {} on its own gave {} beside three other threads. Likely cause: a static or mutable "
           "buffer that calls share",
           alone.at(k)[i], found[i]);
  }
}

}  // namespace unmix::internal
