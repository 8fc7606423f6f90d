/// The relaxed primal-dual method (Chambolle and Pock, 2011; Condat, 2013), for a part that is a list of terms R(Dx).
///
/// Each part offers a centre w and a step τ. The data term then moves all the parts at once, to x = w + τAᵀθ with
/// θ = (I + Σ τAAᵀ)⁻¹(y − Σ Aw), so no step is limited by an operator's norm. A quadratic term is exact with w = 0 and
/// τ = 1/b. A list of terms has w = x − ½·weight·τΣDᵀp, and each dual p climbs along its Dx. Any other part meets its
/// threshold as in Douglas and Rachford's method.
#include "solvers/continuation.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double primal_dual_relaxation = 1.8;  ///< any under 2 converges, and nearly 2 is nearly twice as fast as 1
constexpr double primal_dual_first_step = 1.6;  ///< times weight·‖D‖², over a typical entry of Dx
constexpr Index primal_dual_least_steps = 20;   ///< in an iteration, so that the driver's tests are a small part
constexpr Index primal_dual_most_steps = 500;   ///< and so that progress is still shown
constexpr Index primal_dual_test_share = 8;     ///< of the steps so far; at most that share is then wasted
constexpr double primal_dual_factor_passes = 2000;  ///< a dearer factor loses to a few conjugate gradients each step
constexpr double primal_dual_forcing = 0.5;         ///< the error that those leave, which the next step takes up
constexpr int primal_dual_solve_steps = 20;         ///< of them, at most
constexpr Index primal_dual_solve_period = 8;  ///< between those that measure their error, which takes a product more
constexpr double balancing_period = 1.3;       ///< steps change ever more rarely, so that the method converges
constexpr double balancing_change = 2;         ///< at a time, since the measures lag behind a change
constexpr double fista_head_start = 1.1;       ///< of its quickest solve, so that it does run first
constexpr Index distance_stride = 11;     ///< between the entries that measure a move; a prime that few shapes share
constexpr Index least_sampled = 1 << 16;  ///< doubles; a shorter vector is cheap to keep whole
constexpr double least_damped_step = 8;   ///< over the iterations, in full steps; near critical damping
}  // namespace tuning

namespace {

class PrimalDual : public Solver {
 public:
  explicit PrimalDual(const Task& task)
      : Solver(task), relaxation_(problem_.convex() ? tuning::primal_dual_relaxation : 1) {}

  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    if (problem.has_iterative_threshold()) return {.setup = 0};
    // FISTA needs fewer thresholds, unless the weights are small.
    if (problem.has_costly_threshold() && problem.convex())
      return {.setup = tuning::fista_head_start * tuning::fista_least_passes * pass_work(problem)};
    // A direct threshold lets FISTA try first, which is quicker unless the weights are small.
    const bool serves = !problem.u.terms().empty() || (problem.v && !problem.v->terms().empty());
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
    if (problem_.has_costly_threshold()) keep_multiplier();
    if (is_exploring()) return continuation_.lower(tuning::level_ratio);
    iterations_ += count;
    if (static_cast<double>(iterations_) < next_balancing_) return;
    next_balancing_ = tuning::balancing_period * static_cast<double>(iterations_);
    for (Block& block : blocks_) balance(block);
    prepare_data_step();
  }

  bool is_exploring() const override { return !continuation_.is_over(); }
  void restart() override { blocks_.clear(); }
  void release_memory() override { restart(); }

 private:
  enum class Kind { quadratic, terms, threshold };
  struct Block {
    const Part* part;
    Kind kind;
    double step;
    Vector centre{};
    Vector x{};  ///< with the next, what a list of terms keeps between iterations
    Duals p{};
    Duals earlier{};  ///< samples of those when the step was last balanced, with x last
  };

