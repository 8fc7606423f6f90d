#include "loss/loss_certificate.hpp"

#include <fmt/format.h>

#include "certify/duality_gap.hpp"
#include "certify/promises.hpp"
#include "loss/loss_claims.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double least_proof_weight =
    1e-8;                             ///< of the typical one, for a straight piece; it leaves the force 12 digits
constexpr double stray_slope = 1e-7;  ///< of a typical one; separable rows keep as much when J has converged
}  // namespace tuning

namespace {

class LossJudge {
 public:
  LossJudge(const Context& context, const ProximalNewton& fit, double tol)
      : context_(context),
        fit_(fit),
        term_(*fit.formulation().data_term()),
        envelope_(fit.envelope()),
        tol_(tol),
        by_gap_(fit.terms().has_duality_gap()),
        curvatures_(checked_curvatures(term_, envelope_)),
        weights_(by_gap_ ? fit.weights() : curvatures_.max(tuning::least_proof_weight * term_.curvature)),
        force_(by_gap_ ? fit.force() : -envelope_.at().slope / 2),
        eta_(fit.eta()(term_.kept)),
        model_(fit.formulation().with_working_data(context, term_.spread(term_.weights * weights_),
                                                   term_.spread(eta_ + force_ / weights_), true)),
        problem_(fit.terms().with_data(model_.problem().y, model_.problem().u.shared_map(),
                                       fit.terms().v ? model_.problem().v->shared_map() : nullptr)),
        workspace_(fit.duals()),
        point_(fit.point()) {
    problem_.stand_in = {fit.size()};
    if (by_gap_)
      problem_.stand_in->gap = [this](const Vector& dual, double of_penalties) { return gap(dual, of_penalties); };
    if (by_gap_) pass_on_checks(fit.terms(), term_, weights_, problem_);
    problem_.evaluate(context, point_);
    check_adjoints(context, problem_);
    check_rules(context, problem_, point_);
  }

  double lower_bound() {
    return fit_.point().objective - duality_gap(context_, problem_, workspace_, point_, tol_, true);
  }

  Finding judge(double budget, double bound) {
    Finding finding = certify(context_, problem_, workspace_, point_, tol_, budget,
                              bound + (point_.objective - fit_.point().objective));
    if (!by_gap_) {
      judge_locally(finding);
    } else if (!term_.has_conjugate()) {
      finding.certificate.duality_gap.reset();
      if (finding.certificate.verdict == Verdict::global_minimum) withhold(finding, "offers no conjugate");
    }
    return finding;
  }

 private:
  void withhold(Finding& finding, std::string_view reason) const {
    finding.certificate.verdict = Verdict::stationary;
    finding.certificate.explanation =
        fmt::format("The forces balance, but no minimum is proved: the loss '{}' {}.", term_.loss.name(), reason);
  }

  /// −2θ on the measurements, for each unit of their weight.
  Reals slopes_of(const Vector& dual) const {
    Vector all;
    model_.rows().weights().adjoint(dual.data(), all);
    return -2 * all(term_.kept).array() / term_.weights;
  }

  /// The largest factors in [0, 1] at which these slopes have a finite conjugate.
  Reals factors_into_domain(const Reals& y, const Reals& slopes) const {
    Reals inside = Reals::Zero(y.size());
    for (double step = 0.5; step >= rounding && y.size() > 0; step /= 2)
      inside += step * (term_.conjugates(y, (inside + step) * slopes) < infinity).cast<double>();
    return inside;
  }

  /// A slope outside the conjugate's domain scales the whole dual point, unless it is outside by next to nothing. It is
  /// then clipped, and the rest meets the minimiser, whose size is taken for that of the point.
  double gap(const Vector& dual, double of_penalties) const {
    if (!(of_penalties < infinity)) return infinity;
    Reals slopes = slopes_of(dual);
    if (!term_.has_conjugate())
      return of_penalties + (term_.weights * (slopes - envelope_.at().slope).square() / (4 * weights_)).sum() +
             envelope_.misalignment();
    const Indices outside = places_where(term_.conjugates(term_.y, slopes) == infinity);
    const Reals factors = factors_into_domain(term_.y(outside), slopes(outside));
    double c = 1;
    double clipped = 0;
    for (Index k = 0; k < std::ssize(outside); ++k) {
      const Index i = outside[k];
      if (const double rest = (1 - factors[k]) * std::abs(slopes[i]);
          rest <= tuning::stray_slope * term_.typical_slope()) {
        clipped += term_.weights[i] * rest;
        slopes[i] *= factors[k];
      } else {
        c = std::min(c, factors[k] * (1 - product_rounding));
      }
    }
    slopes *= c;
    const Reals conjugates = checked_conjugates(term_, slopes, eta_, tuning::conjugate_share * tol_ * fit_.size());
    const double of_loss = (term_.weights * (envelope_.deviances() + conjugates - slopes * eta_).max(0)).sum();
    // The penalties' share is convex in c.
    return of_loss + c * clipped * (term_.length + eta_.abs().maxCoeff()) + c * of_penalties +
           (c < 1 ? (1 - c) * penalties_at_zero() : 0);
  }

