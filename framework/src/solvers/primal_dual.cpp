/// The relaxed primal-dual method (Chambolle and Pock, 2011; Condat, 2013), for a penalty Σ‖(Dx)_g‖.
///
/// Each part offers a centre w and a step τ. The data term then moves all the parts at once, to x = w + τAᵀθ with
/// θ = (I + Σ τAAᵀ)⁻¹(y − Σ Aw), so no step is limited by an operator's norm. A quadratic term is exact with w = 0 and
/// τ = 1/b. A sum of norms has w = x − ½·weight·τDᵀp, and its dual p climbs along Dx. Any other term meets its
/// threshold as in Douglas and Rachford's method.
#include "solvers/continuation.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double primal_dual_relaxation = 1.8;  ///< any under 2 converges, and nearly 2 is nearly twice as fast as 1
constexpr double primal_dual_first_step = 0.2;  ///< times the weight, over a typical difference; balancing corrects it
constexpr Index primal_dual_least_steps = 20;   ///< in an iteration, so that the driver's tests are a small part
constexpr Index primal_dual_most_steps = 500;   ///< and so that progress is still shown
constexpr Index primal_dual_test_share = 8;     ///< of the steps so far; at most that share is then wasted
constexpr double primal_dual_factor_passes = 2000;  ///< a dearer factor loses to a few conjugate gradients each step
constexpr double primal_dual_forcing = 0.2;         ///< the error that those leave, which the next step takes up
constexpr int primal_dual_solve_steps = 20;         ///< of them, at most
constexpr double balancing_period = 1.3;            ///< steps change ever more rarely, so that the method converges
constexpr double balancing_change = 2;              ///< at a time, since the measures lag behind a change
constexpr double least_damped_step = 8;             ///< over the iterations, in full steps; near critical damping
}  // namespace tuning

namespace {

class PrimalDual : public Solver {
 public:
  explicit PrimalDual(const Task& task)
      : Solver(task), relaxation_(problem_.convex() ? tuning::primal_dual_relaxation : 1) {}

  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    if (problem.has_iterative_threshold()) return {.setup = 0};
    // A direct threshold lets FISTA try first, which is quicker unless the weights are small.
    const bool serves = problem.u.analysis() != nullptr || (problem.v && problem.v->analysis() != nullptr);
    return serves ? Cost{.setup = tuning::fista_least_passes * pass_work(problem)} : Cost{};
  }

  void step(Point& point) override {
    if (std::exchange(weight_, problem_.u.weight()) != problem_.u.weight()) restart();
    if (blocks_.empty()) start(point);
    // The driver's tests cost several iterations, so they grow rarer.
    const Index count = std::clamp<Index>(iterations_ / tuning::primal_dual_test_share, tuning::primal_dual_least_steps,
                                          tuning::primal_dual_most_steps);
    for (Index k = 1; k <= count; ++k) {
      move_with_data();
      for (Block& block : blocks_)
        follow(block, k == count ? &(&block == blocks_.data() ? point.u : point.v) : nullptr);
    }
    if (is_exploring()) return continuation_.lower(tuning::level_ratio);
    iterations_ += count;
    if (static_cast<double>(iterations_) < next_balancing_) return;
    next_balancing_ = tuning::balancing_period * static_cast<double>(iterations_);
    for (Block& block : blocks_) balance(block, &block == blocks_.data() ? point.u : point.v);
    prepare_data_step();
  }

  bool is_exploring() const override { return !continuation_.is_over(); }
  void restart() override { blocks_.clear(); }
  void release_memory() override { restart(); }

 private:
  enum class Kind { quadratic, analysis, threshold };
  struct Block {
    const Part* part;
    Kind kind;
    double step;
    Vector centre{};
    Vector x{};  ///< with the next, what a sum of norms keeps between iterations
    Vector p{};
  };