  /// A step then moves x by a share of its typical difference. The fixed points of a term that is not convex depend on
  /// its step, which must be the full one.
  double first_step(const Part& part, const Vector& guess) {
    const double safe = part.map().checking_step(context_);
    if (!part.convex()) return safe * share_of_term(part);
    double inverse = 0;
    for (const DualTerm& term : part.terms()) {
      term.apply(context_, guess, differences_);
      inverse += part.weight() * square(term.norm()) / term.typical_size(context_, differences_);
    }
    const double step = inverse > 0 ? tuning::primal_dual_first_step / inverse : safe;
    return std::max(step, tuning::least_damped_step * safe / tuning::primal_dual_most_steps);
  }

  void keep_multiplier() {
    if (is_filtered()) {
      add_moves(z_, w_);
      problem_.T().apply(context_, w_, theta_);
      theta_ = problem_.y - theta_;
    }
    workspace_.multiplier = theta_;
  }

  /// Of τ·Σ σ‖D‖², which may be at most 1.
  static double share_of_term(const Part& part) { return 1 / static_cast<double>(part.terms().size()); }

  void start(const Point& point) {
    theta_ = point.theta;
    z_ = point.z;
    iterations_ = 0;
    next_balancing_ = 0;
    problem_.for_each_part(point, [&](const Part& part, const Vector& x) {
      part.map().sharpen_rough_norm(context_, part.of(z_));
      const double safe = part.map().checking_step(context_);
      if (const double b = part.quadratic().value_or(0); b > 0)
        return blocks_.push_back({&part, Kind::quadratic, 1 / b});
      const Vector guess = x.isZero(0) ? Vector(safe * part.of(z_)) : x;
      if (!part.has_iterative_threshold())
        return blocks_.push_back({&part, Kind::threshold, safe, x.isZero(0) ? x : Vector(x - safe * part.of(z_))});
      blocks_.push_back({&part, Kind::terms, first_step(part, guess), {}, x, workspace_.dual(problem_, part)});
    });
    // Otherwise u would take all of y before v has moved, and keep much of it.
    const double step = blocks_.front().step;
    continuation_ = {};
    if (!problem_.u.convex() && blocks_.front().kind == Kind::threshold && point.u.isZero(0))
      continuation_.raise_to_silence(context_, problem_.u, problem_.u.of(z_), step, step);
    prepare_data_step();
  }

