/// A loss's value, derivatives, conjugate and mean, each against the others.
#include "core/instance.hpp"
#include "harness/checklist.hpp"

namespace unmix::internal {
namespace {

using Samples = Eigen::ArrayXd;

constexpr double coarse_ratio = 1.5;      ///< between the distances of samples from a landmark
constexpr double fine_ratio = 1.0008;     ///< the same where losses bend, so that a bend that is 0.1% late is sampled
constexpr double chord_share = 1e-5;      ///< of such a distance, for a short chord
constexpr double slope_precision = 1e-7;  ///< such a chord has it, if its ends have `precision`

/// The loss for one y, at rising η.
struct Curve {
  double y;
  Samples eta{};
  Samples reach{};  ///< of a short chord from each
  Samples value{};
};

class LossChecks {
 public:
  LossChecks(const Loss& loss, Checklist& list) : loss_(loss), instance_(loss.instance()), list_(list) {}

  void run() {
    list_.run("value", [&] { sample(); });
    if (!list_.all_passed()) return;
    if (loss_.convex()) on_each("convex", &LossChecks::check_convexity);
    if (derivatives_ != nullptr) on_each("derivatives", &LossChecks::check_derivatives);
    if (conjugate_ != nullptr && list_.all_passed()) on_each("conjugate", &LossChecks::check_conjugate);
    if (loss_.counts()) list_.run("counts", [&] { check_counts(); });
    if (instance_.capability<void>(UNMIX_MEAN) != nullptr) list_.run("mean", [&] { check_mean(); });
    list_.run("threads", [&] {
      list_.expect_thread_safe([&](int k) {
        const Vector y = Vector::Constant(64, curves_[k % curves_.size()].y);
        Vector found(y.size());
        const Vector eta = y + Vector::LinSpaced(y.size(), 0.1, 2 + k);
        loss_.value(Input(y.data(), y.size()), Input(eta.data(), y.size()), Output(found.data(), y.size()));
        return Vector(found.array().isFinite().select(found, 0));
      });
    });
  }

 private:
  void on_each(const char* name, void (LossChecks::*check)(const Curve&) const) {
    list_.run(name, [&] {
      for (const Curve& curve : curves_) (this->*check)(curve);
    });
  }

  Samples call(const char* name, unmix_loss_function function, double y, const Samples& at, Index each = 1) const {
    const Samples ys = Samples::Constant(at.size(), y);
    return list_.call(name, at, 0, each * at.size(),
                      [&](const double* in, double* out) { instance_.call(function, at.size(), ys.data(), in, out); });
  }

  /// The solver takes NaN for infinity too.
  Samples values(double y, const Samples& eta) const {
    const Samples found = call("value", instance_.plugin().as_loss->value, y, eta);
    return found.isNaN().select(infinity, found);
  }

  /// The rounding in a formula whose terms are as large as y·η and y·log y.
  static Samples blur(double y, const Samples& eta, const Samples& value) {
    return chain_rounding * (value.abs() + (1 + std::abs(y)) * (1 + eta.abs() + std::log1p(std::abs(y))));
  }

  /// The same, and that of larger terms which cancel. Those show as the least step between two values.
  static Samples blur(const Curve& curve) {
    const Index count = curve.value.size() - 1;
    const Samples steps = (curve.value.tail(count) - curve.value.head(count)).abs();
    const double least_step = (steps > 0).select(steps, infinity).minCoeff();
    return blur(curve.y, curve.eta, curve.value) + (least_step < precision ? cancelled_steps * least_step : 0);
  }

