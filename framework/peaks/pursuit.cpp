#include "pursuit.hpp"

#include <Eigen/Cholesky>
#include <map>
#include <numeric>

#include "floor_width.hpp"
#include "noise.hpp"

namespace unmix::peak_finding {
namespace {

class Pursuit : Detection {
 public:
  Pursuit(const Mesh& mesh, const Field& values, const Field& seen, const Assumptions& assumptions)
      : Detection{{mesh, values, seen},
                  {assumptions.profile},
                  {mesh, assumptions.width, assumptions.is_width_fixed},
                  assumptions.floor_width.value_or(0)},
        seen_(seen),
        assumptions_(assumptions),
        price_(square(tuning::threshold[mesh.rank()])),
        fit_(Field::Zero(values.rows(), values.cols())) {
    if (floor_width == 0)
      floor_width = std::max(FloorWidth(filled(mesh, values, seen), bin_width()).under_peaks(mesh.extent()),
                             std::min(tuning::first_floor_widths[mesh.rank()] * assumptions.width, mesh.extent() / 2));
    spline.emplace(mesh, seen, floor_width, bin_width());
    floor_ = (*spline)(spline->fit(seen * values));
    residual_ = seen * (values - floor_);
  }

  Detection run(const std::function<void()>& poll) && {
    std::size_t most = 0;
    for (int round = 0, quiet = 0;
         round <= tuning::rounds_without_tail || (round < tuning::most_rounds && quiet < tuning::quiet_rounds);
         ++round) {
      poll();
      const Eigen::Array4d before = figures();
      const Field for_floor = weigh();
      if (round > 0 && !assumptions_.floor_width) learn_floor_width(for_floor);
      pose_floor();
      const std::size_t count = atoms_.size();
      propose();
      slide(tuning::steps_in_round, round >= tuning::rounds_without_tail);
      revise(true);
      const int calm = atoms_.size() == count ? 2 : 1;
      const bool has_grown =
          static_cast<double>(atoms_.size()) > (1 + tuning::settled_growth) * static_cast<double>(most);
      most = std::max(most, atoms_.size());
      quiet = has_grown || (figures() - before).abs().maxCoeff() > tuning::settled_change ? 0 : quiet + calm;
    }
    for (int round = 0;; ++round) {
      poll();
      slide(tuning::last_steps, true);
      if (round == tuning::last_rounds || !revise(false)) return std::move(*this);
    }
  }

 private:
  double bin_width() const {
    return std::max(
        std::min(tuning::bin_widths * population.width(), data.mesh.extent() / tuning::fewest_bins[data.mesh.rank()]),
        tuning::least_bin_width);
  }
  double widest() const {
    return std::max(std::min(floor_width / tuning::floor_over_peak, tuning::widest_ratio * population.width()),
                    tuning::least_widest_ratio * population.width());
  }
  Eigen::Array4d figures() const {
    return {std::log(floor_width), std::log(excess), 2 * std::log(population.width()), estimate.profile.tail};
  }
  /// Skewed noise passes a threshold more often, by Cornish and Fisher's expansion, unless many samples are averaged.
  double price(const Atom& atom) const {
    const double skewness = skewness_ / std::pow(atom.width(), data.mesh.rank() / 2.0);
    return square(std::sqrt(price_) + skewness * (price_ - 1) / 6) + population.cost(atom);
  }

  /// The filters are kept while the typical width stays nearly the same.
  const Bells& bells(int octave) {
    if (std::abs(std::log(population.width() / filter_width_)) > tuning::settled_change / 2) {
      filter_width_ = population.width();
      bells_.clear();
      around_.reset();
    }
    return bells_.try_emplace(octave, data.mesh, std::ldexp(filter_width_, octave)).first->second;
  }

