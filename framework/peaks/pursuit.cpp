#include "pursuit.hpp"

#include <Eigen/Cholesky>
#include <numbers>

#include "noise.hpp"

namespace unmix::peak_finding {
namespace {

constexpr double negligible_noise = 0.01;  // an atom is worked out down to this share of the noise

constexpr int narrower_octaves = 2;  // filters start so many octaves under the typical width
/// An estimate that changes by a smaller share in a round has settled.
constexpr double settled_change = 0.15;
/// The floor is so many times as wide as a peak on it, or it could take that peak's place.
constexpr double floor_over_peak = 2;

class Pursuit : Detection {
 public:
  Pursuit(const Mesh& mesh, const Field& values, const Field& seen, const Assumptions& assumptions)
      : Detection{{mesh, values, seen},
                  {assumptions.profile},
                  {mesh, assumptions.width, assumptions.is_width_fixed},
                  assumptions.ceiling},
        seen_(seen),
        assumptions_(assumptions) {
    // In peak widths. The floor starts stiff, since clusters of peaks look like it until they are found.
    constexpr ByRank first_widths{0, 12, 30};
    const double stiff = std::max(first_widths[rank_] * assumptions.width, floor_over_peak * assumptions.broadest);
    floor_widths.setConstant(values.rows(), values.cols(),
                             assumptions.floor_width.value_or(std::min(stiff, mesh.extent())));
    pose_floor();
  }

  Detection run(const std::function<void()>& poll) && {
    // Crowded data takes about ten rounds. A quiet one, in which the atoms grow by less than this share and the
    // estimates have settled, counts twice if their number stays the same. The last rounds only drop, and slide for
    // longer.
    constexpr int fewest_rounds = 3;
    constexpr int most_rounds = 20;
    constexpr double settled_growth = 1.03;
    constexpr int last_rounds = 4;
    std::size_t most = 0;
    for (int round = 0, quiet = 0; round < fewest_rounds || (round < most_rounds && quiet < 2); ++round) {
      poll();
      const Eigen::Array4d before = figures();
      const Field for_floor = weigh(round == 0);
      if (round > 0 && !assumptions_.floor_width) learn_floor_widths(for_floor, round);
      pose_floor();
      const std::size_t count = atoms_.size();
      propose();
      slide(2);
      revise(true);
      const bool has_grown = static_cast<double>(atoms_.size()) > settled_growth * static_cast<double>(most);
      most = std::max(most, atoms_.size());
      quiet += atoms_.size() == count ? 2 : 1;
      if (has_grown || (figures() - before).abs().maxCoeff() > settled_change) quiet = 0;
    }
    for (int round = 0;; ++round) {
      poll();
      slide(4);
      if (round == last_rounds || !revise(false)) return std::move(*this);
    }
  }

 private:
  Eigen::Array4d figures() const {
    return {-std::log(floor_widths.inverse().mean()), std::log(excess), 2 * std::log(population.width()),
            population.typical({0, 0}).at[tail]};
  }
  /// Skewed noise passes a threshold more often, by Cornish and Fisher's expansion, unless many samples are averaged.
  double price(const Atom& atom) const {
    const double skewness =
        skew_ / std::sqrt(std::pow(atom.width(), rank_) * data.mesh.value_at(variance, atom.centre()));
    return square(std::sqrt(price_) + skewness * (price_ - 1) / 6) + population.cost(atom);
  }

  /// The filters are kept while the typical width stays nearly the same.
  const Bells& bells(int octave) {
    if (std::abs(std::log(population.width() / filter_width_)) > settled_change / 2) {
      filter_width_ = population.width();
      bells_.clear();
      around_.reset();
    }
    return bells_.try_emplace(octave, data.mesh, std::ldexp(filter_width_, octave)).first->second;
  }