  /// Ladders on both sides of 0, of y, of log y and of the walls.
  Curve curve_for(double y, bool is_fine) const {
    std::vector<std::pair<double, double>> samples;
    const auto add_ladder = [&](double landmark, double least, double most, double ratio) {
      for (double distance = least * (1 + list_.random.uniform()); distance < most; distance *= ratio) {
        for (const double side : {-1.0, 1.0})
          samples.emplace_back(landmark + side * distance,
                               std::max(chord_share * distance, precision * std::abs(landmark)));
      }
    };
    const auto sorted = [&] {
      std::ranges::sort(samples);
      samples.erase(
          std::unique(samples.begin(), samples.end(), [](const auto& a, const auto& b) { return a.first == b.first; }),
          samples.end());
      Curve curve{y, Samples(samples.size()), Samples(samples.size())};
      for (Index i = 0; i < curve.eta.size(); ++i) std::tie(curve.eta[i], curve.reach[i]) = samples[i];
      curve.value = values(y, curve.eta);
      return curve;
    };
    for (const double landmark : {0.0, y, y > 0 ? std::log(y) : 0})
      add_ladder(landmark, least_served, most_served, coarse_ratio);
    if (is_fine) add_ladder(loss_.classes() ? 0 : y, 0.05, 40, fine_ratio);
    const Curve first = sorted();
    for (Index i = 1; i < first.eta.size(); ++i) {
      if ((first.value[i] < infinity) == (first.value[i - 1] < infinity)) continue;
      double inside = first.eta[first.value[i] < infinity ? i : i - 1];
      double outside = first.eta[first.value[i] < infinity ? i - 1 : i];
      for (int halving = 0; halving < std::numeric_limits<double>::digits; ++halving) {
        const double middle = (inside + outside) / 2;
        (values(y, Samples::Constant(1, middle))[0] < infinity ? inside : outside) = middle;
      }
      add_ladder(inside, least_served, 1, coarse_ratio);
      if (std::ssize(samples) > 2 * first.eta.size()) break;  // so many walls fail the next check
    }
    return sorted();
  }

  /// A loss that declares no kind of data may leave some y undefined, as a user's own for counts does below 0.
  void sample() {
    const double drawn = rounded(list_.log_uniform(0.3, 30));
    const std::vector<double> ys = loss_.classes()  ? std::vector{0.0, 1.0}
                                   : loss_.counts() ? std::vector{3.0, 0.0, 1.0, drawn, 250.0}
                                                    : std::vector{1.0, 0.0, -1.0, drawn, -drawn, 250.0};
    std::string reason;
    for (const double y : ys) {
      try {
        const Curve curve = curve_for(y, curves_.size() < (loss_.classes() ? 2 : 1));
        Index lowest = 0;
        const double least = curve.value.minCoeff(&lowest);
        expect(least < infinity, "at y = {} it is nowhere finite", y);
        expect(least > -infinity && least > -1e-3 * (std::abs(curve.eta[lowest]) + most_served / 1e3),
               "at y = {} it falls to {} at eta = {}, but a loss must be bounded below. Likely cause: a wrong sign", y,
               least, curve.eta[lowest]);
        curves_.push_back(curve);
      } catch (const Counterexample& found) {
        if (loss_.classes() || loss_.counts() || !found.check.empty()) throw;
        reason = found.text;
      } catch (const InputError& refusal) {
        if (loss_.classes() || loss_.counts()) throw;
        reason = refusal.what();
      }
    }
    expect(!curves_.empty(), "it takes none of the y that were tried: {}", reason);
    for (const auto& [y, eta, reach, value] : curves_) {
      const Samples again = values(y, eta.reverse()).reverse();
      for (Index i = 0; i < eta.size(); ++i) {
        expect(agree(again[i], value[i], least_served),
               "value({}, {}) is {} in one call and {} in another. Likely cause: it keeps something between calls", y,
               eta[i], value[i], again[i]);
      }
    }
  }

  void check_convexity(const Curve& curve) const {
    const auto& [y, eta, reach, value] = curve;
    const Samples rounding_error = blur(curve);
    for (const Index apart : {1, 30, 1000}) {
      for (Index i = apart; i + apart < eta.size(); ++i) {
        const Index a = i - apart;
        const Index b = i + apart;
        if (value[a] == infinity || value[b] == infinity) continue;
        const double share = (eta[i] - eta[a]) / (eta[b] - eta[a]);
        const double rest = (eta[b] - eta[i]) / (eta[b] - eta[a]);
        const double chord = rest * value[a] + share * value[b];
        expect(value[i] <= chord + rest * rounding_error[a] + share * rounding_error[b] + precision * std::abs(chord),
               "value({}, {}) is {}, above the chord from eta = {} to {}, which has {}. If the loss is not meant to be "
               "convex, declare that",
               y, eta[i], value[i], eta[a], eta[b], chord);
      }
    }
  }

