#include "harness/penalty_probe.hpp"

#include <bit>

#include "harness/breaks.hpp"
#include "problem/analysis.hpp"

namespace unmix::internal {
namespace {

/// Past two blocks of 4096, which is what the solver gives a separable penalty at a time.
constexpr Index longest_tried = 8209;
/// Roundings that a formula of ordinary length may gather.
constexpr double formula_rounding = 32 * rounding;

/// A number in ±[0.5, 1] that depends on the magnitude alone, so that moving entries by it keeps their exact ties.
double scatter(double entry, std::uint64_t salt) {
  std::uint64_t bits = (std::bit_cast<std::uint64_t>(std::abs(entry)) + salt) * 0x9E3779B97F4A7C15;
  bits = (bits ^ bits >> 29) * 0xBF58476D1CE4E5B9;
  const double share = static_cast<double>(bits >> 11) * 0x1p-53 - 0.5;
  return share + std::copysign(0.5, share);
}

}  // namespace

void PenaltyProbe::survey() {
  constexpr Index longest_sought = 70000;  // for a penalty with a weight for each entry, such as of a 256×256 image
  const Vector ones = Vector::Ones(longest_sought);
  for (double ignored = 0;; ++shortest_) {
    try {
      const unmix_entries given{ones.data(), shortest_, shortest_, 0, nullptr};
      if (shortest_ > 8) penalty.instance().call(table().value, &given, &ignored);  // quicker than with guard zones
      if (takes(shortest_)) break;
    } catch (const InputError&) {
      if (shortest_ == longest_sought) throw;
    }
  }
  find_longest();
  measure_value_noise();
  measure_rule_noise();
}

bool PenaltyProbe::iterates() const {
  const std::optional<AnalysisOperator> D = AnalysisOperator::of(penalty);
  return D && D->sizes().has_direct_threshold == 0;
}

bool PenaltyProbe::takes(Index count) {
  total_ = count;
  first_ = 0;
  try {
    return value(Vector::Ones(count)), true;
  } catch (const InputError&) {
    return false;
  }
}

/// A penalty may take only multiples of a group's size, only lengths up to its array's, or only one length.
Index PenaltyProbe::nearest_length(Index wanted) {
  if (takes(wanted)) return wanted;
  if (wanted <= shortest_) return shortest_;
  const Index multiple = (wanted + shortest_ - 1) / shortest_ * shortest_;
  for (const Index count : {wanted + 1, multiple}) {
    if (takes(count)) return count;
  }
  Index taken = shortest_;
  for (Index refused = wanted; refused - taken > 1;) {
    const Index middle = (taken + refused) / 2;
    (takes(middle) ? taken : refused) = middle;
  }
  return taken;
}

Index PenaltyProbe::use_length(Index wanted) {
  if (!lengths_.contains(wanted)) lengths_[wanted] = nearest_length(wanted);
  first_ = 0;
  return total_ = lengths_[wanted];
}

/// The length grows fourfold while a rule of quadratic cost would still answer within a few allowances.
void PenaltyProbe::find_longest() {
  for (longest_ = 33; longest_ < longest_tried; longest_ = std::min(4 * longest_ + 1, longest_tried)) {
    const Vector x = list.random.normal(use_length(longest_));
    const Stopwatch watch;
    threshold(x, 0.5);
    if (8 * watch.seconds() > list.allowance) break;
  }
}

/// A formula that cancels near zero rises from R(0) in stairs, whose height is its rounding.
void PenaltyProbe::measure_value_noise() {
  const Index count = use_length(1);
  const auto at = [&](double size) { return value(Vector::Constant(count, size)) / static_cast<double>(count); };
  if (const double at_one = std::abs(at(1)); at_one < infinity) unit_ = std::max(unit_, at_one);
  const double at_zero = at(0);
  double level = least_served;
  double risen = 1;
  while (risen > 1.01 * level) {
    const double middle = std::sqrt(level * risen);
    (at(middle) == at_zero ? level : risen) = middle;
  }
  const double stair = level > least_served ? std::abs(at(risen) - at_zero) : 0;
  // A tall stair is a step of the penalty itself.
  value_noise_ = formula_rounding * unit_ + (stair < precision * unit_ ? 4 * stair : 0);
}

/// A bisection that stops at an absolute width is as far off at 1e-12 as at 0.03, where fourth differences show it. A
/// rule that is exact there has no such excuse for tiny values.
void PenaltyProbe::measure_rule_noise() {
  constexpr double step = 1e-5;  // relative: far above the noise, and leaves nothing of a smooth rule
  std::array<double, 16> differences{};
  for (double& difference : differences) {
    const Vector x = list.random.normal(use_short()) * 0.03;
    const double weight = list.log_uniform(1e-3, 10);
    const auto at = [&](int k) { return threshold(x * (1 + step * k), weight * (1 + 20 * step * k)); };
    difference = (at(4) - 4 * at(3) + 6 * at(2) - 4 * at(1) + at(0)).lpNorm<Eigen::Infinity>();
  }
  std::ranges::sort(differences);
  rule_noise_ = std::min(8 * differences[13], precision);  // the largest two may straddle a kink
}

void PenaltyProbe::repeat(int trials, const std::function<void(double)>& body) {
  constexpr Index short_enough = 32;
  const Index slowdown = penalty.separable() ? 1 : 1 + shortest_ / short_enough;
  try {
    list.repeat(static_cast<int>(std::max<Index>(trials / slowdown, std::min(trials, 2))), body);
  } catch (Counterexample& found) {
    if (first_ > 0) found.text += fmt::format(" (the input was entry {} of {})", first_, total_);
    throw;
  }
}

Index PenaltyProbe::use_short() {
  if (!penalty.separable())
    return use_length(list.random.below(4) == 0 ? 1 + list.random.below(12) : 2 + list.random.below(3));
  use_length(longest_tried);
  const Index kind = list.random.below(4);
  first_ = kind < 2 ? 0 : kind == 2 ? total_ - 1 : list.random.below(total_);
  return 1;
}

Index PenaltyProbe::use_long(double share) {
  const double length = share < 0.7   ? log_between(8, 1100, share / 0.7)
                        : share < 0.9 ? 4100 + 1000 * share
                                      : longest_tried;
  const auto wanted = static_cast<Index>(length);
  // Most are odd, since loops that take several entries at a time go wrong in what is left over.
  return use_length(std::min(list.random.below(4) == 0 ? wanted / 8 * 8 : wanted | 1, longest_));
}

Vector PenaltyProbe::draw(Index count, double scale) {
  constexpr Index shown_whole = 6;
  Vector x = list.random.normal(count);
  const Index kind = count > 1 ? list.random.below(10) : -1;
  if (kind == 0) x = x.array().round();
  if (kind == 1) x = (x.array().abs() > 1).select(x, 0);
  if (kind == 2) std::sort(x.begin(), x.end());
  if (kind == 3) x = x.array().cube().cube() / 30;
  if (kind == 4) x = x.array() / 4 + list.random.uniform(-2, 2);
  x = (scale * x).cwiseMax(-most_served).cwiseMin(most_served);
  if (count <= shown_whole) x = x.unaryExpr([](double entry) { return rounded(entry); });
  return x;
}

double PenaltyProbe::any_scale() {
  return list.random.below(2) == 0 ? list.log_uniform(0.03, 30) : list.log_uniform(least_served, most_served);
}

double PenaltyProbe::scale_for(double weight) {
  const Index kind = list.random.below(4);
  return kind < 2 ? (kind == 0 ? weight : std::sqrt(weight)) * list.log_uniform(0.1, 10) : any_scale();
}

Vector PenaltyProbe::direction(Index count) {
  const Vector x = draw(count, 1);
  return x.isZero(0) ? Vector::Ones(count) : Vector(x / x.lpNorm<Eigen::Infinity>());
}

Vector PenaltyProbe::threshold(const Vector& x, double weight) const {
  Vector t = list.call("threshold", x, weight, x.size(), [&](const double* in, double* out) {
    const unmix_entries given = entries(in, x.size());
    penalty.instance().call(table().threshold, &given, weight, out);
  });
  for (Index i = 0; i < t.size(); ++i) {
    expect(std::isfinite(t[i]),
           "threshold{} at weight {} gives {} for entry {}, but must be finite. Likely cause: a "
           "division by zero, an overflow, or a root or arc cosine out of its range",
           shown(x), weight, t[i], i);
  }
  return t;
}

std::vector<double> PenaltyProbe::rule_breaks(const Vector& direction, double weight) const {
  return find_breaks([&](double size) { return threshold(size * direction, weight); },
                     error(0, direction.size(), weight));
}

std::vector<double> PenaltyProbe::value_breaks(const Vector& direction) const {
  constexpr double clear_of_stairs = 1e4;
  return find_breaks([&](double size) { return Vector::Constant(1, value(size * direction)); },
                     clear_of_stairs * blur(0, 0, direction.size()));
}

/// The weight is an input too. A rule that adds it to x and takes it off again keeps its rounding, and one that solves
/// (I + weight·A)t = x has a condition number of its size.
double PenaltyProbe::error(double norm, Index count, double weight) const {
  const double root = std::sqrt(static_cast<double>(count));
  const double from_weight = formula_rounding * weight * unit_ * (root + (penalty.separable() ? 0 : norm));
  return precision * norm + root * (least_served + rule_noise_) + from_weight;
}

double PenaltyProbe::blur(double a, double b, Index count) const {
  const auto size = [](double value) { return std::isfinite(value) ? std::abs(value) : 0; };
  const auto terms = static_cast<double>(count);
  return (formula_rounding + rounding * (terms - 1)) * (size(a) + size(b)) + terms * value_noise_;
}

std::array<double, 4> PenaltyProbe::values_within_rounding(const Vector& x) const {
  const Vector even = formula_rounding * x;
  const Vector mixed = even.cwiseProduct(x.unaryExpr([](double entry) { return scatter(entry, 0); }));
  return {value(x + even), value(x - even), value(x + mixed), value(x - mixed)};
}

double PenaltyProbe::wobble(const Vector& x) const {
  const double here = value(x);
  double most = 0;
  for (const double there : values_within_rounding(x)) {
    if (std::isfinite(there - here)) most = std::max(most, std::abs(there - here));
  }
  return most;
}

/// A second difference, in which a smooth slope cancels. Exact zeros and ties are no errors, so they stay.
double PenaltyProbe::roughness(const Vector& t, double distance) const {
  const double here = value(t);
  double most = 0;
  for (std::uint64_t salt = 0; salt < 4; ++salt) {
    const Vector move = t.unaryExpr(
        [&](double entry) { return entry == 0 ? 0 : std::copysign(4 * distance, entry) * scatter(entry, salt); });
    most = std::max(most, std::abs((value(t + move) - here) + (value(t - move) - here)));
  }
  return most;
}

}  // namespace unmix::internal
