#include "checks/curvature.hpp"

#include "checks/spectrum.hpp"

namespace unmix::internal {
namespace {

/// An iterative solve with K fell short.
struct Unsettled {};

class Hessian {
 public:
  Hessian(const Problem& problem, const LocalModel& u, const LocalModel* v, double budget)
      : T_(problem.T()),
        scale_(1 / T_.checking_step()),
        budget_(budget),
        stiffness_(0, T_.width()),
        whole_(Vector::Zero(T_.cols())) {
    restrict_to_free_entries(u);
    const std::optional<double> uniform = problem.compliance();
    const bool may_factor = Metric::factor_work(T_, T_.cols(), uniform.has_value()) <= budget * T_.work();
    if (uniform && (may_factor || problem.has_metric(*uniform))) {
      metric_ = &problem.metric(*uniform);
    } else {
      metric_ = &own_metric_.emplace(
          T_, uniform ? EntryMatrix(T_.entries(), T_.width(), *uniform) : invert(problem, *v), may_factor);
    }
  }

  Curvature examine(const LocalModel& u, const LocalModel* v) {
    Curvature result{.settled = true};
    Vector force = u.imbalance(places_);
    if (v != nullptr) result.excess = settle_v(v->imbalance, force);
    if (places_.empty()) return result;

    const Spectrum spectrum = least_eigenvalue();
    result.settled = spectrum.settled;
    result.least = spectrum.values.least;
    // Solving with K loses digits in proportion to its condition.
    const double condition = 1 + scale_ * metric_->compliance().diagonal.maxCoeff();
    const double largest = std::max(std::abs(spectrum.values.greatest), std::abs(result.least));
    result.margin =
        largest * (metric_->direct() ? 64 * rounding * std::min(condition, 1e8) : 1e-7) + 64 * rounding * scale_;
    if (result.settled && (result.least < 0 || floored_)) {
      const Vector du = spectrum.least_vector();
      result.du = Vector::Zero(T_.cols());
      result.du(places_) = du;
      // The floor made v stiffer than it is. Taking it off along this direction is right to first order.
      result.dv = follow(du);
      const double lift = floored_ ? floor() * result.dv.squaredNorm() : 0;
      result.least -= lift;
      result.margin += 4 * lift;
    }
    if (result.least > 0) {
      result.distance = force.norm() / result.least;
      result.excess += force.norm() * result.distance;
    }
    return result;
  }

 private:
  /// Stands in for a stiffness of zero in v, whose limit is to project those columns off.
  double floor() const { return 1e-9 * scale_; }

  void restrict_to_free_entries(const LocalModel& u) {
    const Index width = T_.width();
    Indices free;
    for (Index j = 0; j < T_.entries(); ++j) {
      if (u.along[j] < infinity || (width == 2 && u.across[j] < infinity)) free.push_back(j);
    }
    places_ = doubles_of(free, width);
    stiffness_ = EntryMatrix(std::ssize(free), width);
    const double ceiling = 1e4 * scale_;  // less stiffness can only lower the curvature
    for (Index k = 0; k < std::ssize(free); ++k) {
      const Index j = free[k];
      stiffness_.add(k, &u.at[j * width], std::min(u.along[j], ceiling),
                     width == 2 ? std::min(u.across[j], ceiling) : 0);
    }
  }

  EntryMatrix invert(const Problem& problem, const LocalModel& v) {
    const auto inverse = [&](double stiffness) {
      floored_ = floored_ || stiffness < floor();
      return 1 / std::max(stiffness, floor());
    };
    EntryMatrix compliance(T_.entries(), T_.width());
    for (Index j = 0; j < T_.entries(); ++j) {
      compliance.add(j, &v.at[j * T_.width()], inverse(v.along[j]), T_.width() == 2 ? inverse(v.across[j]) : 0);
    }
    if (v.together.size() > 0 && problem.v_term) {
      compliance.rank_ones.emplace_back(std::sqrt(inverse(problem.v_term->epsilon())) * v.together);
    }
    return compliance;
  }

  /// TᵀK⁻¹Tx.
  const Vector& resist(const Vector& x) {
    T_.apply(x, image_);
    if (!metric_->solve(image_, 1e-10, static_cast<Index>(budget_ / 2))) throw Unsettled();
    T_.adjoint(image_, pulled_);
    return pulled_;
  }

  /// The move of v that goes best with a move of u.
  Vector follow(const Vector& du) {
    whole_(places_) = du;
    Vector dv;
    metric_->compliance().apply(resist(whole_), dv);
    return -dv;
  }

  /// Lets v give way to its unbalanced force. Returns the fall in J, and updates the force on u.
  double settle_v(const Vector& imbalance, Vector& force) {
    Vector free_move;
    metric_->compliance().apply(imbalance, free_move);
    const Vector& resistance = resist(free_move);
    force -= resistance(places_);
    return std::max(free_move.dot(imbalance - resistance), 0.0);
  }

  Spectrum least_eigenvalue() {
    const Index count = std::ssize(places_);
    const double solve_work = metric_->direct() ? metric_->solve_work() : 100 * T_.work();
    if (columns_affordable(T_, count, solve_work, budget_)) {
      const Matrix columns = T_.columns(places_);
      Matrix solved = columns;
      if (!metric_->solve_columns(solved)) throw Unsettled();
      Matrix hessian = inner_product(columns, solved);
      stiffness_.add_blocks_to(hessian);
      return spectrum_of((hessian + hessian.transpose()) / 2);
    }
    const auto multiply = [this](const Vector& in, Vector& out) {
      whole_(places_) = in;
      stiffness_.apply(in, out);
      out += resist(whole_)(places_);
    };
    return spectrum_of(multiply, count, budget_);
  }

  const Forward& T_;
  double scale_;  // ‖T‖²
  double budget_;
  Indices places_;
  EntryMatrix stiffness_;
  std::optional<Metric> own_metric_;
  const Metric* metric_ = nullptr;
  bool floored_ = false;
  Vector whole_;
  Vector image_;
  Vector pulled_;
};

}  // namespace

Curvature joint_curvature(const Problem& problem, const LocalModel& u, const LocalModel* v, double budget) {
  try {
    return Hessian(problem, u, v, budget).examine(u, v);
  } catch (const Unsettled&) {
    return {};
  }
}

}  // namespace unmix::internal
