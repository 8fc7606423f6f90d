#include "select/deviance_scores.hpp"

#include "loss/proximal_newton.hpp"
#include "select/spike_prior.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double hedge = 1e-3;  ///< of the way to the best constant, so that no held-out count meets a mean of 0
constexpr double least_misfit = 1e-14;  ///< of that of the best constant; less is the error of the solves
}  // namespace tuning

namespace {

/// It scores some fits, which it solves at its path's weights times their shares.
class DevianceScore : public Score {
 public:
  using Score::Score;

  /// The support's size is the mean over the fits.
  Candidate visit(Weights weights) override {
    path_.set(weights);
    Index size = std::ssize(fits_) / 2;
    for (std::size_t k = 0; k < fits_.size(); ++k) {
      fits_[k].solve({shares_[k] * weights.alpha, shares_[k] * weights.beta});
      size += path_.problem().support_size(fits_[k].point());
    }
    path_.start_from({fits_[0].point()});
    return {weights.alpha, path_.problem().beta(), size / std::ssize(fits_), of_solved_path()};
  }

  double of_answer(const ProximalNewton& fit, Weights weights) override {
    if (&fits_[0].formulation() != &fit.formulation()) return visit(weights).score;
    fits_[0].go_on_from(fit);
    fits_[0].set(weights);
    path_.set(weights);
    path_.start_from({fit.point()});
    return of_solved_path();
  }

  State state() const override {
    return {.starts = {fits_[0].start()}, .own = std::make_shared<const std::vector<ProximalNewton>>(fits_)};
  }

  void resume(const State& state) override {
    const auto& others = *std::any_cast<std::shared_ptr<const std::vector<ProximalNewton>>>(state.own);
    for (std::size_t k = 0; k < fits_.size(); ++k) fits_[k].go_on_from(others[k]);
    path_.start_from({fits_[0].point()});
  }

 protected:
  void add_fit(const Context& context, const Formulation& formulation, const Effort& effort, double share = 1) {
    Problem terms = path_.problem();
    if (terms.v) terms.v = terms.v->with_weights(terms.v->nominal_weight(), share * terms.v->epsilon());
    fits_.emplace_back(context, formulation, std::move(terms), effort);
    shares_.push_back(share);
  }

  std::vector<ProximalNewton> fits_;
  std::vector<double> shares_;
};

/// The values at η, or at the nearest point at which they are finite.
Reals values_within_walls(const DataTerm& term, const Reals& eta) {
  const auto hedged = [&](const Reals& at) {
    return term.values(term.y, at + (term.is_location ? 0 : tuning::hedge) * (term.centre - at));
  };
  Reals values = hedged(eta);
  if ((values < infinity).all()) return values;
  Envelope envelope(term);
  envelope.move_to(eta);
  envelope.smooth();
  return (values < infinity).select(values, envelope.at().value.max(hedged(envelope.nearest())));
}

class HeldOutDeviance : public DevianceScore {
 public:
  HeldOutDeviance(const Context& context, Path& path, const Effort& effort, const std::vector<Fold>& folds)
      : DevianceScore(path), folds_(folds) {
    for (const Fold& fold : folds) add_fit(context, fold.training, effort, fold.share);
  }

  double of_solved_path() override {
    double sum = 0;
    double total = 0;
    for (std::size_t k = 0; k < fits_.size(); ++k) {
      const DataTerm& term = folds_[k].tested.value();  // NOLINT(bugprone-unchecked-optional-access)
      sum += (term.weights * term.trimmed_excess(values_within_walls(term, fits_[k].eta()(term.kept)))).sum();
      total += term.weights.sum();
    }
    return sum / total;
  }

 private:
  const std::vector<Fold>& folds_;
};

/// Leaving a row out moves its η by c·slope/2, where c = Σhᵢ/Σwᵢ(1 − hᵢ) for the leverages h and the curvatures w (Rad
/// and Maleki, 2020). Both sums are measured by solving again with D taken at η − δξ, for random signs ξ.
class DevianceGcv : public DevianceScore {
 public:
  DevianceGcv(const Context& context, Path& path, const Effort& effort, const Formulation& formulation, double caution,
              std::uint64_t seed)
      : DevianceScore(path),
        term_(*formulation.data_term()),
        caution_(caution),
        signs_(probe_signs(term_.y.size(), seed)) {
    add_fit(context, formulation, effort);
  }

