#include "certify/curvature.hpp"

#include "certify/spectrum.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double hessian_ceiling = 1e4;    ///< over ‖A‖²; it keeps the digits, and can only lower the curvature
constexpr double worst_condition = 1e8;    ///< of K, beyond which its errors lie in directions that do not count
constexpr double iterative_margin = 1e-7;  ///< of the curvature, after solves with K by iteration
constexpr double floor_doubt = 4;          ///< times a first-order correction, for its higher orders
}  // namespace tuning

namespace {

/// An iterative solve with K fell short.
struct Unsettled {};

class Hessian {
 public:
  Hessian(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, const LocalModel& u,
          const LocalModel* v, double budget)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        point_(point),
        u_scale_(1 / problem.A().checking_step(context)),
        v_scale_(1 / problem.B().checking_step(context)),
        budget_(budget),
        of_penalty_(on_free_groups(u)),
        W_(problem.B().domain(), problem.variance().value_or(0)),
        whole_(Vector::Zero(problem.A().cols())) {
    if (problem.has_form_on_v()) {
      K_ = form_ = workspace.form(context, problem);
      return;
    }
    const std::optional<double> uniform = problem.variance();
    if (!uniform && problem.v) invert(*problem.v, *v);
    const double work = uniform ? workspace.covariance_work(problem, *uniform) : factor_work(problem.B(), false);
    const bool may_factor = work <= budget * problem.T().work();
    K_ = uniform && may_factor ? workspace.covariance(context, problem, *uniform)
                               : make_covariance(context, {{&problem.B(), W_}}, may_factor,
                                                 {.most_steps = static_cast<Index>(budget / 2)});
  }

  Curvature examine(const LocalModel& u, const LocalModel* v) {
    Curvature result{.settled = true};
    Vector force = u.imbalance(places_);
    if (v != nullptr) result.excess = form_ ? settle_form(force) : settle_v(v->imbalance, force);
    if (places_.empty()) return result;

    const Spectrum spectrum = least_eigenvalue();
    result.settled = spectrum.settled;
    result.least = spectrum.values.least;
    // Solving with K loses digits in proportion to its condition.
    const double condition = std::min(1 + v_scale_ * W_.greatest(), tuning::worst_condition);
    const double largest = std::max(std::abs(spectrum.values.greatest), std::abs(result.least));
    result.margin = largest * (K_->is_direct() && !form_ ? chain_rounding * condition : tuning::iterative_margin) +
                    chain_rounding * u_scale_;
    if (result.settled && (result.least < 0 || floored_)) {
      whole_(places_) = spectrum.least_vector();
      result.du = whole_;
      result.dv = following(whole_);
      // The floor gave v more curvature than it has. Taking it off along this direction is right to first order.
      const double lift = floored_ ? floor() * result.dv.squaredNorm() : 0;
      result.least -= lift;
      result.margin += tuning::floor_doubt * lift;
    }
    if (result.least > 0) {
      result.distance = force.norm() / result.least;
      result.excess += force.norm() * result.distance;
    }
    return result;
  }

 private:
  /// Stands in for a second derivative of zero in v, whose limit is to project those columns off.
  double floor() const { return tuning::negligible * v_scale_; }

  /// Sets places_ too.
  BlockDiagonal on_free_groups(const LocalModel& u) {
    const Groups& groups = problem_.u.groups();
    const Indices free = nonzeros((u.along.cwiseMin(u.across).array() < infinity).cast<double>());
    places_ = groups.places(free);
    BlockDiagonal hessian(groups.subset(free));
    const double ceiling = tuning::hessian_ceiling * u_scale_;
    for (Index k = 0; k < std::ssize(free); ++k) {
      const Index j = free[k];
      hessian.add(k, &u.at[groups.first(j)], std::min(u.along[j], ceiling), std::min(u.across[j], ceiling));
    }
    return hessian;
  }

  void invert(const Part& part, const LocalModel& v) {
    const auto inverse = [&](double second) {
      floored_ = floored_ || second < floor();
      return 1 / std::max(second, floor());
    };
    for (Index j = 0; j < part.groups().count(); ++j)
      W_.add(j, &v.at[part.groups().first(j)], inverse(v.along[j]), inverse(v.across[j]));
    if (v.together.size() > 0) W_.rank_ones.emplace_back(std::sqrt(inverse(part.epsilon())) * v.together);
  }

  /// toᵀ·K⁻¹·from·x.
  const Vector& resistance(const LinearMap& from, const Vector& x, const LinearMap& to) {
    from.apply(context_, x, image_);
    if (!K_->solve(context_, image_)) throw Unsettled();
    to.adjoint(context_, image_, pulled_);
    return pulled_;
  }

  /// The move of v that follows one of u.
  Vector following(const Vector& du) {
    Vector dv;
    if (!form_) return W_.apply(-resistance(problem_.A(), du, problem_.T()).tail(problem_.B().cols()), dv), dv;
    problem_.A().apply(context_, du, image_);
    return -form_->fit(context_, image_);
  }

  /// The same as the next, where the penalty on v is a quadratic form.
  double settle_form(Vector& force) {
    Point settled{point_.u, workspace_.best_v(context_, problem_, point_.u), {}, {}};
    problem_.evaluate(context_, settled);
    force += (settled.z - point_.z)(places_);
    return std::max(point_.objective - settled.objective, 0.0);
  }

  /// Lets v give way to its unbalanced force. Returns the fall in J, and updates the force on u.
  double settle_v(const Vector& imbalance, Vector& force) {
    Vector free_move;
    W_.apply(imbalance, free_move);
    const Vector& on_both = resistance(problem_.B(), free_move, problem_.T());
    force -= on_both(places_);
    return std::max(free_move.dot(imbalance - on_both.tail(imbalance.size())), 0.0);
  }

  Spectrum least_eigenvalue() {
    const LinearMap& A = problem_.A();
    const Index count = std::ssize(places_);
    if (columns_affordable(A, count, K_->solve_work(), budget_ * problem_.T().work() / A.work())) {
      std::optional<Matrix> hessian = whitened_gram(context_, *K_, A.columns(context_, places_));
      if (!hessian) throw Unsettled();
      of_penalty_.add_to(*hessian);
      return spectrum_of(context_, (*hessian + hessian->transpose()) / 2);
    }
    const auto multiply = [this, &A](const Vector& in, Vector& out) {
      whole_(places_) = in;
      of_penalty_.apply(in, out);
      out += resistance(A, whole_, A)(places_);
    };
    return spectrum_of(context_, multiply, count, budget_);
  }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  const Point& point_;
  double u_scale_;  // ‖A‖²
  double v_scale_;  // ‖B‖²
  double budget_;
  Indices places_;
  BlockDiagonal of_penalty_;  // Dᵤ
  BlockDiagonal W_;           // Dᵥ⁻¹
  SharedCovariance K_;
  std::shared_ptr<const FormCovariance> form_;  // K, if it has no W
  bool floored_ = false;
  Vector whole_;
  Vector image_;
  Vector pulled_;
};

}  // namespace

Curvature joint_curvature(const Context& context, const Problem& problem, Workspace& workspace, const Point& point,
                          const LocalModel& u, const LocalModel* v, double budget) {
  try {
    return Hessian(context, problem, workspace, point, u, v, budget).examine(u, v);
  } catch (const Unsettled&) {
    return {};
  }
}

}  // namespace unmix::internal