  void start(const Point& point) {
    theta_ = point.theta;
    z_ = point.z;
    iterations_ = 0;
    next_balancing_ = 0;
    problem_.for_each_part(point, [&](const Part& part, const Vector& x) {
      const double safe = part.map().checking_step(context_);
      if (const double b = part.quadratic().value_or(0); b > 0)
        return blocks_.push_back({&part, Kind::quadratic, 1 / b});
      const Vector guess = x.isZero(0) ? Vector(safe * part.of(z_)) : x;
      if (!part.has_iterative_threshold())
        return blocks_.push_back({&part, Kind::threshold, safe, x.isZero(0) ? x : Vector(x - safe * part.of(z_))});
      // A step then moves x by a share of its typical difference.
      part.analysis()->apply(context_, guess, differences_);
      const double typical = differences_.norm() / std::sqrt(static_cast<double>(part.analysis()->sizes().groups));
      const double step = std::max(tuning::primal_dual_first_step * typical / part.weight(),
                                   tuning::least_damped_step * safe / tuning::primal_dual_most_steps);
      blocks_.push_back({&part, Kind::analysis, step, {}, x, workspace_.dual(problem_, part)});
    });
    // Otherwise u would take all of y before v has moved, and keep much of it.
    const double step = blocks_.front().step;
    continuation_ = {};
    if (!problem_.u.convex() && point.u.isZero(0))
      continuation_.raise_to_silence(context_, problem_.u, problem_.u.of(z_), step, step);
    prepare_data_step();
  }

  /// With ε, the term ‖x − w‖²/τ + ε‖x‖² has a shorter step and a nearer centre.
  static double shrinkage(const Block& block) {
    return block.kind == Kind::analysis ? 1 / (1 + block.step * block.part->epsilon()) : 1;
  }
  static double data_step(const Block& block) { return block.step * shrinkage(block); }
  bool is_filtered() const { return problem_.shares_operator() && problem_.A().offers().shifted; }

  void prepare_data_step() {
    Components components;
    for (const Block& block : blocks_) {
      if (components.empty() || !problem_.shares_operator())
        components.push_back({&block.part->map(), BlockDiagonal(block.part->map().domain())});
      components.back().W.uniform += data_step(block);
    }
    is_scalar_ = false;
    if (is_filtered()) {
      total_step_ = components[0].W.uniform;
      problem_.A().shifted_solve(context_, 1 / total_step_, problem_.y, theta_);
      return problem_.A().adjoint(context_, theta_, free_move_);
    }
    const bool is_quick = std::ranges::all_of(problem_.maps(), [&](const LinearMap* map) {
      return factor_work(*map, true) < tuning::primal_dual_factor_passes * problem_.T().work();
    });
    K_ = make_covariance(context_, std::move(components), is_quick);
  }

  /// Σ τAAᵀθ, given Tᵀθ, is T times this.
  void add_moves(const Vector& force, Vector& w) const {
    for (const Block& block : blocks_) block.part->of(w) += data_step(block) * block.part->of(force);
  }

  /// Leaves the force z = Tᵀθ.
  void move_with_data() {
    Vector& w = is_filtered() && blocks_.back().kind != Kind::threshold ? blocks_.front().centre : w_;
    bool is_sum = &w == &w_;
    for (Block& block : blocks_) {
      if (block.kind != Kind::analysis) continue;
      block.part->analysis()->adjoint(context_, block.p, block.centre);
      assign(context_, block.centre,
             shrinkage(block) * (block.x - block.step * block.part->weight() / 2 * block.centre));
      is_sum = is_sum || &block != blocks_.data();
    }
    if (is_sum) {
      w_.setZero(z_.size());
      for (const Block& block : blocks_) {
        if (block.kind != Kind::quadratic) block.part->of(w_) += block.centre;
      }
    }
    if (!is_filtered()) return solve_for_theta();
    problem_.A().shifted_filter(context_, 1 / total_step_, is_sum ? w_ : w, z_);
    assign(context_, z_, (free_move_ - z_) / total_step_);
  }

  /// Conjugate gradients from the last θ. They need only keep up with the outer iteration.
  void solve_for_theta() {
    const LinearMap& T = problem_.T();
    add_moves(z_, w_);
    T.apply(context_, w_, residual_);
    residual_ = problem_.y - theta_ - residual_;
    const double goal = square(tuning::primal_dual_forcing) * residual_.squaredNorm();
    direction_.setZero(residual_.size());
    double previous = infinity;
    for (int k = 0; k < tuning::primal_dual_solve_steps && residual_.squaredNorm() > goal; ++k) {
      image_ = residual_;
      if (K_->is_direct()) K_->solve(context_, image_);
      const double energy = residual_.dot(image_);
      direction_ = image_ + energy / std::exchange(previous, energy) * direction_;
      T.adjoint(context_, direction_, pulled_);
      double curvature = direction_.squaredNorm();
      for (const Block& block : blocks_) curvature += data_step(block) * block.part->of(pulled_).squaredNorm();
      theta_ += energy / curvature * direction_;
      z_ += energy / curvature * pulled_;
      if (K_->is_direct() || is_scalar_) return;
      w_.setZero();
      add_moves(pulled_, w_);
      T.apply(context_, w_, image_);
      residual_ -= energy / curvature * (direction_ + image_);
      is_scalar_ = k == 0 && residual_.squaredNorm() < tuning::noise_level * energy;  // as where AAᵀ = I
    }
  }

