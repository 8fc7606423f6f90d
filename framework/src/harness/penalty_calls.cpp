/// How a penalty behaves when called, and the order of all its checks.
#include <unmix/registry.hpp>
#include <unmix/solve.hpp>

#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

void check_lengths(PenaltyProbe& probe) {
  probe.survey();
  for (const Index wanted : {0, 1, 2, 3, 4, 5, 7, 8, 16, 17, 33}) {
    const Vector x = probe.draw(probe.use_length(wanted), 2);
    probe.value(x);
    probe.threshold(x, 0.5);
  }
  probe.repeat(4, [&](double share) {
    const Vector x = probe.draw(probe.use_long(share), 2);
    probe.value(probe.threshold(x, 0.5));
  });
}

/// The probe's calls refuse NaN, and an infinite answer from the rule.
void check_extremes(PenaltyProbe& probe) {
  for (const double scale : {0.0, least_served, 1e-6, 1.0, 1e6, most_served}) {
    Vector x = scale * probe.direction(probe.use_short());
    if (x.size() > 1) x[1] = 0;
    probe.value(x);
    for (const double weight : {least_served, 1e-6, 0.5, 1.0, 2.0, 1e6, most_served}) probe.threshold(x, weight);
  }
}

/// One call and its answer, which no other call may change.
class Recollection {
 public:
  explicit Recollection(PenaltyProbe& probe)
      : probe_(probe),
        x_(probe.draw(probe.use_length(5), 3)),
        t_(probe.threshold(x_, weight)),
        value_(probe.value(t_)) {}

  void confirm() const {
    constexpr auto cause = "Likely cause: something is kept from one call to the next, or it reads past its input";
    probe_.use_length(5);
    const Vector again = probe_.threshold(x_, weight);
    expect(again == t_, "threshold{} at weight {} gave {} and then {}. {}", shown(x_), weight, shown(t_), shown(again),
           cause);
    const double value = probe_.value(t_);
    expect(agree(value, value_, 1e-14), "value{} gave {} and then {}. {}", shown(t_), value_, value, cause);
  }

  /// A cache whose key is too coarse serves this call with what it kept from a similar one.
  void confirm_after_similar_calls() const {
    for (const double other : {7.0, weight * (1 + 1e-7), weight, 0.01}) {
      probe_.value(probe_.threshold(probe_.draw(probe_.use_length(9), 10), 1));
      Vector similar = x_;
      similar[probe_.list.random.below(x_.size())] += other == weight ? 1 : 0;
      probe_.use_length(5);
      probe_.value(probe_.threshold(similar, other));
      confirm();
    }
  }

 private:
  static constexpr double weight = 0.3;
  PenaltyProbe& probe_;
  Vector x_;
  Vector t_;
  double value_;
};

void check_threads(PenaltyProbe& probe) {
  const Vector x = 3 * probe.list.random.normal(probe.use_length(400));
  const auto* conjugate = probe.penalty.convex() ? probe.capability<unmix_conjugate>(UNMIX_CONJUGATE) : nullptr;
  probe.list.expect_thread_safe([&](int k) {
    const Vector scaled = (k + 1) * x;
    Vector out = Vector::Zero(x.size() + 2);
    const unmix_entries given = probe.entries(scaled.data(), x.size());
    const unmix_entries found = probe.entries(out.data(), x.size());
    probe.penalty.instance().call(probe.table().threshold, &given, 0.1 + k, out.data());
    probe.penalty.instance().call(probe.table().value, &found, &out[x.size()]);
    if (conjugate != nullptr) probe.penalty.instance().call(conjugate->factor, &given, &out[x.size() + 1]);
    return Vector(out.array().isFinite().select(out, 0));
  });
}

void check_descent(PenaltyProbe& probe) {
  const Index cols = probe.use_length(20);
  const Vector entries = 0.2 * probe.list.random.normal(12 * cols);
  const Vector y = 2 * probe.list.random.normal(12);
  const Model model{.alpha = probe.list.log_uniform(0.03, 1), .beta = 1, .u_penalty = probe.penalty};
  const auto alive = [&](const Progress&) { return probe.list.show_life(), true; };
  const Solution found =
      solve(matrix_operator(Array({entries.begin(), entries.end()}, {12, cols})), Array({y.begin(), y.end()}, {12}),
            model, {.method = Method::alternating, .max_iter = 15, .inner_u = 3, .inner_v = 1, .callback = alive});
  expect(found.status != Status::diverged, "on a 12x{} problem: {}", cols, found.message);
  for (std::size_t k = 1; k < found.history.size(); ++k) {
    expect(found.history[k] <= found.history[k - 1] + 1e-9 * std::abs(found.history[k - 1]),
           "on a 12x{} problem J rose from {} to {}. Likely cause: the rule does not minimise the cost", cols,
           found.history[k - 1], found.history[k]);
  }
}

}  // namespace

void check_penalty(const Penalty& penalty, Checklist& list) {
  PenaltyProbe probe(penalty, list);
  list.run("lengths", [&] { check_lengths(probe); });
  if (!list.all_passed()) return;
  std::optional<Recollection> early;
  list.run("repeatable", [&] {
    early.emplace(probe);
    probe.repeat(5, [&](double) { Recollection(probe).confirm_after_similar_calls(); });
  });
  list.run("extremes", [&] { check_extremes(probe); });
  check_rule(probe);
  check_claims(probe);
  if (early) list.run("repeatable", [&] { early->confirm(); });
  list.run("threads", [&] { check_threads(probe); });
  list.run("descent", [&] { check_descent(probe); });
}

void check_complex_form(const Penalty& penalty, Checklist& list) {
  if (penalty.instance().capability<void>(UNMIX_ON_COMPLEX) == nullptr) return;
  std::optional<Penalty> other;
  list.run("on_complex", [&] {
    other.emplace(detail::Instance::on_complex(penalty));
    PenaltyProbe probe(penalty, list);
    probe.survey();
    const Vector x = list.random.normal(probe.use_length(1));
    const Vector interleaved = (Eigen::Vector2d(1, 0) * x.transpose()).reshaped();
    const double real = probe.value(x);
    const double found = other->value(Input(interleaved.data(), interleaved.size()));
    expect(found == real || std::abs(found - real) <= precision * std::abs(real),
           "its value at {} is {}, but {} once that has imaginary parts of zero. Likely cause: the parts are taken for "
           "two halves and not as interleaved, or a factor is missing",
           shown(x), real, found);
  });
  if (other && list.all_passed()) check_penalty(*other, list);
}

}  // namespace unmix::internal
