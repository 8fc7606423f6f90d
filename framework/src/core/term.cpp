#include "core/term.hpp"

#include <fmt/format.h>

#include "core/parallel.hpp"
#include "core/random.hpp"

namespace unmix::internal {
namespace {

/// A separable penalty takes so many entries at a time, so that their scratch stays in cache.
constexpr Index block = 4096;

}  // namespace

Term::Term(Penalty penalty, double weight, double epsilon, Index entries, Index width, bool constraint)
    : penalty_(std::move(penalty)),
      constraint_(constraint),
      nominal_weight_(weight),
      weight_(constraint ? 1 : weight),
      epsilon_(epsilon),
      entries_(entries),
      width_(width),
      instance_(&penalty_.instance()),
      table_(instance_->plugin().as_penalty),
      conjugate_(instance_->capability<unmix_conjugate>(UNMIX_CONJUGATE)),
      derivatives_(instance_->capability<unmix_derivatives>(UNMIX_DERIVATIVES)),
      ties_(instance_->capability<unmix_ties>(UNMIX_TIES)),
      room_(entries * width) {
  if (width == 2 && !penalty_.symmetric()) {
    throw InputError(
        fmt::format("the penalty {} is not symmetric, so it needs real unknowns, not complex ones", penalty_.name()));
  }
}

std::optional<double> Term::quadratic() const {
  if (weight_ == 0) return epsilon_;
  const auto* table = instance_->capability<unmix_quadratic>(UNMIX_QUADRATIC);
  if (table == nullptr) return std::nullopt;
  return weight_ * table->coefficient(instance_->self()) + epsilon_;
}

template <class Body>
double Term::sum_ranges(const Body& body) const {
  if (!separable()) return body(whole());
  return sum_chunks(entries_, [&](Index first, Index count) {
    std::array<double, 2 * block> room;
    double sum = 0;
    for (Index done = 0; done < count; done += block)
      sum += body(Range{first + done, std::min(block, count - done), room.data()});
    return sum;
  });
}

unmix_entries Term::shown(const double* x, Range range, double scale) const {
  const Index count = range.count;
  if (width_ == 1 && scale == 1) return {x, count, entries_, range.first, nullptr};
  double* out = range.room;
  if (width_ == 1) {
    for (Index i = 0; i < count; ++i) out[i] = scale * x[i];
  } else {
    with_wide_vectors([=] {
      for (Index i = 0; i < count; ++i) out[i] = scale * magnitude(x + 2 * i, 2);
    });
  }
  return {out, count, entries_, range.first, nullptr};
}

double Term::range_value(const double* x, Range range) const {
  double sum = 0;
  if (weight_ > 0) {
    const unmix_entries entries = shown(x, range);
    instance_->call(table_->value, &entries, &sum);
  }
  return weight_ * sum +
         (epsilon_ > 0 ? epsilon_ * Eigen::Map<const Vector>(x, range.count * width_).squaredNorm() : 0);
}

/// ‖t − x‖² + sε‖t‖² is (1 + sε)‖t − x/(1 + sε)‖² and a constant.
void Term::range_threshold(const double* x, Range range, double step, double* t) const {
  const Index count = range.count;
  const double scale = 1 / (1 + step * epsilon_);
  const double weight = std::min(step * scale * weight_, std::numeric_limits<double>::max());
  if (weight == 0) {
    for (Index i = 0; i < count * width_; ++i) t[i] = scale * x[i];
    return;
  }
  const unmix_entries entries = shown(x, range, scale);
  double* shrunk = width_ == 1 ? t : range.room + count;
  instance_->call(table_->threshold, &entries, weight, shrunk);
  if (width_ == 1) return;

  const double* sizes = entries.values;
  with_wide_vectors([=] {
    for (Index i = 0; i < count; ++i) {
      // Rounding must not carry a magnitude past a bound that the rule has just clipped it to.
      const double ratio = shrunk[i] == 0 || sizes[i] == 0 ? 0 : shrunk[i] / sizes[i] * (1 - 4 * rounding) * scale;
      t[2 * i] = sizes[i] == 0 ? shrunk[i] : x[2 * i] * ratio + 0.0;
      t[2 * i + 1] = x[2 * i + 1] * ratio + 0.0;
    }
  });
}

double Term::value(const Vector& x) const {
  return sum_ranges([&](Range range) { return range_value(&x[range.first * width_], range); });
}

void Term::threshold(const Vector& x, double step, Vector& t) const {
  make_room(t, x.size());
  sum_ranges([&](Range range) {
    range_threshold(&x[range.first * width_], range, step, &t[range.first * width_]);
    return 0.0;
  });
}

double Term::value_at(Index j, const double* x) const {
  std::array<double, 2> room{};
  return range_value(x, {j, 1, room.data()});
}

void Term::threshold_at(Index j, const double* x, double step, double* t) const {
  std::array<double, 2> room{};
  range_threshold(x, {j, 1, room.data()}, step, t);
}

double Term::least_nonzero(double step) const {
  const auto* table = instance_->capability<unmix_jump>(UNMIX_JUMP);
  if (table == nullptr || weight_ == 0) return 0;
  return table->least_nonzero(instance_->self(), step * weight_ / (1 + step * epsilon_));
}

bool Term::has_null_space() const {
  if (separable() || epsilon_ > 0) return false;
  if (!has_null_space_) {
    constexpr double huge_weight = 1e10;  // outside a null space it leaves about its inverse, and inside one about 1
    Vector t;
    threshold(Random(1).normal(entries_ * width_), huge_weight / weight_, t);
    has_null_space_ = !(t.norm() < 1 / std::sqrt(huge_weight));
  }
  return *has_null_space_;
}

double Term::dual_factor(const Vector& z) const {
  if (epsilon_ > 0) return 1;
  if (weight_ == 0) return z.isZero(0) ? 1 : 0;
  double factor = 1;
  for (Index first = 0, most = separable() ? block : entries_; first < entries_; first += most) {
    const Range range{first, std::min(most, entries_ - first), room_.data()};
    const unmix_entries entries = shown(&z[first * width_], range, 2 / weight_);
    double allowed = 1;
    instance_->call(conjugate_->factor, &entries, &allowed);
    factor = std::min(factor, allowed);
  }
  // Stay clear of the domain's edge by the rounding of a product, or of a sum over the entries.
  const double terms = separable() ? 1 : std::sqrt(static_cast<double>(entries_));
  return factor < 1 ? factor * (1 - 4 * rounding * terms) : 1;
}

void Term::mark_free(const Vector& z, const Vector* x, Vector& free) const {
  if (unpenalised()) free.setOnes();
  if (weight_ == 0 || epsilon_ > 0 || !separable()) return;
  for (Index j = 0; j < entries_; ++j) {
    const auto objects = [&](double force) {
      const unmix_entries entry{&force, 1, entries_, j, nullptr};
      double factor = 1;
      instance_->call(conjugate_->factor, &entry, &factor);
      return factor == 0;
    };
    const double force = width_ == 1 ? z[j] : magnitude(&z[2 * j], 2);
    const bool moving = x != nullptr && !is_zero(&(*x)[j * width_], width_);
    if (objects(force) || (moving && (objects(1) || objects(-1)))) free.segment(j * width_, width_).setOnes();
  }
}

double Term::conjugate(const Vector& z, double c) const {
  if (unpenalised()) return 0;
  if (epsilon_ > 0) {
    // The supremum of 2c⟨z, t⟩ − h(t) is at the threshold of s·cz, in the limit of a long step s.
    const double step = 1 / (epsilon_ * rounding);
    target_ = (step * c) * z;
    threshold(target_, step, maximiser_);
    return 2 * c * z.dot(maximiser_) - value(maximiser_);
  }
  const auto of_range = [&](Range range) {
    const unmix_entries entries = shown(&z[range.first * width_], range, 2 * c / weight_);
    double sum = 0;
    instance_->call(conjugate_->value, &entries, &sum);
    return sum;
  };
  return weight_ * sum_ranges(of_range);
}

std::vector<Slopes> Term::half_slopes(const Vector& x) const {
  std::vector<Slopes> slopes(entries_, Slopes{0, 0, 0});
  const unmix_entries entries = shown(x.data(), whole());
  if (weight_ > 0) instance_->call(derivatives_->at, &entries, slopes.data());
  for (Index j = 0; j < entries_; ++j) slopes[j] = halved(slopes[j], entries.values[j]);
  return slopes;
}

Slopes Term::half_slopes_at(Index j, double t) const {
  Slopes slopes{0, 0, 0};
  const unmix_entries entry{&t, 1, entries_, j, nullptr};
  if (weight_ > 0) instance_->call(derivatives_->at, &entry, &slopes);
  return halved(slopes, t);
}

Slopes Term::halved(Slopes of_penalty, double t) const {
  const double pull = epsilon_ * t;
  return {weight_ / 2 * of_penalty.left + pull, weight_ / 2 * of_penalty.right + pull,
          weight_ / 2 * of_penalty.second + epsilon_};
}

std::vector<std::uint8_t> Term::ties(const Vector& x, double tolerance) const {
  std::vector<std::uint8_t> tied(entries_);
  const unmix_entries entries = shown(x.data(), whole());
  instance_->call(ties_->mark, &entries, tolerance, tied.data());
  return tied;
}

}  // namespace unmix::internal