  /// Returns the residual, shrunk wherever the floor should not answer to it.
  Field weigh() {
    const Field counted = (data.values >= assumptions_.ceiling && residual_ < 0).select(0, seen_);
    residual_ *= counted;
    variance = white_variance(data.mesh, residual_, floor_, fit_, (data.values < assumptions_.ceiling).select(seen_, 0),
                              assumptions_.least_noise);
    // Atoms may take up bumps of a correlated noise, and so hide it, but not under a narrower filter.
    const Field white = seen_ / variance;
    const double at_least = excess > 1 ? Response(bells(-tuning::narrower_octaves), residual_, white).excess() : 1;
    excess = std::max(Response(bells(0), residual_, white).excess(), at_least);
    skewness_ = skewness(data.values, seen_, floor_, variance);
    variance *= square(excess);
    if (!around_) around_.emplace(data.mesh, seen_, tuning::misfit_widths * filter_width_);
    const Misfit misfit(*around_, residual_, fit_, variance);
    data.weights = counted / (variance + misfit.variance(tuning::shape_error));
    estimate.profile.negligible = tuning::negligible_noise * std::sqrt(variance.minCoeff());
    return residual_ * variance.min(typical_positive(seen_ * variance)) /
           (variance + misfit.variance(tuning::floor_shape_error));
  }

  /// It falls slowly, and not at all for a few bumps, so that broad peaks are found before the floor can take them.
  void learn_floor_width(const Field& residual) {
    const FloorWidth widths(floor_ + residual, bin_width());
    const double likeliest = widths.likeliest();
    const double before = std::exchange(floor_width, std::max(likeliest, floor_width / tuning::floor_width_fall));
    if (floor_width >= before) return;
    floor_width = std::max(floor_width, widths.under_peaks(before * tuning::peak_allowance) / tuning::peak_allowance);
    std::erase_if(atoms_, [&](const Atom& each) { return each.width() > tuning::overgrown * widest(); });
    for (Atom& each : atoms_) each.at[log_width] = std::min(each.at[log_width], std::log(widest()));
    fit_ = estimate.profile.sum(data.mesh, atoms_);
  }

  void pose_floor() {
    spline.emplace(data.mesh, data.weights, floor_width,
                   std::min(bin_width(), assumptions_.floor_width.value_or(infinity)));
    estimate.coefficients = spline->fit(data.weights * (data.values - fit_));
    floor_ = (*spline)(estimate.coefficients);
    residual_ = seen_ * (data.values - fit_ - floor_);
  }

  void propose() {
    std::vector<std::pair<double, Atom>> proposals;
    for (int octave = -tuning::narrower_octaves; std::ldexp(population.width(), octave) <= widest(); ++octave) {
      const double width = std::ldexp(population.width(), octave);
      if (width < tuning::least_width && octave < 0) continue;
      const Bells& filter = bells(octave);
      Response response(filter, residual_, data.weights);
      const double share = share_left_by_floor(width, spline->width(), data.mesh.rank());
      response.scores /= std::sqrt(share);
      const double doubt = response.excess();
      for (Index i = 0; i < response.scores.rows(); ++i) {
        for (Index j = 0; j < response.scores.cols(); ++j) {
          const double score = response.scores(i, j);
          if (score <= 0 || square(score / doubt) < tuning::proposal_share * price_ ||
              !is_local_maximum(response.scores, i, j))
            continue;
          Atom atom = population.typical({filter.centres.at[0][i], filter.centres.at[1][j]});
          if (std::abs(std::log2(width / atom.width())) > 0.5) atom.at[log_width] = std::log(width);
          atom.at[height] = score / std::sqrt(response.precision(i, j));
          if (square(score / doubt) > tuning::proposal_share * price(atom))
            proposals.emplace_back(square(score / doubt) - price(atom), atom);
        }
      }
    }
    std::stable_sort(proposals.begin(), proposals.end(),
                     [](const auto& a, const auto& b) { return a.first > b.first; });
    const auto old = static_cast<Index>(atoms_.size());
    for (const auto& proposal : proposals) {
      const Atom& next = proposal.second;
      const auto explains = [&](const Atom& other) {
        return next.distance(other) < std::max(next.width(), other.width());
      };
      if (std::none_of(atoms_.begin() + old, atoms_.end(), explains)) atoms_.push_back(next);
    }
  }

