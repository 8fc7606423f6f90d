#include "heights.hpp"

#include <unmix/unmix.hpp>

#include <Eigen/SparseCholesky>

namespace unmix::peak_finding {
namespace {

constexpr double spline_work = 8;       // the multiply-adds for each sample in a product with the splines
constexpr double gap_tolerance = 1e-5;  // the engine's, which is a fraction of one unit of χ²
/// Rounding in a force grows with the tallest peak, and must stay under that tolerance of the least weight.
constexpr double least_weight_per_height = 1e-6;
/// The range and the precision of the search for the weight of a user's penalty.
constexpr double widest_weight = 1e12;
constexpr double weight_tolerance = 0.01;

/// The weight at which a penalty's rule just sends `threshold` to zero, or else halves it.
double weight_that_cuts(const Penalty& penalty, double threshold, Index size) {
  if (!penalty.separable())
    throw InputError("peaks needs a separable penalty on u, and " + penalty.name() + " is not one");
  const std::vector<double> x(size, threshold);
  std::vector<double> kept(size);
  for (const double share : {0.0, 0.5}) {
    double low = 1 / widest_weight;
    double high = widest_weight;
    while (high > (1 + weight_tolerance) * low) {
      const double weight = std::sqrt(low * high);
      penalty.threshold(x, weight, kept);
      (kept[0] > share * threshold ? low : high) = weight;
    }
    if (high < std::sqrt(widest_weight)) return high;
  }
  return 1;
}

/// B = √W·S·R, where the floor's coefficients are m + Rv, and R makes its penalty ‖v‖². The solves with BBᵀ let the
/// engine eliminate v. A slight pull towards the present floor bounds ‖B‖, or rounding would keep the duality gap open.
class FloorOperator {
 public:
  FloorOperator(const Spline& spline, const Field& roots, const Eigen::VectorXd& present)
      : spline_(spline), roots_(roots), penalty_(spline.penalty()) {
    // These bound the condition numbers of K and of the penalty, at about their inverses.
    constexpr double of_weight = 1e-3;
    constexpr double of_penalty = 1e-9;
    const double pull =
        std::max(of_weight * spline.gram().diagonal().mean(), of_penalty * penalty_.coeffs().maxCoeff());
    penalty_.diagonal().array() += pull;
    prior_.compute(penalty_);
    mean_ = prior_.solve(pull * present);
  }

  Field at_zero() const { return spline_(mean_); }
  Eigen::VectorXd coefficients(const Eigen::VectorXd& v) const { return mean_ + offset(v); }
  Eigen::VectorXd v_for(const Eigen::VectorXd& coefficients) const {
    return prior_.matrixL().nestedExpression().transpose() * (prior_.permutationP() * (coefficients - mean_));
  }

  /// SᵀWS + shift·P is factored once for each shift.
  Field smoothed(double shift, const Field& y) {
    if (std::exchange(shift_, shift) != shift) posterior_.compute(spline_.gram() + shift * penalty_);
    return roots_ * spline_(posterior_.solve(spline_.adjoint(roots_ * y)));
  }
  Field image(const Eigen::VectorXd& v) const { return roots_ * spline_(offset(v)); }
  Eigen::VectorXd pulled(const Field& y) const {
    return prior_.matrixL().solve(prior_.permutationP() * spline_.adjoint(roots_ * y));
  }

  /// The operator struct, which must be movable.
  struct Handle {
    FloorOperator* B;

    Field field(Input y) const { return Eigen::Map<const Field>(y.data(), B->roots_.rows(), B->roots_.cols()); }
    static Eigen::VectorXd vector(Input x) { return Eigen::Map<const Eigen::VectorXd>(x.data(), std::ssize(x)); }
    static void put(const Eigen::VectorXd& values, Output out) { std::copy(values.begin(), values.end(), out.begin()); }

