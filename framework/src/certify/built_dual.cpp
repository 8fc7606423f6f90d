#include "certify/built_dual.hpp"

#include "certify/claims.hpp"
#include "certify/misses.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int dual_rounds = 6;                 ///< of mending such a dual; the gap then rests on the solver's
constexpr double dual_round_gain = 0.8;        ///< a round that leaves more of the gap is the last
constexpr double most_gap_over_estimate = 20;  ///< more is a passing failure, and no reason to wait

}  // namespace tuning

namespace {

/// With ε the conjugate is finite everywhere, and a direct threshold gives it.
bool goes_by_terms(const Part& part) {
  return !part.terms().empty() && (part.epsilon() == 0 || part.has_iterative_threshold());
}

/// The solver's duals miss the force of θ by a little. Rounds of moves into the conjugates' domains, and of projection
/// onto that equation, mend it where it fails. Scaling θ down would cost the worst miss everywhere, so that only takes
/// up what is left.
class BuiltDual {
 public:
  BuiltDual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
            bool is_for_verdict)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        point_(point),
        worth_(std::max(tol * problem.objective_size(point), problem.objective_floor())),
        is_for_verdict_(is_for_verdict),
        residual_(context, problem, point) {}

  double least() {
    const double estimate = problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
      if (!part.has_iterative_threshold()) return 0.0;
      const Part::Shortfall left = part.shortfall(context_, x, part.of(point_.z), workspace_.dual(problem_, part));
      return left.sum() + tuning::imbalance_weight * left.first_order_imbalance;
    });
    if (const double likely = workspace_.gap_over_estimate * estimate; likely > worth_ && !is_for_verdict_)
      return likely;
    if (!prepare()) return infinity;

    double least = infinity;
    for (int round = 0; round < tuning::dual_rounds; ++round) {
      const double before = std::exchange(least, std::fmin(least, mend()));
      if (least <= worth_ || mended_.empty() || least > tuning::dual_round_gain * before) break;
    }
    if (estimate > 0)
      workspace_.gap_over_estimate =
          std::clamp(tuning::dual_round_gain * least / estimate, 1.0, tuning::most_gap_over_estimate);
    return least;
  }

 private:
  /// Returns false if a form cannot be balanced.
  bool prepare() {
    bool is_exact = true;
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (part.is_form() && form_ == nullptr) form_ = &part, is_exact = residual_.balance_form(part, x);
      if (!goes_by_terms(part)) return;
      const TermDuals& duals =
          (part.epsilon() == 0 ? mended_ : absorbed_).emplace_back(context_, part, x, workspace_.dual(problem_, part));
      duals.check_terms();
    });
    for (TermDuals& duals : absorbed_) duals.move_inside(residual_.z);
    is_direct_ = std::ranges::all_of(mended_, &TermDuals::inverse);
    if (form_ != nullptr) return is_exact;
    for (const TermDuals& duals : is_direct_ ? std::span(mended_) : std::span<TermDuals>())
      residual_.add_null_space(duals);
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (!goes_by_terms(part)) residual_.add_free_entries(part, x);
    });
    return true;
  }

  /// Returns the gap after one round.
  double mend() {
    const Vector& z = residual_.z;
    const double size = problem_.size_in_units_of_y(context_, point_);
    for (TermDuals& duals : mended_) duals.move_inside(z);
    if (!is_direct_) {
      cancel_by_least_squares(
          context_, residual_, mended_,
          tuning::conjugate_share * std::min(tuning::negligible * point_.theta.norm(), worth_ / size));
    } else if (!mended_.empty()) {
      cancel_directly(context_, problem_, residual_, mended_);
    }
    double c = 1;
    double gap = point_.objective - point_.theta.squaredNorm();
    for (const TermDuals& duals : mended_) {
      c = std::min(c, duals.dual_factor());
      // The rest must be rounding. It meets the minimiser, whose size is taken for that of the point.
      const double rest = duals.miss(z).norm();
      const double scale = duals.part().scale(context_);
      if (!(rest <= tuning::negligible * std::max(duals.part().of(z).norm(), point_.theta.norm() / scale)))
        return infinity;
      gap += 2 * rest * size * scale;
    }
    problem_.for_each_part(point_, [&](const Part& part, const Vector& /*x*/) {
      if (&part != form_ && !goes_by_terms(part)) c = std::min(c, part.dual_factor(context_, part.of(z)));
    });
    for (const TermDuals& duals : mended_) gap += duals.conjugate(c, allowed());
    for (const TermDuals& duals : absorbed_)
      gap += duals.conjugate(c, allowed()) + square(c) * duals.miss(z).squaredNorm() / duals.part().epsilon();
    gap += problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
      return (goes_by_terms(part) ? 0 : conjugate(part, x, c)) - 2 * c * dot(context_, part.of(z), x);
    });
    return problem_.gap_at(point_, residual_.theta, c, gap);
  }

  /// h*(2cz) of any other part, or a bound on it.
  double conjugate(const Part& part, const Vector& x, double c) const {
    if (&part == form_) return residual_.conjugate_of_form(part, c);
    const double claimed = part.conjugate(context_, part.of(residual_.z), c);
    if ((is_for_verdict_ || problem_.has_iterative_threshold()) && part.weight() > 0 && claimed < infinity)
      check_conjugate(context_, part, x, part.of(residual_.z), c, claimed, allowed());
    return claimed;
  }

  double allowed() const { return tuning::conjugate_share * worth_; }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  const Point& point_;
  double worth_;
  bool is_for_verdict_;
  DualResidual residual_;
  std::vector<TermDuals> mended_;
  std::vector<TermDuals> absorbed_;  // those whose ε takes up any miss
  bool is_direct_ = true;
  const Part* form_ = nullptr;
};

}  // namespace

bool needs_built_dual(const Problem& problem) {
  const auto needs = [](const Part& part) { return goes_by_terms(part) || (part.is_form() && part.epsilon() == 0); };
  return needs(problem.u) || (problem.v && needs(*problem.v));
}

double gap_at_built_dual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point,
                         double tol, bool is_for_verdict) {
  return BuiltDual(context, problem, workspace, point, tol, is_for_verdict).least();
}

}  // namespace unmix::internal
