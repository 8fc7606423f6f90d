#include "certify/built_dual.hpp"

#include "certify/claims.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int dual_rounds = 6;                 ///< of mending such a dual; the gap then rests on the solver's
constexpr double dual_round_gain = 0.8;        ///< a round that leaves more of the gap is the last
constexpr double most_gap_over_estimate = 20;  ///< more is a passing failure, and no reason to wait
constexpr double absorbing_shift = 1e-3;       ///< of ‖A‖²; θ would move too far for what A sees less well
constexpr Index absorbing_steps = 10;          ///< of conjugate gradients, which take up what A sees best first
}  // namespace tuning

namespace {

/// With ε the conjugate is finite everywhere, and a direct threshold gives it.
bool goes_by_analysis(const Part& part) {
  return part.analysis() != nullptr && (part.epsilon() == 0 || part.has_iterative_threshold());
}

/// h*(2z) is 0 for h = w·Σ‖Dx‖ just where z = ½w·Dᵀp for a p in the unit balls. The solver's p misses that by a little.
/// Rounds of reflection in the balls, and of projection onto the equation, mend it where it fails. Scaling θ down would
/// cost the worst miss everywhere, so that only takes up what is left.
class BuiltDual {
 public:
  BuiltDual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
            bool is_for_verdict)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        point_(point),
        worth_(std::max(tol * std::abs(point.objective), problem.objective_floor())),
        is_for_verdict_(is_for_verdict),
        theta_(point.theta),
        z_(point.z) {}

