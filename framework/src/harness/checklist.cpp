#include "harness/checklist.hpp"

#include <fmt/ranges.h>

#include <bit>
#include <chrono>
#include <cstring>
#include <future>

namespace unmix::internal {
namespace {

constexpr Index guard_zone = 33;

/// A NaN that no arithmetic makes, so a read past the end spoils the result too.
const double canary = std::bit_cast<double>(0x7FF4C0FFEE0DDBA1);

bool is_canary(double value) { return std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(canary); }

void expect_zones_intact(const Vector& padded, const char* function, const char* side) {
  const Index size = padded.size() - 2 * guard_zone;
  for (Index k = 0; k < guard_zone; ++k) {
    for (const Index i : {size + k, -1 - k}) {
      if (is_canary(padded[guard_zone + i])) continue;
      throw Counterexample{fmt::format("{} wrote to index {} of an {} of length {}", function, i, side, size),
                           "bounds"};
    }
  }
}

}  // namespace

std::string to_text(Shown x) {
  const Input first = x.values.first(std::min<std::size_t>(x.values.size(), 6));
  return fmt::format("({}{})", fmt::join(first, ", "), first.size() < x.values.size() ? ", ..." : "");
}

bool agree(double a, double b, double tolerance) {
  return a == b || (std::isfinite(a - b) && std::abs(a - b) <= tolerance * std::max(std::abs(a), std::abs(b)));
}

bool agree(const Vector& a, const Vector& b, double tolerance) {
  return a == b || (a - b).stableNorm() <= tolerance * std::min(a.stableNorm(), b.stableNorm());
}

void Checklist::run(const std::string& name, const std::function<void()>& body) {
  inform(name, [&] { return body(), std::string(); });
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

Vector Checklist::call(const char* function, const Vector& input, double weight, Index out_size,
                       const std::function<void(const double*, double*)>& body) const {
  LastCall& last = channel_.last_call;
  std::strncpy(last.function.data(), function, last.function.size() - 1);
  std::copy_n(input.data(), std::min<Index>(input.size(), last.first_values.size()), last.first_values.begin());
  last.count = input.size();
  last.weight = weight;

  Vector in = Vector::Constant(input.size() + 2 * guard_zone, canary);
  Vector out = Vector::Constant(out_size + 2 * guard_zone, canary);
  in.segment(guard_zone, input.size()) = input;
  body(&in[guard_zone], &out[guard_zone]);
  expect_zones_intact(in, function, "input");
  expect_zones_intact(out, function, "output");
  if (in.segment(guard_zone, input.size()) != input) {
    throw Counterexample{fmt::format("{} changed its input {}", function, shown(input)), "input unchanged"};
  }
  for (Index i = 0; i < out_size; ++i) {
    // Arithmetic on the canary keeps its low bits.
    if (!std::isnan(out[guard_zone + i]) ||
        std::bit_cast<std::uint64_t>(out[guard_zone + i]) << 16 != std::bit_cast<std::uint64_t>(canary) << 16)
      continue;
    throw Counterexample{
        fmt::format("{} of {} left index {} of its output unwritten, added to it, or read out of bounds", function,
                    shown(input), i),
        "output overwritten"};
  }
  return out.segment(guard_zone, out_size);
}

void Checklist::expect_thread_safe(const std::function<Vector(int)>& work) {
  const std::array alone{work(0), work(1), work(2), work(3)};
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(6);
  std::vector<std::future<bool>> threads(4);
  for (int k = 0; k < 4; ++k) {
    // Deferred only if the system refuses a thread, which is no fault of the plugin.
    threads[k] = std::async(std::launch::async | std::launch::deferred, [&, k] {
      for (int round = 0; round < 3 || std::chrono::steady_clock::now() < end; ++round) {
        if (!agree(work(k), alone.at(k), 1e-12)) return false;
      }
      return true;
    });
  }
  for (std::future<bool>& thread : threads) {
    expect(thread.get(), "calls from four threads at once gave other results than from one; is some state shared?");
  }
}

}  // namespace unmix::internal
