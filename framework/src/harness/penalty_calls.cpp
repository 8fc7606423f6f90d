/// How a penalty behaves when called, and the order of all its checks.
#include <unmix/registry.hpp>
#include <unmix/solve.hpp>

#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

void check_lengths(PenaltyProbe& probe) {
  for (const Index wanted : {0, 1, 2, 3, 7, 33, 1025}) {
    const Vector x = probe.draw(probe.length(wanted), 2);
    expect(probe.threshold(x, 0.5).allFinite() && !std::isnan(probe.value(x)), "NaN or infinity for {} entries, {}",
           x.size(), shown(x));
  }
}

void check_extremes(PenaltyProbe& probe) {
  for (const double scale : {0.0, 1e-310, 1e-150, 1e-20, 1.0, 1e20, 1e75}) {
    Vector x = probe.draw(probe.short_length(), scale);
    if (x.size() > 1) x[1] = 0;
    expect(probe.value(x) > -infinity, "value{} is {}", shown(x), probe.value(x));
    for (const double weight : {1e-300, 1e-20, 1.0, 1e20, 1e300}) {
      const Vector t = probe.threshold(x, weight);
      expect(t.allFinite(), "threshold{} at weight {} is {}", shown(x), weight, shown(t));
    }
  }
}

void check_repeatable(PenaltyProbe& probe) {
  const Vector x = probe.draw(probe.length(5), 3);
  const Vector t = probe.threshold(x, 0.3);
  const double value = probe.value(t);
  for (const double weight : {7.0, 0.3, 0.01}) {
    probe.value(probe.threshold(probe.draw(probe.length(9), 10), weight));
    const Vector again = probe.threshold(x, 0.3);
    expect(again == t, "threshold{} at weight 0.3 gave {} and then {}", shown(x), shown(t), shown(again));
    expect(agree(probe.value(t), value, 1e-14), "value{} changed between calls", shown(t));
  }
}

void check_threads(PenaltyProbe& probe) {
  const Vector x = probe.draw(probe.length(400), 3);
  Checklist::expect_thread_safe([&](int k) {
    const Vector scaled = (k + 1) * x;
    Vector out(x.size() + 1);
    const unmix_entries given = probe.entries(scaled.data(), x.size());
    const unmix_entries found = probe.entries(out.data(), x.size());
    probe.penalty.instance().call(probe.table().threshold, &given, 0.1 + k, out.data());
    probe.penalty.instance().call(probe.table().value, &found, &out[x.size()]);
    return out;
  });
}

void check_descent(PenaltyProbe& probe) {
  const Index cols = probe.entries(nullptr, probe.length(20)).total;
  const Vector entries = probe.draw(12 * cols, 0.2);
  const Vector y = probe.draw(12, 2);
  const Model model{.alpha = probe.list.log_uniform(0.03, 1), .beta = 1, .u_penalty = probe.penalty};
  const Solution found =
      solve(matrix_operator(Array({entries.begin(), entries.end()}, {12, cols})), Array({y.begin(), y.end()}, {12}),
            model, {.method = Method::alternating, .max_iter = 15, .inner_u = 3, .inner_v = 1});
  expect(found.status != Status::diverged, "on a 12x{} problem: {}", cols, found.message);
  for (std::size_t k = 1; k < found.history.size(); ++k) {
    expect(found.history[k] <= found.history[k - 1] + 1e-9 * std::abs(found.history[k - 1]),
           "on a 12x{} problem J rose from {} to {}", cols, found.history[k - 1], found.history[k]);
  }
}

}  // namespace

void PenaltyProbe::find_length() {
  const auto takes = [&](Index count) {
    try {
      return value(Vector::Ones(count)), true;
    } catch (const InputError&) {
      return false;
    }
  };
  if (!takes(5) || !takes(6)) {
    Index count = 1;
    while (count < 5000 && !takes(count)) ++count;
    fixed_length_ = count;
  }
  at_one_ = value(Vector::Ones(length(1)));
}

Vector PenaltyProbe::threshold(const Vector& x, double weight) const {
  return list.call("threshold", x, weight, x.size(), [&](const double* in, double* out) {
    const unmix_entries given = entries(in, x.size());
    penalty.instance().call(table().threshold, &given, weight, out);
  });
}

double PenaltyProbe::blur(double a, double b) const {
  const auto size = [](double value) { return std::isfinite(value) ? std::abs(value) : 0; };
  return 32 * rounding * (size(a) + size(b) + size(at_one_));
}

void check_penalty(const Penalty& penalty, Checklist& list) {
  PenaltyProbe probe(penalty, list);
  list.run("lengths", [&] {
    probe.find_length();
    check_lengths(probe);
  });
  if (!list.all_passed()) return;
  list.run("repeatable", [&] {
    for (int trial = 0; trial < 5; ++trial) check_repeatable(probe);
  });
  list.run("extremes", [&] { check_extremes(probe); });
  check_rule(probe);
  check_claims(probe);
  list.run("threads", [&] { check_threads(probe); });
  list.run("descent", [&] { check_descent(probe); });
}

}  // namespace unmix::internal