  double least() {
    double estimate = 0;
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (part.is_form() && form_ == nullptr) form_ = &part;
      if (!goes_by_analysis(part)) return;
      if (part.has_iterative_threshold()) {
        const Part::Shortfall left = part.shortfall(context_, x, part.of(z_), workspace_.dual(problem_, part));
        estimate += left.sum() + tuning::imbalance_weight * left.first_order_imbalance;
      }
      if (part.epsilon() == 0) duals_.emplace_back(&part, workspace_.dual(problem_, part));
    });
    if (const double likely = workspace_.gap_over_estimate * estimate; likely > worth_ && !is_for_verdict_)
      return likely;
    if (form_ != nullptr && !balance_form()) return infinity;
    if (form_ == nullptr) find_null_images();

    double least = infinity;
    for (int round = 0; round < tuning::dual_rounds; ++round) {
      const double before = std::exchange(least, std::fmin(least, mend()));
      if (least <= worth_ || duals_.empty() || least > tuning::dual_round_gain * before) break;
    }
    if (estimate > 0)
      workspace_.gap_over_estimate =
          std::clamp(tuning::dual_round_gain * least / estimate, 1.0, tuning::most_gap_over_estimate);
    return least;
  }

 private:
  /// The residual of the best x for the form has just the force that the form balances there.
  bool balance_form() {
    const Vector& x = form_ == &problem_.u ? point_.u : point_.v;
    Vector image;
    form_->map().apply(context_, x, image);
    theta_ += image;
    bool is_exact = false;
    best_x_ = FormCovariance(context_, *form_).fit(context_, theta_, &is_exact);
    problem_.T().adjoint(context_, theta_, z_);
    return is_exact;
  }

  /// θ must be at right angles to the image of whatever costs nothing: a null space, or an unpenalised entry.
  void find_null_images() {
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (goes_by_analysis(part)) {
        for (Index k = 0; part.epsilon() == 0 && k < part.analysis()->sizes().nullity; ++k)
          add_null_image(part, part.analysis()->null_vector(k));
      } else if (part.dual_factor(context_, part.of(z_)) == 0) {
        const Indices places = part.groups().places(part.free_groups(part.of(z_), &x));
        if (!problem_.may_store(theta_.size(), std::ssize(places))) return;
        for (const Index place : places)
          add_null_image(part, Vector::Unit(x.size(), place)), free_.push_back(part.offset + place);
      }
    });
  }

  void add_null_image(const Part& part, const Vector& x) {
    Vector image;
    part.map().apply(context_, x, image);
    project(image);
    project(image);
    if (image.norm() > tuning::dependence_level * x.norm() / part.scale(context_))
      null_images_.push_back(image.normalized());
  }

  void project(Vector& theta) const {
    for (const Vector& image : null_images_) theta -= image.dot(theta) * image;
  }

  Vector miss(const Part& part, const Vector& p) const {
    Vector balanced;
    part.analysis()->adjoint(context_, p, balanced);
    return part.of(z_) - part.weight() / 2 * balanced;
  }

  /// A move of θ costs only its square, so θ takes up the part of the miss that the operator sees well.
  void absorb(const LinearMap& map, const Vector& missed) {
    const double shift = tuning::absorbing_shift / map.checking_step(context_);
    Vector image;
    Vector move;
    Vector pulled;
    map.apply(context_, missed, image);
    const auto multiply = [&](const Vector& in, Vector& out) {
      map.fused(context_, in, pulled, out), out += shift * in;
    };
    if (map.offers().shifted) {
      map.shifted_solve(context_, shift, image, move);
    } else {
      conjugate_gradients(multiply, nullptr, image, move, tuning::passing_tol, tuning::absorbing_steps);
    }
    theta_ -= move;
  }

  /// Returns the gap after one round.
  double mend() {
    for (auto& [part, p] : duals_) part->analysis()->reflect_inside(context_, p);
    if (form_ == nullptr && !duals_.empty()) {
      const auto& [first, p] = duals_.front();
      const bool is_alone = duals_.size() == 1 && problem_.variance() && first->has_iterative_threshold();
      if (is_alone) absorb(first->map(), miss(*first, p));
      project(theta_);
      problem_.T().adjoint(context_, theta_, z_);
      z_(free_).setZero();  // which they are, but for rounding
    }
    double c = 1;
    double rounding_cost = 0;
    Vector correction;
    for (auto& [part, p] : duals_) {
      part->analysis()->invert(context_, miss(*part, p), correction);
      p += 2 / part->weight() * correction;
      c = std::min(c, 1 / part->analysis()->greatest_norm(context_, p));
      // The rest must be rounding. It meets the minimiser, whose size is taken for that of the point.
      const double rest = miss(*part, p).norm();
      const double force = std::max(part->of(z_).norm(), point_.theta.norm() / part->scale(context_));
      if (!(rest <= tuning::negligible * force)) return infinity;
      rounding_cost += 2 * rest * problem_.size_in_units_of_y(context_, point_) * part->scale(context_);
    }
    problem_.for_each_part(point_, [&](const Part& part, const Vector& /*x*/) {
      if (&part != form_ && !goes_by_analysis(part)) c = std::min(c, part.dual_factor(context_, part.of(z_)));
    });
    return (point_.theta - c * theta_).squaredNorm() + (point_.objective - point_.theta.squaredNorm()) + rounding_cost +
           problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
             return conjugate(part, x, c) - 2 * c * dot(context_, part.of(z_), x);
           });
  }

  /// h*(2cz), or a bound on it.
  double conjugate(const Part& part, const Vector& x, double c) const {
    if (&part == form_) return square(c) * std::max(2 * part.of(z_).dot(best_x_) - part.value(context_, best_x_), 0.0);
    if (goes_by_analysis(part))
      return part.epsilon() > 0 ? square(c) * miss(part, workspace_.dual(problem_, part)).squaredNorm() / part.epsilon()
                                : 0;
    const double claimed = part.conjugate(context_, part.of(z_), c);
    if ((is_for_verdict_ || problem_.has_iterative_threshold()) && part.weight() > 0 && claimed < infinity)
      check_conjugate(context_, part, x, part.of(z_), c, claimed, tuning::conjugate_share * worth_);
    return claimed;
  }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  const Point& point_;
  double worth_;
  bool is_for_verdict_;
  Vector theta_;
  Vector z_;
  std::vector<std::pair<const Part*, Vector>> duals_;  // each part's p
  std::vector<Vector> null_images_;                    // orthonormal
  Indices free_;                                       // places in the domain of T
  const Part* form_ = nullptr;
  Vector best_x_;
};

}  // namespace

bool needs_built_dual(const Problem& problem) {
  const auto needs = [](const Part& part) { return goes_by_analysis(part) || (part.is_form() && part.epsilon() == 0); };
  return needs(problem.u) || (problem.v && needs(*problem.v));
}

double gap_at_built_dual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point,
                         double tol, bool is_for_verdict) {
  return BuiltDual(context, problem, workspace, point, tol, is_for_verdict).least();
}

}  // namespace unmix::internal