  /// Returns the weights by which the floor's smoothness is judged.
  Field weigh(bool is_first) {
    const Field counted = (data.values < ceiling).select(seen_, 0);
    residual_ *= counted;
    variance = assumptions_.variance.size() > 0
                   ? assumptions_.variance
                   : white_variance(data.mesh, residual_, floor_, fit_, counted, assumptions_.least_noise);
    if (is_first) variance = variance.min(square(noise_of_troughs(data.values, seen_)));
    // Atoms may take up bumps of a correlated noise, and so hide it, but not under a narrower filter. A filter wider
    // than the first would take the peaks that are not yet found for noise.
    const Field white = seen_ / variance;
    const double at_least = excess > 1 ? Response(bells(-narrower_octaves), residual_, white).excess() : 1;
    const int octave = std::min(static_cast<int>(std::ceil(std::log2(assumptions_.width / population.width()))), 0);
    const Response typical(bells(octave), residual_, white);
    excess = std::max(typical.excess(), at_least);
    // The upper half of the peaks is tried, however the rest makes the residual look.
    if (is_first) excess = std::clamp(typical.scores.maxCoeff() / (2 * std::sqrt(price_)), 1.0, excess);
    skew_ = skewness(data.values, seen_, floor_, variance) * excess * std::sqrt(typical_positive(variance));
    variance *= square(excess);
    if (!around_) around_.emplace(data.mesh, seen_, misfit_widths * filter_width_);
    // Real line shapes differ from any formula by a few percent of their height, and that much counts as noise. A
    // larger misfit gets more atoms, but even a tenfold one says nothing of how smooth the floor is.
    constexpr double shape_error = 0.03;
    constexpr double misfit_ratio = 2;        // a mean square over so many times the variance is no chance
    constexpr double outlier_deviations = 3;  // a sample further under the fit, such as a dead pixel, pulls no harder
    const Field misfit = (*around_)(residual_.square() - misfit_ratio * variance).max(0);
    const Field allowed = (shape_error * (*around_)(fit_).max(fit_)).square();
    const Field least = (residual_.min(0) / outlier_deviations).square();
    data.weights = counted / (variance + misfit.min(allowed)).max(least);
    estimate.profile.negligible = negligible_noise * std::sqrt(variance.minCoeff());
    return counted / (variance + misfit.min(square(10) * allowed)).max(least);
  }

  /// As many as resolve the floor, but fewer than peaks, and each with some samples.
  double knot_spacing() const {
    constexpr ByRank knots_in_width{0, 3, 2};
    constexpr ByRank least_peak_widths{0, 1, 1.6};
    constexpr double fewest_knots = 20;
    const double narrowest = rank_ == 1 ? floor_widths.minCoeff() : typical_positive(floor_widths);
    const double least =
        std::max(std::min(least_peak_widths[rank_] * population.width(), data.mesh.extent() / fewest_knots),
                 least_floor_width * rank_);
    return std::max(narrowest / knots_in_width[rank_], std::min(least, assumptions_.floor_width.value_or(infinity)));
  }

  void learn_floor_widths(const Field& weights, int round) {
    constexpr int early_rounds = 5;  // they take two steps, as the start is far off
    // In peak widths. In a spectrum what is narrower is a band, and in an image it may be nebula.
    constexpr ByRank least_widths{0, floor_over_peak, 0.8};
    const double least = std::max(least_widths[rank_] * population.width(), least_floor_width);
    // What rises further may be a peak that is not yet found.
    const Field clipped = weights * (data.values - fit_).min(floor_ + variance.sqrt());
    for (int pass = 0; pass < (round < early_rounds ? 2 : 1); ++pass) {
      const Spline trial(data.mesh, weights, floor_widths, knot_spacing());
      floor_widths = trial.likelier_widths(trial.fit(clipped)).max(least);
    }
    for (const Atom& atom : atoms_) {
      auto under = data.mesh.between(atom.centre() - atom.width(), atom.centre() + atom.width()).of(floor_widths);
      if (atom.width() <= assumptions_.broadest) under = under.max(floor_over_peak * atom.width());
    }
    floor_widths = floor_widths.min(data.mesh.extent());
  }