  double penalties_at_zero() const {
    return problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
      return part.value(context_, x) +
             (part.has_iterative_threshold() ? 0 : part.conjugate(context_, part.of(point_.z), 0));
    });
  }

  /// The envelope lies under D and touches it at the point, so a local minimum with it is one with D.
  void judge_locally(Finding& finding) const {
    Certificate& certificate = finding.certificate;
    if (certificate.verdict == Verdict::not_stationary) return;
    // The model takes off whatever force the intercept and the covariates have left.
    const double left = (term_.weights * (slopes_of(point_.theta) + 2 * force_)).matrix().norm();
    const double whole =
        (2 * term_.weights * force_.abs().max(tuning::negligible * term_.typical_slope())).matrix().norm();
    if (left > tol_ * whole || envelope_.misalignment() > tol_ * fit_.size()) {
      finding = {{.explanation = "The slopes of the loss do not balance, so a small move lowers J. Solve on from this "
                                 "point, with --start."},
                 {},
                 true};
      return;
    }
    if (certificate.verdict == Verdict::saddle && finding.lower) {
      ProximalNewton lower = fit_;
      lower.start_from({*finding.lower});
      finding.lower = lower.point();
      if (lower.point().objective < fit_.point().objective) return;
      finding.lower.reset();
      return withhold(finding, "has a quadratic model with a saddle here, yet no lower point was found");
    }
    if (certificate.verdict == Verdict::stationary) return;
    if (!term_.has_derivatives()) return withhold(finding, "offers no derivatives");
    // Raising the weights may have added this much to the model's curvature.
    const double raised = (weights_ - curvatures_).maxCoeff() / term_.curvature;
    if (raised > 0 && certificate.curvature &&
        !(*certificate.curvature > raised * square(fit_.formulation().problem().A().norm(context_))))
      return withhold(finding, "curves too little here, or curves down");
    if (raised > 2 * tuning::least_proof_weight && !certificate.curvature) return withhold(finding, "curves down here");
    if (certificate.verdict == Verdict::global_minimum &&
        !(term_.has_conjugate() && gap(point_.theta, 0) <= tol_ * fit_.size())) {
      certificate.verdict = Verdict::local_minimum;
      certificate.explanation =
          "No nearby u and v give a lower J. Only the loss's conjugate could prove that of distant ones.";
    }
  }

  const Context& context_;
  const ProximalNewton& fit_;
  const DataTerm& term_;
  const Envelope& envelope_;
  double tol_;
  bool by_gap_;
  Reals curvatures_;
  Reals weights_;
  Reals force_;
  Reals eta_;
  Formulation model_;
  Problem problem_;
  Workspace workspace_;
  Point point_;
};

}  // namespace

Finding certify(const Context& context, const ProximalNewton& fit, double tol, double budget, double lower_bound) {
  const DataTerm& term = *fit.formulation().data_term();
  for (const Index i : places_where(fit.envelope().deviances() == infinity)) {
    return {{.explanation =
                 fmt::format("J is infinite: the measurement at index [{}] has an impossible mean.", term.kept[i])}};
  }
  return LossJudge(context, fit, tol).judge(budget, lower_bound);
}

double lower_bound_from(const Context& context, const ProximalNewton& fit, double tol) {
  return fit.point().objective < infinity ? LossJudge(context, fit, tol).lower_bound() : -infinity;
}

/// The formulation's own problem has one factor on every row.
void add_fbi(const Context& context, const ProximalNewton& fit, double budget, Certificate& certificate) {
  Problem terms = fit.terms();
  // The screened columns hold the support, and products with them cost less.
  if (const SharedMap& screened = fit.screening().map(); screened && fit.formulation().dominant_columns().empty()) {
    terms.u = terms.u.with_map(reweighted(screened, fit.formulation().rows().weights(), {}));
    terms.A().seen_norm = fit.terms().A().rough_norm(context);
  }
  add_fbi(context, terms, fit.point(), budget, certificate);
  if (certificate.fbi.sigma_min) *certificate.fbi.sigma_min /= std::sqrt(fit.formulation().data_term()->curvature);
}

}  // namespace unmix::internal
