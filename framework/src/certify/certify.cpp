#include "certify/certify.hpp"

#include <fmt/format.h>

#include "certify/claims.hpp"
#include "certify/descent.hpp"
#include "certify/duality_gap.hpp"
#include "certify/fbi.hpp"
#include "certify/fixed_point.hpp"
#include "certify/tangent.hpp"

namespace unmix {
namespace internal {

namespace tuning {
constexpr double kink_margin = 4;  ///< over the error in a force, before a kink counts as holding
}  // namespace tuning

namespace {

class Judge {
 public:
  Judge(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
        double budget)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        point_(point),
        tol_(tol),
        budget_(budget),
        certificate_(finding_.certificate) {}

  Finding judge(double lower_bound) {
    check_structure(context_, problem_, point_);
    if (budget_ > 0 && !problem_.u.has_iterative_threshold())
      check_columns(context_, problem_.A(), problem_.A().domain().support(point_.u));
    if (!problem_.has_duality_gap()) check_operator();
    const FixedPoint fixed = FixedPointTest()(context_, problem_, workspace_, point_);
    certificate_.step = problem_.A().checking_step(context_);
    if (!problem_.has_iterative_threshold()) certificate_.fixed_point_residual = fixed.residual;
    certificate_.stationarity = fixed.stationarity;
    if (!std::isfinite(point_.objective)) {
      rule(Verdict::not_stationary, "J is infinite: the point breaks a penalty's constraint.");
    } else if (problem_.has_duality_gap()) {
      judge_by_gap(lower_bound);
    } else if (problem_.has_iterative_threshold()) {
      judge_by_steps(fixed.error());
    } else {
      for_each_part(check_derivatives);
      judge_locally();
      if (certificate_.verdict == Verdict::global_minimum) for_each_part(check_convexity);
    }
    return std::move(finding_);
  }

 private:
  void rule(Verdict verdict, std::string explanation) {
    certificate_.verdict = verdict;
    certificate_.explanation = std::move(explanation);
  }

  void for_each_part(void (*check)(const Context&, const Part&, const Vector&, const View&)) const {
    problem_.for_each_part(point_,
                           [&](const Part& part, const Vector& x) { check(context_, part, x, part.of(point_.z)); });
  }

  /// A closed gap rests on the products alone. Any other verdict, and a failure to reach one, may come of a shortcut.
  void check_operator() const {
    if (budget_ > 0) check_shortcuts(context_, problem_);
  }

  void no_more_than_stationary(const std::string& reason) {
    rule(Verdict::stationary, "The forces balance, but no minimum is proved: " + reason);
  }

  void judge_by_gap(double lower_bound) {
    double gap = std::max(point_.objective - lower_bound, 0.0) + problem_.objective_noise(point_);
    if (!problem_.has_iterative_threshold() || !(relative_gap(problem_, point_, gap) <= tol_))
      gap = std::min(duality_gap(context_, problem_, workspace_, point_, tol_, true), gap);
    if (gap < infinity) certificate_.duality_gap = gap;
    if (relative_gap(problem_, point_, gap) <= tol_) {
      return rule(Verdict::global_minimum,
                  fmt::format("The problem is convex, and J is within {:.2g} of its minimum.", gap));
    }
    check_operator();
    if (certificate_.stationarity <= std::sqrt(tol_)) for_each_part(check_convexity);  // a gap would then be closing
    if (gap == infinity) {
      return rule(certificate_.stationarity <= tol_ ? Verdict::stationary : Verdict::not_stationary,
                  "The penalties' conjugates give no bound on J here. Try unmix check on them.");
    }
    // Forces that balance so well leave a true gap far under any tolerance, unless the problem is very ill conditioned.
    const bool is_balanced =
        certificate_.stationarity <= square(tol_) && certificate_.fixed_point_residual.value_or(1) <= square(tol_);
    rule(Verdict::not_stationary, fmt::format("J may be as much as {:.2g} above its minimum. {}", gap,
                                              is_balanced ? "Yet the forces balance, so either rounding allows no "
                                                            "better bound, or a conjugate is too high; try unmix check."
                                                          : "Solve on from this point, with --start."));
  }

  void judge_by_steps(double error) {
    if (error <= tol_)
      return no_more_than_stationary(
          problem_.convex() ? "only a duality gap can prove one here, and a penalty offers no conjugate."
                            : "beside a sum of norms or of several terms, only a duality gap can prove one.");
    rule(Verdict::not_stationary, "A step of one part would still lower J. Solve on from this point, with --start.");
  }

  /// Returns the norm of the unbalanced force, in the units of y.
  double model(bool release) {
    const double noise = FixedPointTest::force_noise(context_, problem_, point_);
    return std::sqrt(problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
      const double scale = part.scale(context_);
      const double spare = tuning::kink_margin * (tol_ * part.of(point_.z).cwiseAbs().maxCoeff() + noise / scale);
      LocalModel& own = &part == &problem_.u ? u_ : v_;
      own = local_model(context_, part, x, part.of(point_.z), spare, release);
      return square(scale * own.imbalance.norm());
    }));
  }

  const LocalModel* v_model() const { return problem_.v ? &v_ : nullptr; }