  void pose_floor() {
    // The widest atom, in typical widths and as a share of a spectrum. What is wider is floor, unless it stands out.
    constexpr double least_ratio = 1.5;
    constexpr double most_ratio = 17;
    constexpr double most_share = 0.125;
    const bool yields_to_floor = assumptions_.floor_width || rank_ == 2;
    const double room =
        yields_to_floor ? typical_positive(floor_widths) / (floor_over_peak + 0.5) : most_share * data.mesh.extent();
    const double wanted =
        std::clamp(room / population.width(), least_ratio, assumptions_.floor_width ? infinity : most_ratio) *
        population.width();
    widest_ = yields_to_floor ? wanted : std::max({widest_, wanted, assumptions_.broadest});
    // A floor nearly as narrow as the peaks is nebula, and takes any atom that presses against that bound. A stiffer
    // one takes only those well over it, and so leaves galaxies.
    const double overgrown = (widest_ < 2 * least_ratio * population.width() ? 0.99 : 1.2) * widest_;
    if (yields_to_floor) std::erase_if(atoms_, [&](const Atom& each) { return each.width() > overgrown; });
    fit_ = estimate.profile.sum(data.mesh, atoms_);
    spline.emplace(data.mesh, data.weights, floor_widths, knot_spacing());
    estimate.coefficients = spline->fit(data.weights * (data.values - fit_));
    floor_ = (*spline)(estimate.coefficients);
    residual_ = seen_ * (data.values - fit_ - floor_);
  }

  void propose() {
    constexpr double share = 0.9;     // of an atom's price; it makes up for a peak that lies between filters
    constexpr double most_cut = 0.8;  // beyond it, too little of a peak is left to go by
    const double widest = std::max(std::min(widest_, floor_widths.maxCoeff() / floor_over_peak), population.width());
    std::multimap<double, Atom> proposals;
    for (int octave = -narrower_octaves; std::ldexp(population.width(), octave) <= widest; ++octave) {
      const double width = std::ldexp(population.width(), octave);
      if (width < least_width && octave < 0) continue;
      const Bells& filter = bells(octave);
      Response response(filter, residual_, data.weights);
      for_each_sample(filter.centres.whole(), [&](Index i, Index j) {
        // The floor takes the frequencies under π over its width, and a Gaussian's power is exp(−ω²σ²).
        const double floor_width = data.mesh.value_at(floor_widths, filter.centres.place(i, j));
        const double cut = std::min(std::numbers::pi / floor_width * width / fwhm_per_sigma, most_cut);
        response.scores(i, j) /= std::sqrt(rank_ == 1 ? std::erfc(cut) : std::exp(-cut * cut));
      });
      const double doubt = atoms_.empty() && octave == 0 ? 1 : response.excess();
      for_each_sample(filter.centres.whole(), [&](Index i, Index j) {
        const double gain = square(std::max(response.scores(i, j), 0.0) / doubt);
        if (gain < share * price_ || !is_local_maximum(response.scores, i, j)) return;
        Atom atom = population.typical(filter.centres.place(i, j));
        if (std::abs(std::log2(width / atom.width())) > 0.5) atom.at[log_width] = std::log(width);
        atom.at[height] = response.scores(i, j) / std::sqrt(response.precision(i, j));
        // By gain over width, or one wide atom would take the place of two peaks that touch.
        if (gain > share * price(atom)) proposals.emplace(std::ldexp(price(atom) - gain, -std::max(octave, 0)), atom);
      });
    }
    const auto old = std::ssize(atoms_);
    for (const auto& proposal : proposals) {
      const Atom& next = proposal.second;
      const auto explains = [&](const Atom& other) {
        return next.distance(other) < std::max(next.width(), other.width());
      };
      if (std::none_of(atoms_.begin() + old, atoms_.end(), explains)) atoms_.push_back(next);
    }
  }

  void slide(int steps) {
    Sliding sliding(data, population, &*spline, widest_);
    sliding.descend(estimate, steps);
    uncertainty = sliding.uncertainty(atoms_);
    floor_ = (*spline)(estimate.coefficients);
    fit_ = estimate.profile.sum(data.mesh, atoms_);
    residual_ = seen_ * (data.values - floor_ - fit_);
  }

