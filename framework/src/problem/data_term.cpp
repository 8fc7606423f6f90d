#include "problem/data_term.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <set>

#include "core/instance.hpp"

#include "core/parallel.hpp"

namespace unmix::internal {

namespace tuning {
/// Of a loss's length. The first is long beside rounding, and each other is for a point with a kink within the last.
constexpr std::array loss_reaches{1e-4, 1e-6, 1e-8};
constexpr double smooth_bend = 1e-3;       ///< of a slope, over a reach; a central difference then has six digits
constexpr double kink_resolution = 1e-12;  ///< of the length, where the slopes are exact
constexpr double pattern_accuracy = 1e-7;  ///< of a minimiser, whose value is then exact if it is smooth
constexpr double least_loss_bend = 1e-3;   ///< of the excess; less means that the sum is straight there
constexpr double outlying_deviance = 20;   ///< times the median, which for squares is a residual of 3σ
}  // namespace tuning

namespace {

/// Minimises many functions of one variable at once, by steps that double while they gain. Returns their least values.
Reals pattern_search(const Context& context, const std::function<Reals(const Indices&, const Reals&)>& f, Reals& at,
                     Reals step) {
  Indices open = consecutive(at.size());
  const Reals first = f(open, at);
  const Reals finest = tuning::pattern_accuracy * tuning::short_step * step;
  Reals least = first;
  while (!open.empty()) {
    context.poll();
    const Reals above = f(open, at(open) + step(open));
    const Reals below = f(open, at(open) - step(open));
    Indices still;
    for (Index k = 0; k < std::ssize(open); ++k) {
      const Index i = open[k];
      const double lower = std::min(above[k], below[k]);
      const bool gains = least[i] - lower > rounding * (first[i] - lower);
      if (gains) at[i] += above[k] < below[k] ? step[i] : -step[i], least[i] = lower;
      step[i] *= gains ? 2 : 0.25;
      if (std::abs(at[i]) > tuning::widest_scale) least[i] = -infinity;
      // A deviance is least at zero.
      const bool is_found =
          (!gains && least[i] == 0) || step[i] < finest[i] + tuning::pattern_accuracy * std::abs(at[i]);
      if (!is_found && std::isfinite(least[i])) still.push_back(i);
    }
    open = std::move(still);
  }
  return least;
}

}  // namespace

Vector means(const Loss& loss, const Vector& eta) {
  if (eta.size() == 0) return {};
  const double nudge = tuning::wall_rounding * eta.array().isFinite().select(eta.array().abs(), 0).maxCoeff();
  Vector mean = Vector::Constant(eta.size(), std::nan(""));
  for (const double shift : {0.0, nudge, -nudge}) {
    const Indices open = places_where(mean.array().isNaN() && !eta.array().isNaN());
    Vector found = eta(open).array() + shift;
    if (!open.empty()) loss.mean(Input(found.data(), found.size()), Output(found.data(), found.size()));
    mean(open) = found;
  }
  return mean;
}

DataTerm::DataTerm(const Context& context, Loss given, const Vector& data, const Vector& data_weights)
    : loss(std::move(given)),
      whole_y(data),
      derivatives_(loss.instance().capability<unmix_loss_derivatives>(UNMIX_LOSS_DERIVATIVES)),
      conjugate_(loss.instance().capability<unmix_loss_conjugate>(UNMIX_LOSS_CONJUGATE)),
      threads_(context.threads()) {
  if (loss.classes()) number_classes(data_weights);
  const Indices negative = places_where(data.array() < 0 && data_weights.array() > 0);
  if (loss.counts() && !negative.empty()) {
    throw InputError(
        fmt::format("y holds {} at index [{}], but the loss {} takes counts, which are at least 0; give them before "
                    "any background is taken off",
                    data[negative[0]], negative[0], loss.name()));
  }
  survey(context, take(context, data_weights));
}

DataTerm DataTerm::with_data(const Context& context, Vector data, const Vector& data_weights) const {
  DataTerm other = *this;
  other.whole_y = std::move(data);
  other.take(context, data_weights);
  return other;
}

void DataTerm::number_classes(const Vector& data_weights) {
  std::set<double> found;
  for (Index i = 0; i < whole_y.size() && found.size() < 3; ++i) {
    if (data_weights[i] > 0) found.insert(whole_y[i]);
  }
  if (found.size() != 2) {
    throw InputError(fmt::format("the loss {} needs two classes, but y has {}: {}", loss.name(),
                                 found.size() == 1 ? "only one class" : "a third class", fmt::join(found, ", ")));
  }
  classes.assign(found.begin(), found.end());
  whole_y = (whole_y.array() == classes[1]).cast<double>();
}

DataTerm::Distinct DataTerm::take(const Context& context, const Vector& data_weights) {
  kept = places_where(data_weights.array() > 0);
  y = whole_y(kept);
  weights = data_weights(kept);
  Reals distinct = loss.classes() ? Reals{{0.0, 1.0}} : y;
  std::ranges::sort(distinct);
  distinct.conservativeResize(std::unique(distinct.begin(), distinct.end()) - distinct.begin());

  Reals at = distinct;
  Reals best = values(distinct, at);
  for (const double start : {0.0, 1.0}) {
    const Reals there = values(distinct, Reals::Constant(at.size(), start));
    at = (there < best).select(start, at);
    best = best.min(there);
  }
  const auto of_each = [&](const Indices& places, const Reals& eta) { return values(distinct(places), eta); };
  best = pattern_search(context, of_each, at, (at == 0).select(1, at.abs()));
  for (const Index k : places_where(!best.isFinite())) {
    throw InputError(
        fmt::format("the loss {} cannot take y = {}: {}", loss.name(), distinct[k],
                    best[k] > 0 ? "it is not finite at eta = y, 0 or 1" : "it falls without end as eta grows"));
  }
  Reals totals = Reals::Zero(distinct.size());
  least.resize(y.size());
  for (Index i = 0; i < y.size(); ++i) {
    const Index k = std::ranges::lower_bound(distinct, y[i]) - distinct.begin();
    least[i] = best[k];
    totals[k] += weights[i];
  }
  return {distinct, totals, best};
}

void DataTerm::survey(const Context& context, const Distinct& distinct) {
  const double total = weights.sum();
  const auto excess = [&](double eta) {
    return (distinct.weights * (values(distinct.y, Reals::Constant(distinct.y.size(), eta)) - distinct.least)).sum();
  };
  const double mean = (weights * y).sum() / total;
  const double range = y.maxCoeff() - y.minCoeff();
  const std::array starts{mean, 0.0, 1.0, 2 * mean + 2};
  Reals at = Reals::Constant(
      1, std::ranges::min(starts, {}, [&](double eta) {
        const double found = excess(eta);
        return range > 0 || found > 0 ? found : infinity;  // constant data show no scale at their own least point
      }));
  null_excess = excess(at[0]);
  if (null_excess == infinity)
    throw InputError(fmt::format(
        "the loss {} needs an eta at which it is finite for every y, and neither 0, 1 nor their mean is one",
        loss.name()));
  if (range > 0) {
    const auto of_all = [&](const Indices& /*places*/, const Reals& eta) { return Reals::Constant(1, excess(eta[0])); };
    null_excess = pattern_search(context, of_all, at, Reals::Constant(1, range))[0];
  }
  centre = at[0];
  if (!(null_excess > 0)) null_excess = total;

  const auto rise = [&](double distance) {
    return std::max(excess(centre + distance), excess(centre - distance)) - null_excess;
  };
  length = range > 0 ? range : 1;
  while (length < tuning::widest_scale && rise(2 * length) <= null_excess) length *= 2;
  while (length > 1 / tuning::widest_scale && rise(length) > null_excess) length /= 2;
  const double bend = (excess(centre + length) + excess(centre - length)) / 2 - excess(centre);
  curvature = (bend > tuning::least_loss_bend * null_excess ? bend : null_excess) / total / square(length);

  if (range == 0 || loss.classes()) return;
  const Reals here = values(distinct.y, Reals::Constant(distinct.y.size(), centre));
  const Reals shifted = values(distinct.y.reverse(), centre + distinct.y.reverse() - distinct.y);
  is_location = (distinct.weights * (shifted - here).abs()).sum() <= tuning::claim_slack * null_excess;
}

Reals DataTerm::call(unmix_loss_function function, const Reals& at_y, const Reals& at, Index each) const {
  Reals out(each * at.size());
  for_chunks(threads_, at.size(), [&](Index first, Index count) {
    if (count > 0)
      loss.instance().call_on(1, function, count, at_y.data() + first, at.data() + first, &out[each * first]);
  });
  return out;
}

Reals DataTerm::values(const Reals& at_y, const Reals& eta) const {
  const Reals found = call(loss.instance().plugin().as_loss->value, at_y, eta);
  return found.isNaN().select(infinity, found);
}

Reals DataTerm::conjugates(const Reals& at_y, const Reals& slopes) const {
  const Reals found = call(conjugate_->value, at_y, slopes);
  return found.isNaN().select(infinity, found);
}

Expansion DataTerm::expand(const Reals& at_y, const Reals& eta) const {
  Reals value = values(at_y, eta);
  if (!has_derivatives()) return differences(at_y, eta, std::move(value));
  const Indices inside = places_where(value < infinity);
  const Reals both = call(derivatives_->at, at_y(inside), eta(inside), 2);
  Expansion at{std::move(value), Reals::Zero(eta.size()), Reals::Zero(eta.size())};
  for (Index k = 0; k < std::ssize(inside); ++k) {
    const Index i = inside[k];
    at.slope[i] = both[2 * k];
    at.curvature[i] = std::isfinite(both[2 * k + 1]) ? both[2 * k + 1] / 2 : 0;
    if (!std::isfinite(at.slope[i])) at.value[i] = infinity, at.slope[i] = 0;  // no minimum lies there
  }
  return at;
}

Expansion DataTerm::differences(const Reals& at_y, const Reals& eta, Reals value) const {
  Indices open = places_where(value < infinity);
  Expansion at{std::move(value), Reals::Zero(eta.size()), Reals::Zero(eta.size())};
  for (const double share : tuning::loss_reaches) {
    const Reals t = eta(open);
    const Reals h = (t + (share * length + chain_rounding * t.abs())) - t;
    const Reals left = (at.value(open) - values(at_y(open), t - h)) / h;
    const Reals right = (values(at_y(open), t + h) - at.value(open)) / h;
    Indices rough;
    for (Index k = 0; k < std::ssize(open); ++k) {
      const Index i = open[k];
      const double bend = right[k] - left[k];
      at.slope[i] = std::isfinite(bend)       ? (left[k] + right[k]) / 2
                    : std::isfinite(left[k])  ? left[k]
                    : std::isfinite(right[k]) ? right[k]
                                              : 0;
      const double blur = sum_rounding * (std::abs(at.value[i]) + std::abs(at.slope[i] * t[k])) / h[k];
      const bool is_smooth = std::abs(bend) <= tuning::smooth_bend * (std::abs(at.slope[i]) + typical_slope()) + blur;
      at.curvature[i] = is_smooth && std::abs(bend) > blur ? bend / (2 * h[k]) : 0;
      if (!is_smooth) rough.push_back(i);
    }
    open = std::move(rough);
  }
  return at;
}

double DataTerm::reach(double eta) const {
  return tuning::loss_reaches.front() * length + chain_rounding * std::abs(eta);
}

double DataTerm::resolution(double eta) const {
  return 2 * ((has_derivatives() ? tuning::kink_resolution : tuning::loss_reaches.back()) * length +
              chain_rounding * std::abs(eta));
}

Reals DataTerm::trimmed_excess(const Reals& value) const {
  const Reals excess = (value - least).max(0);
  return excess.min(is_location ? tuning::outlying_deviance * typical_magnitude(excess) : infinity);
}

Vector DataTerm::spread(const Reals& own) const {
  Vector all = Vector::Zero(whole_y.size());
  all(kept) = own.matrix();
  return all;
}

}  // namespace unmix::internal