  double of_solved_path() override {
    const ProximalNewton& fit = fits_[0];
    const Reals& weights = term_.weights;
    const Reals force = -fit.envelope().at().slope / 2;
    const Reals excess = term_.trimmed_excess(fit.envelope().at().value);
    const double squares = (weights * force.square()).sum();
    const double misfit = (weights * excess).sum();
    if (!(squares > 0)) return 0;
    // For squares this is the root of the score, which does not shrink with the residual.
    const double curvature = squares / misfit;
    const double delta =
        tuning::probe_size * std::sqrt(std::min(least_, misfit / weights.sum() / square(1 - d_)) / curvature);
    probes_.resize(signs_.cols(), fit);
    double followed = 0;
    double resisted = 0;
    for (Index k = 0; k < signs_.cols(); ++k) {
      ProximalNewton& probe = probes_[k];
      const Reals signs = signs_.col(k);
      probe.shift_by(delta * signs);
      probe.solve(path_.weights());
      followed += (signs * (probe.eta() - fit.eta())(term_.kept).array()).sum() / delta;
      resisted += (weights * signs * (-probe.envelope().at().slope / 2 - force)).sum() / delta;
    }
    const double d = std::max(followed, 0.0) / static_cast<double>(signs_.size());
    if (!(d < tuning::most_leverage && resisted > 0)) return infinity;
    d_ = d;
    const double c = std::max(followed, 0.0) / resisted;
    const double score =
        (weights * excess + c * (weights * force).square() * (2 + c * weights * curvature)).sum() / weights.sum();
    least_ = std::min(least_, score);
    return score * (1 + caution_ * d);
  }

  void resume(const State& state) override {
    DevianceScore::resume(state);
    probes_.clear();
  }

 private:
  const DataTerm& term_;
  double caution_;
  Matrix signs_;
  std::vector<ProximalNewton> probes_;
  double least_ = infinity;
  double d_ = 0;
};

/// The k spikes have a g-prior (Sabanés Bové and Held, 2011), whose g makes their own share of the fit likeliest. With
/// the dispersion φ, the score is misfit/φ + m·log φ + log det K + k + k·log(1 + g) + the cost of the support.
class DevianceEvidence : public DevianceScore {
 public:
  DevianceEvidence(const Context& context, Path& path, const Effort& effort, const Formulation& formulation,
                   const GramSpectrum* spectrum)
      : DevianceScore(path),
        context_(context),
        formulation_(formulation),
        term_(*formulation.data_term()),
        spectrum_(spectrum) {
    add_fit(context, formulation, effort);
    fits_[0].swaps = true;
  }

  double of_solved_path() override {
    const Problem& problem = path_.problem();
    const Point& point = fits_[0].point();
    const Expansion& at = fits_[0].envelope().at();
    const Groups& groups = problem.u.groups();
    const Indices support = groups.support(point.u);
    unknowns_ = groups.subset(support).doubles();
    const auto k = static_cast<double>(unknowns_);
    const auto m = static_cast<double>(formulation_.degrees());
    if (k >= m) return infinity;

    const double deviance = (term_.weights * term_.trimmed_excess(at.value)).sum();
    const double misfit = std::max(deviance + (problem.v ? problem.v->value(context_, point.v) : 0),
                                   tuning::least_misfit * term_.null_excess);
    is_exact_ = misfit < tuning::score_tol * term_.null_excess;
    const double dispersion = term_.loss.classes() ? 1 : std::max(misfit / m, term_.loss.counts() ? 1.0 : 0.0);
    // The problem has the curvature about the best constant, and that at the fit may be much greater.
    const double ratio = std::max((term_.weights * at.slope.square()).sum() / (4 * misfit) / term_.curvature, 1.0);
    Vector image;
    problem.A().apply(context_, point.u, image);
    Vector solved = image;
    if (k > 0) path_.workspace().covariance(context_, problem)->solve(context_, solved);
    const double g = k > 0 ? ratio * image.dot(solved) / (k * dispersion) : 0;
    return misfit / dispersion + m * std::log(dispersion) +
           (spectrum_ != nullptr ? spectrum_->log_determinant(ratio * problem.variance().value_or(0)) : 0) +
           k * (1 + std::log1p(g)) + support_cost(std::ssize(support), groups.count());
  }

  Index unknowns() const override { return unknowns_; }
  bool is_exact() const override { return is_exact_; }

 private:
  Context context_;
  const Formulation& formulation_;
  const DataTerm& term_;
  const GramSpectrum* spectrum_;
  Index unknowns_ = 0;
  bool is_exact_ = false;
};

}  // namespace

std::unique_ptr<Score> held_out_deviance(const Context& context, Path& path, const Effort& effort,
                                         const std::vector<Fold>& folds) {
  return std::make_unique<HeldOutDeviance>(context, path, effort, folds);
}

std::unique_ptr<Score> deviance_gcv(const Context& context, Path& path, const Effort& effort,
                                    const Formulation& formulation, double caution, std::uint64_t seed) {
  return std::make_unique<DevianceGcv>(context, path, effort, formulation, caution, seed);
}

std::unique_ptr<Score> deviance_evidence(const Context& context, Path& path, const Effort& effort,
                                         const Formulation& formulation, const GramSpectrum* spectrum) {
  return std::make_unique<DevianceEvidence>(context, path, effort, formulation, spectrum);
}

}  // namespace unmix::internal