  void slide(int steps, bool fits_tail) {
    Sliding sliding(data, population, &*spline, widest());
    sliding.fits_tail = fits_tail;
    sliding.descend(estimate, steps);
    uncertainty = sliding.uncertainty();
    floor_ = (*spline)(estimate.coefficients);
    fit_ = estimate.profile.sum(data.mesh, atoms_);
    residual_ = seen_ * (data.values - floor_ - fit_);
  }

  /// The best that `replacement` can do in place of `old`, with all else held, if that is worth it.
  std::optional<Atoms> trial(const Atoms& old, Atoms replacement) const {
    Box box = estimate.profile.reach(data.mesh, old[0]);
    for (const Atom& each : old) box = box | estimate.profile.reach(data.mesh, each);
    if (box.size(0) < data.mesh.rank() || box.size(1) < 2) return std::nullopt;
    Readings local{data.mesh.part(box), box.of(residual_), box.of(data.weights)};
    local.values += estimate.profile.sum(local.mesh, old);
    Sliding sliding(local, population, nullptr, widest());
    Field residual;
    const double before = sliding.cost({estimate.profile, old}, residual) + price_ * static_cast<double>(old.size());
    Estimate after{estimate.profile, std::move(replacement)};
    const double cost = sliding.descend(after, tuning::trial_steps);
    if (!(cost + price_ * static_cast<double>(after.atoms.size()) < before)) return std::nullopt;
    return after.atoms;
  }

  /// One atom with the area, the centre and the variance of two.
  Atom joined(const Atom& a, const Atom& b) const {
    const std::array areas{estimate.profile.area(a), estimate.profile.area(b)};
    const double share = areas[1] / (areas[0] + areas[1]);
    Atom both = share > 0.5 ? b : a;
    both.move_to(a.centre() + share * (b.centre() - a.centre()));
    const double squared = (1 - share) * square(a.width()) + share * square(b.width()) +
                           share * (1 - share) * square(fwhm_per_sigma * a.distance(b)) / data.mesh.rank();
    both.at[log_width] = std::log(std::min(std::sqrt(squared), widest()));
    both.at[height] *= (areas[0] + areas[1]) / estimate.profile.area(both);
    return both;
  }

  /// Two typical atoms with the area and the variance of a wide one, along its long axis.
  Atoms halves(const Atom& whole) const {
    const Parameters away = population.offset(whole);
    const double angle = data.mesh.rank() == 1 ? 0 : std::atan2(away[shear], away[uneven]) / 2;
    const double longest =
        whole.width() * (data.mesh.rank() == 1 ? 1 : std::exp(std::hypot(away[shear], away[uneven])));
    Atoms two(2, population.typical(whole.centre()));
    const double apart = std::sqrt(std::max(square(longest) - square(two[0].width()), 0.0)) / fwhm_per_sigma;
    for (const int k : {0, 1}) {
      two[k].move_to(whole.centre() + (2 * k - 1) * apart * Place(std::sin(angle), std::cos(angle)));
      two[k].at[height] = 1;
      two[k].at[height] = estimate.profile.area(whole) / 2 / estimate.profile.area(two[k]);
    }
    return two;
  }

  /// How far the cost would rise without an atom, once the others and the floor have followed.
  double worth(const Atom& atom, const Covariance& covariance) const {
    const int count = parameters_in(data.mesh);
    const Eigen::MatrixXd own = covariance.topLeftCorner(count, count);
    return square(atom.at[height]) * own.ldlt().solve(Eigen::VectorXd::Unit(count, height))[height];
  }

  /// Returns whether anything changed. A change holds its neighbours until they have slid again.
  bool revise(bool may_split) {
    const Index count = std::ssize(atoms_);
    std::vector<Covariance> covariances;
    std::vector<double> surplus;
    for (Index k = 0; k < count; ++k) {
      covariances.push_back(uncertainty.between(k, k));
      const double value = worth(atoms_[k], covariances[k]);
      surplus.push_back(value > 0 ? value - price(atoms_[k]) : -infinity);
    }
    if (may_split) population.learn(atoms_, covariances);
    std::vector<Index> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return surplus[a] < surplus[b]; });