  /// With ε, the term ‖x − w‖²/τ + ε‖x‖² has a shorter step and a nearer centre.
  static double shrinkage(const Block& block) {
    return block.kind == Kind::terms ? 1 / (1 + block.step * block.part->epsilon()) : 1;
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
    solves_ = 0;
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
    const bool is_alone = is_filtered() && blocks_.back().kind != Kind::threshold && !problem_.has_costly_threshold();
    Vector& w = is_alone ? blocks_.front().centre : w_;
    bool is_sum = !is_alone;
    for (Block& block : blocks_) {
      if (block.kind != Kind::terms) continue;
      const std::span<const DualTerm> terms = block.part->terms();
      terms.back().adjoint(context_, block.p.back(), block.centre);
      for (std::size_t k = 0; k + 1 < terms.size(); ++k) {
        if (!terms[k].is_on_x()) terms[k].adjoint(context_, block.p[k], pulled_);
        assign(context_, block.centre, block.centre + (terms[k].is_on_x() ? block.p[k] : pulled_));
      }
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

  /// Conjugate gradients from the last θ. They need only keep up with the outer iteration, so most solves take as
  /// many steps as the last one that was measured.
  void solve_for_theta() {
    const LinearMap& T = problem_.T();
    add_moves(z_, w_);
    T.apply(context_, w_, residual_);
    residual_ = problem_.y - theta_ - residual_;
    const double goal = square(tuning::primal_dual_forcing) * residual_.squaredNorm();
    const bool is_measured = solves_++ % tuning::primal_dual_solve_period == 0;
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
      if (is_measured) solve_steps_ = k + 1;
      if (K_->is_direct() || is_scalar_ || (!is_measured && k + 1 >= solve_steps_)) return;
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
    if (out != nullptr) assign(context_, *out, block.centre + move);
    make_room(pulled_, block.x.size());
    for_chunks(context_, block.x.size(), [&](Index first, Index count) {
      auto x = block.x.segment(first, count);
      auto ahead = pulled_.segment(first, count);
      ahead = 2 * (block.centre + move).segment(first, count) - x;
      x += relaxation_ / 2 * (ahead - x);
    });
    for (std::size_t k = 0; const DualTerm& term : part.terms()) {
      const double dual_step = 2 * share_of_term(part) / (block.step * part.weight() * square(term.norm()));
      term.apply(context_, pulled_, differences_);
      const Vector& nearest = term.ascend(context_, block.p[k], differences_, dual_step, relaxation_);
      if (out != nullptr && k == 0 && part.has_own_term()) assign(context_, *out, nearest);
      if (out != nullptr) workspace_.dual(problem_, part)[k].swap(differences_);
      ++k;
    }
    if (out != nullptr) make_feasible(part, *out);
  }

  /// The iterates meet a constraint only in the limit. Until then, x is drawn towards the least point of its own term.
  void make_feasible(const Part& part, Vector& x) const {
    part.box().clip(x);
    const bool may_constrain = std::ranges::any_of(part.terms().subspan(part.has_own_term() ? 1 : 0),
                                                   [](const DualTerm& term) { return term.analysis() == nullptr; });
    if (!may_constrain || part.value(context_, x) < infinity) return;
    Vector anchor;
    part.own().threshold(context_, Vector::Zero(x.size()), part.map().checking_step(context_), anchor);
    part.box().clip(anchor);
    const Vector outside = x;
    for (double share = tuning::negligible; share < 1; share *= 2) {
      x = outside + share * (anchor - outside);
      if (part.value(context_, x) < infinity) return;
    }
    x = anchor;
  }

  /// The step at which x and the duals have moved equally far since the last call, in the method's own metric
  /// (Applegate and others, 2021).
  double step_for_distances(Block& block) const {
    const Part& part = *block.part;
    const bool is_first = block.earlier.empty();
    block.earlier.resize(std::max<std::size_t>(block.p.size(), 1) + 1);
    const auto squared_distance = [](const View& now, Vector& earlier) {
      const Index stride = now.size() > tuning::least_sampled ? tuning::distance_stride : 1;
      const Vector before = std::exchange(earlier, now(Eigen::seq(0, Eigen::last, stride)));
      return before.size() > 0 ? static_cast<double>(stride) * (earlier - before).squaredNorm() : 0;
    };
    double of_duals = block.kind == Kind::threshold ? squared_distance(part.of(z_), block.earlier[0]) : 0;
    for (std::size_t k = 0; k < block.p.size(); ++k)
      of_duals += square(part.weight() / 2 * part.terms()[k].norm()) * squared_distance(block.p[k], block.earlier[k]) /
                  share_of_term(part);
    const double step = std::sqrt(squared_distance(block.x, block.earlier.back()) / of_duals);
    return is_first || !(step > 0 && step < infinity) ? block.step : step;
  }

  /// The step goes half way to that one, unless the fixed points depend on it.
  void balance(Block& block) const {
    const Part& part = *block.part;
    if (block.kind == Kind::quadratic || !part.convex()) return;
    // After k iterations, waves of about k entries are left, which a shorter step would hardly damp.
    const double least = block.kind == Kind::terms ? tuning::least_damped_step / static_cast<double>(iterations_) : 1;
    double wanted =
        std::max(std::sqrt(block.step * step_for_distances(block)), least * part.map().checking_step(context_));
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
  Index solves_ = 0;  // with this K
  int solve_steps_ = 1;
  double next_balancing_ = 0;
};

}  // namespace

extern const Algorithm primal_dual = algorithm<PrimalDual>("primal_dual");

}  // namespace unmix::internal