  /// The part's own half of an iteration. It gives the part's unknowns to `out`, unless that is null.
  void follow(Block& block, Vector* out) {
    const Part& part = *block.part;
    const auto move = data_step(block) * part.of(z_);
    if (block.kind == Kind::quadratic) {
      if (out != nullptr) assign(context_, *out, move);
      return;
    }
    if (block.kind == Kind::threshold) {
      assign(context_, pulled_, block.centre + 2 * move);
      part.threshold(context_, pulled_, block.step * (&part == &problem_.u ? continuation_.level() : 1), block.x);
      assign(context_, block.centre, block.centre + relaxation_ * (block.x - block.centre - move));
      if (out != nullptr) assign(context_, *out, block.x);
      return;
    }
    const AnalysisOperator& D = *part.analysis();
    const double dual_step = 2 / (block.step * part.weight() * square(D.sizes().norm));
    if (out != nullptr) assign(context_, *out, block.centre + move);
    make_room(pulled_, block.x.size());
    for_chunks(context_, block.x.size(), [&](Index first, Index count) {
      auto x = block.x.segment(first, count);
      auto ahead = pulled_.segment(first, count);
      ahead = 2 * (block.centre + move).segment(first, count) - x;
      x += relaxation_ / 2 * (ahead - x);
    });
    D.apply(context_, pulled_, differences_);
    D.ascend(context_, block.p, differences_, dual_step, relaxation_);
    if (out != nullptr) workspace_.dual(problem_, part).swap(differences_);
  }

  /// A longer step brings the forces into balance sooner, and a shorter one the dual into line with Dx. A threshold's
  /// step is one that moves its part by about its own size, unless the fixed points depend on it.
  void balance(Block& block, const Vector& x) const {
    const Part& part = *block.part;
    double wanted = block.step;
    if (block.kind == Kind::analysis) {
      const Part::Shortfall left = part.shortfall(context_, x, part.of(z_), workspace_.dual(problem_, part));
      wanted *= std::sqrt(tuning::imbalance_weight * (left.first_order_imbalance + left.imbalance) / left.misalignment);
      // After k iterations, waves of about k entries are left, which a shorter step would hardly damp.
      wanted = std::max(
          wanted, tuning::least_damped_step * part.map().checking_step(context_) / static_cast<double>(iterations_));
    } else if (block.kind == Kind::threshold && part.convex() && !x.isZero(0)) {
      Vector varying = x;
      if (part.analysis() != nullptr) part.analysis()->apply(context_, x, varying);
      wanted = std::max(varying.norm() / part.of(z_).norm(), part.map().checking_step(context_));
    }
    if (!(wanted > 0 && wanted < infinity)) return;
    wanted = std::clamp(wanted, block.step / tuning::balancing_change, block.step * tuning::balancing_change);
    if (block.kind == Kind::threshold) block.centre += (block.step - wanted) * part.of(z_);
    block.step = wanted;
  }

  double relaxation_;
  double weight_ = -1;
  Continuation continuation_;
  std::vector<Block> blocks_;
  SharedCovariance K_;
  bool is_scalar_ = false;  // whether K has proved a multiple of I
  double total_step_ = 0;
  Vector free_move_;  // where the data term takes a centre of zero, if it is filtered
  Vector theta_;
  Vector z_;
  Vector w_;
  Vector residual_;
  Vector direction_;
  Vector image_;
  Vector pulled_;
  Vector differences_;
  Index iterations_ = 0;
  double next_balancing_ = 0;
};

}  // namespace

extern const Algorithm primal_dual = algorithm<PrimalDual>("primal_dual");

}  // namespace unmix::internal