    enum class Fate : std::uint8_t { open, held, gone };
    std::vector<Fate> fates(count, Fate::open);
    Atoms next;
    const auto closeness = [&](Index a, Index b) {
      return atoms_[a].distance(atoms_[b]) / std::hypot(atoms_[a].width(), atoms_[b].width());
    };
    const auto replace = [&](std::initializer_list<Index> old, const Atoms& replacement) {
      next.insert(next.end(), replacement.begin(), replacement.end());
      for (const Index k : old) {
        for (Index j = 0; j < count; ++j) {
          if (fates[j] == Fate::open && closeness(k, j) < tuning::neighbour_distance) fates[j] = Fate::held;
        }
        fates[k] = Fate::gone;
      }
    };
    for (const Index k : order) {
      Atom& atom = atoms_[k];
      if (atom.at[height] == 0 && fates[k] != Fate::gone) fates[k] = Fate::gone;
      if (fates[k] != Fate::open) continue;
      Index twin = -1;
      for (Index j = 0; j < count; ++j) {
        if (j != k && fates[j] == Fate::open &&
            closeness(k, j) < (twin < 0 ? tuning::twin_distance : closeness(k, twin)) &&
            std::abs(atom.at[log_width] - atoms_[j].at[log_width]) < std::log(tuning::twin_width_ratio))
          twin = j;
      }
      if (twin < 0 && surplus[k] < 0) {
        replace({k}, {});
      } else if (twin >= 0 && (surplus[k] < 0 || (population.cost(atom) > tuning::split_cost &&
                                                  atom.join_trials++ < tuning::join_trials))) {
        // In a close pair the heights are uncertain even if both are needed, so only a trial can tell.
        const Atoms both{joined(atom, atoms_[twin])};
        const std::optional<Atoms> one = trial({atom, atoms_[twin]}, both);
        if (one || surplus[k] + price(atom) < tuning::twin_worth) replace({k, twin}, one.value_or(both));
      } else if (may_split && atom.split_trials < tuning::split_trials && population.offset(atom)[log_width] > 0 &&
                 population.cost(atom) > tuning::split_cost) {
        ++atom.split_trials;
        if (const auto two = trial({atom}, halves(atom))) replace({k}, *two);
      }
    }
    if (std::count(fates.begin(), fates.end(), Fate::gone) == 0) return false;
    for (Index k = 0; k < count; ++k) {
      if (fates[k] != Fate::gone) next.push_back(atoms_[k]);
    }
    atoms_ = std::move(next);
    fit_ = estimate.profile.sum(data.mesh, atoms_);
    return true;
  }

  Atoms& atoms_ = estimate.atoms;
  const Field& seen_;
  const Assumptions& assumptions_;
  double price_;  // of an atom of typical shape
  double skewness_ = 0;
  double filter_width_ = infinity;
  std::map<int, Bells> bells_;
  std::optional<Blur> around_;
  Field fit_;
  Field floor_;
  Field residual_;
};

}  // namespace

Detection pursue(const Mesh& mesh, const Field& values, const Field& seen, const Assumptions& assumptions,
                 const std::function<void()>& poll) {
  Detection found = Pursuit(mesh, values, seen, assumptions).run(poll);
  // Where the data has features of every width and little noise, a wide start takes the narrow ones for noise.
  const auto harm = [&](const Detection& each) { return typical_positive(seen * each.variance); };
  Assumptions narrower = assumptions;
  narrower.width = found.population.width();
  narrower.is_width_fixed = true;
  for (int restart = 0;
       restart < tuning::most_restarts && !assumptions.is_width_fixed && found.excess > tuning::implausible_excess &&
       (narrower.width /= tuning::restart_ratio) > tuning::default_width;
       ++restart) {
    Detection again = Pursuit(mesh, values, seen, narrower).run(poll);
    if (harm(again) < harm(found) / tuning::restart_ratio) found = std::move(again);
  }
  return found;
}

}  // namespace unmix::peak_finding