  void judge_locally() {
    const double stationarity = FixedPointTest::relative_imbalance(context_, problem_, point_, model(true));
    certificate_.stationarity = stationarity;
    if (!(stationarity <= tol_)) {
      finding_.too_coarse = true;
      return rule(Verdict::not_stationary,
                  fmt::format("The penalties leave {:.2g} of the force unbalanced, so a small move lowers J. Solve on "
                              "from this point, with --start.",
                              stationarity));
    }
    if (const std::string reason = obstacle(); !reason.empty()) return no_more_than_stationary(reason);

    Curvature curvature = joint_curvature(context_, problem_, workspace_, point_, u_, v_model(), budget_);
    if (curvature.settled && curvature.least < infinity) certificate_.curvature = curvature.least;
    if (curvature.settled && curvature.least > curvature.margin) return judge_minimum(curvature);
    if (locally_convex()) {
      if (relative_gap(problem_, point_, tangent_gap(context_, problem_, workspace_, point_, u_, tol_).value_or(0)) >
          tol_)
        return too_flat();
      return rule(minimum(),
                  "J is convex about this point and the forces balance, so no nearby point is lower, though "
                  "some may be as low.");
    }
    if (!curvature.settled) {
      return no_more_than_stationary("the estimate of the curvature did not settle. unmix verify spends longer on it.");
    }
    if (curvature.least >= -curvature.margin) return no_more_than_stationary("the curvature is zero, to rounding.");
    finding_.lower = descend(context_, problem_, point_, u_, v_model(), curvature);
    if (!finding_.lower && (u_.borderline || v_.borderline)) {
      model(false);
      curvature = joint_curvature(context_, problem_, workspace_, point_, u_, v_model(), budget_);
      if (curvature.du.size() > 0) finding_.lower = descend(context_, problem_, point_, u_, v_model(), curvature);
    }
    if (!finding_.lower) return no_more_than_stationary("the curvature may be negative, yet no lower point was found.");
    rule(Verdict::saddle, fmt::format("The forces balance, but J falls by {:.2g} when u and v move together. Solve on "
                                      "from this point with the default method, which leaves saddles.",
                                      point_.objective - finding_.lower->objective));
  }

  /// Why the curvature cannot be had, if it cannot.
  std::string obstacle() const {
    const auto lacks = [](const Part& part) {
      return fmt::format("the penalty '{}' offers no derivatives{}.", part.penalty().name(),
                         part.has_conjugate() || !part.convex() ? "" : " and no conjugate");
    };
    if (!problem_.u.has_derivatives()) return lacks(problem_.u);
    if (problem_.v && !problem_.v->convex()) return "the test of curvature needs a convex penalty on v.";
    if (problem_.v && !v_.known && !problem_.has_form_on_v()) return lacks(*problem_.v);
    return budget_ > 0 ? "" : "the run was stopped before the curvature was tested. Try unmix verify.";
  }

  Verdict minimum() const { return problem_.convex() ? Verdict::global_minimum : Verdict::local_minimum; }

  /// As for p = 0: about the point, the penalty on u is exactly a quadratic that does not bend down.
  bool locally_convex() const {
    return problem_.u.penalty().piecewise_quadratic() && (u_.along.array() >= 0).all() &&
           (u_.across.array() >= 0).all();
  }

  /// How much curvature the penalty on u can lose within this distance.
  double softening(double distance) const {
    const Groups& groups = problem_.u.groups();
    const Indices support = groups.support(u_.at);
    double most = 0;
    for (const double sign : {-1.0, 1.0}) {
      Vector nearby = u_.at;
      for (const Index j : support) {
        const double share = distance / groups.norm(nearby, j);
        if (share >= 1) return infinity;
        groups.of(nearby, j) *= 1 + sign * share;
        if (u_.across[j] < infinity) most = std::max(most, share * std::abs(u_.across[j]));
      }
      const std::vector<Slopes> slopes = problem_.u.half_slopes(nearby);
      for (const Index j : support) {
        if (u_.along[j] < infinity) most = std::max(most, u_.along[j] - slopes[j].second);
      }
    }
    return most;
  }

  void too_flat() {
    finding_.too_coarse = true;
    no_more_than_stationary("J is so flat here that the minimum may be some way off. Use a smaller --tol.");
  }

  /// A small force proves little where the curvature is small too, so the minimum must be shown to be near.
  void judge_minimum(const Curvature& curvature) {
    const bool near = relative_gap(problem_, point_, curvature.excess) <= tol_ &&
                      (problem_.convex() || softening(2 * curvature.distance) <= curvature.least / 2);
    if (!near) return too_flat();
    if (problem_.convex()) return rule(minimum(), "The problem is convex, the forces balance, and J curves upwards.");
    rule(minimum(), std::string("No nearby u and v give a lower J. The problem is not convex, so a distant pair may") +
                        (certificate_.fixed_point_residual > tol_
                             ? "; a step of the paper's iteration finds one, so solve on from here with --start."
                             : "."));
  }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  const Point& point_;
  double tol_;
  double budget_;
  Finding finding_;
  Certificate& certificate_;
  LocalModel u_;
  LocalModel v_;
};

}  // namespace

Finding certify(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
                double budget, double lower_bound) {
  return Judge(context, problem, workspace, point, tol, budget).judge(lower_bound);
}

void add_fbi(const Context& context, const Problem& problem, const Point& point, double budget,
             Certificate& certificate) {
  if (problem.u.has_iterative_threshold()) return;  // such a u has no support to speak of
  certificate.fbi = examine_columns(context, problem.A(), problem.A().domain().support(point.u),
                                    budget * problem.T().work() / problem.A().work());
}

}  // namespace internal

std::string_view to_string(Verdict verdict) {
  constexpr std::array names{"global_minimum", "local_minimum", "stationary", "saddle", "not_stationary"};
  return names.at(static_cast<std::size_t>(verdict));
}

std::string_view to_string(FbiSurvey::Answer answer) {
  constexpr std::array names{"proved", "refuted", "no_counterexample"};
  return names.at(static_cast<std::size_t>(answer));
}

}  // namespace unmix