    Layout layout() const {
      const Index rows = B->roots_.size();
      return {.rows = rows, .cols = B->spline_.size(), .work = spline_work * static_cast<double>(rows)};
    }
    void apply(Input v, Output y) const { put(flat(B->image(vector(v))), y); }
    void adjoint(Input y, Output v) const { put(B->pulled(field(y)), v); }
    void shifted_solve(double shift, Input y, Output out) const {
      put((vector(y) - flat(B->smoothed(shift, field(y)))) / shift, out);
    }
    void shifted_filter(double shift, Input v, Output out) const {
      const Field y = B->image(vector(v));
      put(B->pulled(y - B->smoothed(shift, y)) / shift, out);
    }
  };

 private:
  Eigen::VectorXd offset(const Eigen::VectorXd& v) const {
    return prior_.permutationPinv() * Eigen::VectorXd(prior_.matrixU().solve(v));
  }

  const Spline& spline_;
  const Field& roots_;
  Symmetric penalty_;
  Eigen::VectorXd mean_;
  Eigen::SimplicialLLT<Symmetric> prior_;
  Eigen::SimplicialLDLT<Symmetric> posterior_;
  double shift_ = 0;
};

}  // namespace

Certificate solve_heights(Detection& found, const std::optional<Penalty>& penalty, const Limits& limits) {
  const Readings& data = found.data;
  Estimate& estimate = found.estimate;
  const Field roots = data.weights.sqrt();
  // With no atoms, A is one column of zeros.
  const Index count = std::max<Index>(std::ssize(estimate.atoms), 1);
  Eigen::SparseMatrix<double> A(data.values.size(), count);
  Eigen::ArrayXd norms = Eigen::ArrayXd::Ones(count);
  Eigen::ArrayXd u = Eigen::ArrayXd::Zero(count);
  for (Index k = 0; k < std::ssize(estimate.atoms); ++k) {
    const Atom& atom = estimate.atoms[k];
    A.startVec(k);
    if (atom.at[height] == 0) continue;
    // Each column has length 1, so that u is in standard errors.
    const Box box = estimate.profile.support(data.mesh, atom);
    const Field column = box.of(roots) * estimate.profile.on(data.mesh, atom, box);
    u[k] = column.matrix().norm();
    if (u[k] == 0) continue;
    norms[k] = u[k] / atom.at[height];
    for_each_sample(box, [&](Index i, Index j) {
      A.insertBack(i * data.values.cols() + j, k) = column(i - box.first[0], j - box.first[1]) / u[k];
    });
  }
  A.finalize();

  FloorOperator B(*found.spline, roots, estimate.coefficients);
  // The weights are those of Candès, Wakin and Boyd (2008).
  const double threshold = peak_threshold[data.mesh.rank()];
  const double least_weight = std::min(least_weight_per_height * u.maxCoeff(), 1.0);
  const Model model{.p = 1,
                    .alpha = penalty ? weight_that_cuts(*penalty, threshold, count) : 2 * threshold,
                    .beta = 1,
                    .u_penalty = penalty,
                    .u_weights = penalty ? Array() : to_array((1 / (1 + u)).max(least_weight)),
                    .nonnegative = true,
                    .refit = true,
                    .v_operator = Operator::from(FloorOperator::Handle{&B})};
  const Solution solution =
      solve(matrix_operator(view(A)), to_array(flat(Field(roots * (data.values - B.at_zero())))), model,
            {.tol = gap_tolerance,
             .time_limit = limits.seconds_left(),
             .threads = 1,
             .start_u = to_array(u),
             .start_v = to_array(B.v_for(estimate.coefficients)),
             .interrupt = limits.interrupt});
  for (Index k = 0; k < std::ssize(estimate.atoms); ++k)
    estimate.atoms[k].at[height] = solution.u.data().values[k] / norms[k];
  estimate.coefficients = B.coefficients(FloorOperator::Handle::vector(solution.v.flattened()));
  return solution.certificate;
}

}  // namespace unmix::peak_finding