  /// Two typical atoms in place of a wide one, with all else held, if that is worth the price. They start with its area
  /// and its variance, along its long axis.
  std::optional<Atoms> halves(const Atom& whole) const {
    constexpr int trial_steps = 8;  // they start far off
    const Box box = estimate.profile.reach(data.mesh, whole);
    if (box.size(0) < rank_ || box.size(1) < 2) return std::nullopt;
    const Parameters away = population.offset(whole);
    const double angle = rank_ == 1 ? 0 : std::atan2(away[shear], away[uneven]) / 2;
    const double longest = whole.width() * (rank_ == 1 ? 1 : std::exp(std::hypot(away[shear], away[uneven])));
    Atom half = population.typical(whole.centre());
    half.at[height] = 1;
    half.at[height] = estimate.profile.area(whole) / 2 / estimate.profile.area(half);
    const double apart = std::sqrt(std::max(square(longest) - square(half.width()), 0.0)) / fwhm_per_sigma;
    Estimate two{estimate.profile, {half, half}};
    for (const int k : {0, 1})
      two.atoms[k].move_to(whole.centre() + (2 * k - 1) * apart * Place(std::sin(angle), std::cos(angle)));
    Readings local{data.mesh.part(box), box.of(residual_) + estimate.profile.on(data.mesh, whole, box),
                   box.of(data.weights)};
    Sliding sliding(local, population, nullptr, widest_);
    const double before = (local.weights * box.of(residual_).square()).sum() + population.cost(whole);
    return sliding.descend(two, trial_steps) + price_ < before ? std::optional(two.atoms) : std::nullopt;
  }

  /// Drops and splits atoms, and returns whether it did. A change holds its neighbours until they have slid again.
  bool revise(bool may_split) {
    constexpr double neighbour_distance = 1.2;  // over the root of the sum of two squared widths
    constexpr double split_cost = 5;            // of a shape that is seldom one peak
    std::vector<Block> covariances;
    std::multimap<double, const Atom*> by_surplus;
    for (Index k = 0; const Atom& atom : atoms_) {
      // How far the cost would rise without it, once the others and the floor have followed.
      const Block& own = covariances.emplace_back(uncertainty->between(k, k));
      const double worth = square(atom.at[height]) * own.ldlt().solve(Parameters::Unit(height))[height];
      by_surplus.emplace(worth > 0 ? worth - price(atom) : -infinity, &atom), ++k;
    }
    if (may_split) population.learn(atoms_, covariances);
    Atoms next;
    Atoms changed;
    for (const auto& [surplus, old] : by_surplus) {
      Atom atom = *old;
      const bool is_held =
          atom.at[height] > 0 && std::ranges::any_of(changed, [&](const Atom& other) {
            return square(atom.distance(other) / neighbour_distance) < square(atom.width()) + square(other.width());
          });
      std::optional<Atoms> instead = !is_held && surplus < 0 ? std::optional(Atoms()) : std::nullopt;
      if (!is_held && !instead && may_split && population.offset(atom)[log_width] > 0 &&
          population.cost(atom) > split_cost && atom.split_trials-- > 0)
        instead = halves(atom);
      (instead ? changed : next).push_back(atom);
      if (instead) next.insert(next.end(), instead->begin(), instead->end());
    }
    if (changed.empty() && !may_split) return false;
    atoms_ = std::move(next);
    fit_ = estimate.profile.sum(data.mesh, atoms_);
    return true;
  }

  Atoms& atoms_ = estimate.atoms;
  const Field& seen_;
  const Assumptions& assumptions_;
  int rank_ = data.mesh.rank();
  double price_ = square(peak_threshold[rank_]);  // of an atom of typical shape
  double skew_ = 0;                               // the skewness of a sample, times its noise
  double widest_ = 0;
  double filter_width_ = infinity;
  std::map<int, Bells> bells_;
  std::optional<Blur> around_;
  Field fit_;
  Field floor_;
  Field residual_;
};

}  // namespace

Detection pursue(const Mesh& mesh, const Field& values, const Field& seen, Assumptions assumptions,
                 const std::function<void()>& poll) {
  // No filter leaves noise so correlated. Broad features then hide the narrow ones, unless they go to the floor.
  constexpr double implausible_excess = 100;
  Detection found = Pursuit(mesh, values, seen, assumptions).run(poll);
  if (found.excess < implausible_excess) return found;
  constexpr double narrow_width = 48;  // in samples; instruments seldom sample a line more finely
  if (!std::exchange(assumptions.is_width_fixed, true)) assumptions.width = std::min(assumptions.width, narrow_width);
  assumptions.broadest = 0;
  Detection narrow = Pursuit(mesh, values, seen, assumptions).run(poll);
  return std::move(2 * narrow.excess < found.excess ? narrow : found);
}

}  // namespace unmix::peak_finding