  /// At the samples where the value is finite, and zero elsewhere.
  std::pair<Samples, Samples> derivatives(double y, const Samples& eta, const Samples& value) const {
    Index lowest = 0;
    value.minCoeff(&lowest);
    const Samples both = call("derivatives", derivatives_->at, y, (value < infinity).select(eta, eta[lowest]), 2);
    return {both(Eigen::seqN(0, eta.size(), 2)), both(Eigen::seqN(1, eta.size(), 2))};
  }

  /// A short chord's slope lies between the derivatives at its ends. A kink may spoil that on one side, but not on
  /// both.
  void check_derivatives(const Curve& curve) const {
    const auto& [y, eta, reach, value] = curve;
    const auto [first, second] = derivatives(y, eta, value);
    const auto lies_between = [](const Samples& found, const Samples& a, const Samples& b,
                                 const Samples& slack) -> Samples {
      return (found >= a.min(b) - slack - slope_precision * a.abs() &&
              found <= a.max(b) + slack + slope_precision * a.abs())
          .cast<double>();
    };
    std::array<Samples, 2> chords;
    std::array<Samples, 2> bends;
    Samples first_holds = Samples::Zero(eta.size());
    Samples second_holds = first_holds;
    for (const int side : {0, 1}) {
      const Samples there = eta + (2 * side - 1) * reach.min(chord_share * (1 + eta.abs()));
      const Samples h = there - eta;
      const Samples other = values(y, there);
      const auto [other_first, other_second] = derivatives(y, there, other);
      const Samples is_beyond = (other + value > widest || h == 0).cast<double>();
      chords.at(side) = (other - value) / h;
      bends.at(side) = (other_first - first) / h;
      first_holds += is_beyond + lies_between(chords.at(side), first, other_first, blur(curve) / h.abs());
      second_holds += is_beyond + lies_between(bends.at(side), second, other_second,
                                               blur(y, eta * second.abs().min(1), first) / h.abs());
    }
    for (Index i = 0; i < eta.size(); ++i) {
      expect(first_holds[i] > 0,
             "at y = {} and eta = {} the first derivative is given as {}, but the values show {}. Likely cause: a "
             "sign, or the factor 2 of a deviance",
             y, eta[i], first[i], chords[1][i]);
      expect(second_holds[i] > 0 || std::abs(chords[1][i] - chords[0][i]) > std::abs(first[i]) / 2,
             "at y = {} and eta = {} the second derivative is given as {}, but the first shows {}", y, eta[i],
             second[i], bends[1][i]);
    }
  }

  Samples conjugates(double y, const Samples& slopes) const { return call("conjugate", conjugate_->value, y, slopes); }

  /// Fenchel and Young's inequality holds for every slope and η, and is an equality along a convex loss's own slopes.
  void check_conjugate(const Curve& curve) const {
    const auto& [y, eta, reach, value] = curve;
    const Samples rounding_error = blur(curve);
    const Samples h = (eta + reach) - eta;
    const Samples right = (values(y, eta + h) - value) / h;
    const Samples left = (value - values(y, eta - h)) / h;
    const Samples slopes = derivatives_ != nullptr ? derivatives(y, eta, value).first : Samples((left + right) / 2);
    // A slope that is not exact is drawn towards zero, which lies in the domain.
    const Samples doubt = derivatives_ != nullptr ? Samples(product_rounding * slopes.abs())
                                                  : Samples(rounding_error / h + (right - left).abs());
    const Samples inside = (slopes.abs() < widest && doubt < slopes.abs()).select(slopes - doubt * slopes.sign(), 0);
    const Samples claimed = conjugates(y, inside);
    for (Index i = 0; i < eta.size(); ++i) {
      if (inside[i] == 0 || !(value[i] < widest)) continue;
      const double reached = inside[i] * eta[i] - value[i];
      const double slack = rounding_error[i] + precision * (std::abs(reached) + std::abs(value[i]));
      expect_bound(y, inside[i], claimed[i], eta[i], reached - slack);
      expect(!loss_.convex() || doubt[i] > chord_share * std::abs(slopes[i]) ||
                 claimed[i] <= reached + slack + log_range * doubt[i] * (1 + std::abs(y) + std::abs(eta[i])),
             "conjugate({}, {}) is {}, but the supremum is {}, at eta = {}. So no minimum could be proved", y,
             inside[i], claimed[i], reached, eta[i]);
    }

    // Other slopes, among them those just past the ends of the loss's own.
    std::vector<double> others{0, 1.0005 * inside.minCoeff(), 1.0005 * inside.maxCoeff()};
    for (double size = 1e-3; size < 1e4; size *= 7) others.insert(others.end(), {size, -size});
    const Samples of_others = conjugates(y, Eigen::Map<const Samples>(others.data(), std::ssize(others)));
    for (Index k = 0; k < of_others.size(); ++k) {
      Index best = 0;
      const Samples slack = rounding_error + precision * (value.abs() + (others[k] * eta).abs());
      const double reached = (value < widest).select(others[k] * eta - value - slack, -infinity).maxCoeff(&best);
      expect_bound(y, others[k], of_others[k], eta[best], reached);
      const Index beyond = best + (others[k] > 0 ? 1 : -1);
      const bool is_at_wall = beyond >= 0 && beyond < eta.size() && value[beyond] == infinity &&
                              std::abs(eta[beyond] - eta[best]) < precision;
      expect(!loss_.convex() || !is_at_wall ||
                 of_others[k] <= reached + 2 * slack[best] + precision * (1 + std::abs(others[k])),
             "conjugate({}, {}) is {}, but the supremum is {}, at the wall eta = {}", y, others[k], of_others[k],
             reached, eta[best]);
    }
  }

  static void expect_bound(double y, double slope, double claimed, double eta, double reached) {
    expect(claimed >= reached,
           "conjugate({}, {}) is {}, but slope * eta - value reaches {} at eta = {}. Likely cause: a sign, a lost "
           "constant, or a domain that is too large",
           y, slope, claimed, reached, eta);
  }

  /// For Poisson's deviance, the difference between two η is linear in y.
  void check_counts() const {
    const Samples eta = Samples::LinSpaced(7, 0.5, 3.5);
    const Samples bend = values(1, eta) - 2 * values(4, eta) + values(7, eta);
    expect((bend - bend[0]).abs().maxCoeff() <= slope_precision * values(7, eta).abs().maxCoeff(),
           "value(y, a) - value(y, b) is not linear in y, so this is not Poisson's deviance, and counts cannot be "
           "thinned for it");
  }

  /// The deviance that is expected at the mean of an η must be least at that η.
  void check_mean() const {
    const Samples distances = Samples::LinSpaced(40, std::log(1e-2), std::log(30)).exp();
    Samples eta(2 * distances.size());
    eta << -distances, distances;
    const Samples mean = list_.call("mean", eta, 0, eta.size(), [&](const double* in, double* out) {
      loss_.mean(Input(in, eta.size()), Output(out, eta.size()));
    });
    for (Index i = 0; i < eta.size(); ++i) {
      const Samples near = eta[i] + std::abs(eta[i]) * Samples{{0.0, -1e-2, 1e-2, -1e-6, 1e-6}};
      if (values(curves_[0].y, near.head(1))[0] == infinity) continue;
      const bool is_possible = std::isfinite(mean[i]) && (mean[i] >= 0 || !(loss_.classes() || loss_.counts())) &&
                               (mean[i] <= 1 || !loss_.classes());
      expect(is_possible, "mean({}) is {}, which no y can have", eta[i], mean[i]);
      const Samples expected = loss_.classes() ? Samples((1 - mean[i]) * values(0, near) + mean[i] * values(1, near))
                                               : values(mean[i], near);
      expect((expected[0] <= expected + blur(mean[i], near, expected.min(widest))).all(),
             "mean({}) is {}, but for data with that mean the loss is lower at another eta", eta[i], mean[i]);
    }
  }

  static constexpr double cancelled_steps = 4;  // a few roundings, in terms that may lie a binade higher
  static constexpr double widest = 1e100;       // of a value; beyond it, products overflow
  static constexpr double log_range = 100;      // over which rounding in a slope moves a conjugate such as x·log x

  const Loss& loss_;
  const detail::Instance& instance_;
  Checklist& list_;
  const unmix_loss_derivatives* derivatives_ = instance_.capability<unmix_loss_derivatives>(UNMIX_LOSS_DERIVATIVES);
  const unmix_loss_conjugate* conjugate_ = instance_.capability<unmix_loss_conjugate>(UNMIX_LOSS_CONJUGATE);
  std::vector<Curve> curves_;
};

}  // namespace

void check_loss(const Loss& loss, Checklist& list) { LossChecks(loss, list).run(); }

}  // namespace unmix::internal
