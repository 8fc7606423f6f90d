#include <fmt/format.h>

#include "api/columns.hpp"
#include "api/engine.hpp"
#include "api/losses.hpp"
#include "api/transfers.hpp"
#include "core/system_limits.hpp"
#include "select/axes.hpp"

namespace unmix {

namespace internal {

namespace tuning {
constexpr Index sweep_alphas = 30;      ///< across a picture of a sweep
constexpr double bytes_per_row = 2000;  ///< of a sweep, with its certificate, its history and its text
}  // namespace tuning

namespace {

/// Rising, without repeats.
std::vector<double> checked_list(std::vector<double> values, std::optional<double> own, const char* name) {
  if (values.empty() && own) values = {*own};
  for (const double value : values) checked_weight(name, value);
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

class Sweeper {
 public:
  Sweeper(const Context& context, const Formulation& formulation, const Grid& grid, Options options, bool keep_best)
      : context_(context),
        formulation_(formulation),
        problem_(formulation.problem()),
        grid_(grid),
        keep_best_(keep_best),
        options_(std::move(options)),
        alphas_(checked_list(grid.alphas, formulation.model().alpha, "alpha")),
        betas_(checked_list(grid.betas, formulation.model().beta, "beta")),
        plan_(plan_for_lists()),
        scoring_(context, formulation, plan_, options_.selection) {
    options_.callback = nullptr;
    if (grid.truth.size() > 0) {
      truth_ = domain_vector(problem_.A(), grid.truth, "the truth");
      posed_truth_ = formulation.point_from(grid.truth, {}).u;
    }
    if (!problem_.v) betas_ = {0};
    for (const int part : {0, 1}) {
      if (const std::vector<double>& list = part == 0 ? alphas_ : betas_;
          formulation.terms().box(part).is_bounded() && list.size() > 1 && list[0] == 0)
        throw InputError(fmt::format("with nonnegative or bounds, every {} in a grid must be above 0",
                                     part == 0 ? "alpha" : "beta"));
    }
    require_room();
    Axes axes = axes_for(context, scoring_);
    variance_ = axes.variance;
    if (betas_.empty()) betas_ = std::move(axes.betas);
  }

  void run(const Context& context, const Cluster& cluster, Sweep& sweep) {
    sweep.rule = plan_.rule;
    stride_ = cluster.size;
    total_ = std::ssize(betas_) * (alphas_.empty() ? tuning::sweep_alphas : std::ssize(alphas_));
    std::vector<std::vector<SweepRow>> paths(betas_.size());
    const std::optional<Stopped> stop =
        share_paths(context, cluster, problem_.T().layout(), paths,
                    [&](const Context& own, Index k, std::vector<SweepRow>& rows) { walk(own, betas_[k], rows); });
    for (std::vector<SweepRow>& rows : paths) std::move(rows.rbegin(), rows.rend(), std::back_inserter(sweep.rows));
    if (stop) throw Stopped(*stop);
  }

 private:
  void require_room() const {
    const auto count = [](const std::vector<double>& list) { return std::max(static_cast<double>(list.size()), 1.0); };
    const double points = count(alphas_) * count(betas_);
    const auto doubles = static_cast<double>(grid_.keep_solutions ? problem_.T().cols() + problem_.T().rows() : 0);
    try {
      require_memory(points * (tuning::bytes_per_row + 2 * sizeof(double) * doubles));
    } catch (const InputError& error) {
      throw InputError(fmt::format("a sweep of {:.3g} points is too large: {}", points, error.what()));
    }
  }

  Plan plan_for_lists() const {
    Plan plan = make_plan(context_, formulation_, options_.selection);
    plan.searches_alpha = alphas_.empty();
    plan.searches_beta = betas_.empty() && problem_.v;
    return plan;
  }

  void walk(const Context& context, double beta, std::vector<SweepRow>& rows) {
    Path path(context, with_weights(problem_, {problem_.u.nominal_weight(), beta}),
              {.tol = options_.tol, .is_certified = true});
    std::vector<double> alphas(alphas_.rbegin(), alphas_.rend());
    if (alphas.empty()) {
      const double top = scoring_.climb(path).value_or(1);
      alphas = log_spaced(top, top * tuning::sweep_depth, tuning::sweep_alphas);
    }
    const std::unique_ptr<Score> score = scoring_.score(context, path, variance_);
    std::optional<ProximalNewton> fit;
    if (formulation_.data_term() != nullptr)
      fit = start_with_loss(context, formulation_, path.problem(), {problem_.origin()}, options_);
    for (const double alpha : alphas) {
      context.take_route();  // that of the climb or the folds is no part of this row
      const double began = context.seconds();
      if (fit) fit->set({alpha, beta});
      SweepRow row{fit ? finish_with_loss(context, *fit, options_) : Solution{path.certify({alpha, beta}, options_)}};
      const Point& point = fit ? fit->point() : path.point();
      row.route = context.take_route();
      if (was_stopped(row)) throw Stopped{row.status == Status::interrupted};
      if (const double value = fit ? score->of_answer(*fit, {alpha, beta}) : score->of_solved_path();
          std::isfinite(value))
        row.score = value;
      if (!grid_.keep_solutions && !(keep_best_ && takes_the_lead(row, rows))) {
        drop_arrays(row);
      } else if (!fit) {
        formulation_.deliver(context.unlimited(), point, row);
      }
      if (truth_.size() > 0) {
        const Vector u = domain_vector(problem_.A(), formulation_.unknowns_of(point).first, "u");
        row.ae = (u - truth_).norm();
        row.sd = problem_.u.groups().support_difference(point.u, posed_truth_);
      }
      formulation_.name_columns(row.certificate.fbi);
      row.left_out = formulation_.rows().missing();
      row.seconds = context.seconds() - began;
      rows.push_back(std::move(row));
      report_progress();
    }
  }

  static void drop_arrays(SweepRow& row) {
    row.u = row.v = row.u_signal = row.v_signal = row.u_fit = row.v_fit = row.residual = Array();
  }

  /// If no earlier row of its path scores better, they give up their arrays.
  static bool takes_the_lead(const SweepRow& row, std::vector<SweepRow>& earlier) {
    const auto is_better = [&](const SweepRow& other) { return other.score && other.score < row.score; };
    if (!row.score || std::ranges::any_of(earlier, is_better)) return false;
    std::ranges::for_each(earlier, drop_arrays);
    return true;
  }

  void report_progress() {
    const std::lock_guard lock(mutex_);
    interrupted_ =
        interrupted_ || (grid_.progress && !grid_.progress(done_ = std::min(done_ + stride_, total_), total_));
    if (interrupted_) throw Stopped{true};
  }

  Context context_;
  const Formulation& formulation_;
  const Problem& problem_;
  const Grid& grid_;
  bool keep_best_;
  Options options_;
  std::vector<double> alphas_;
  std::vector<double> betas_;
  Plan plan_;
  Scoring scoring_;
  std::optional<double> variance_;
  Vector truth_;
  Vector posed_truth_;  // in the order of the groups
  std::mutex mutex_;
  Index stride_ = 1;  // each rank sees its own progress, and takes the others to keep up
  Index done_ = 0;
  Index total_ = 0;
  bool interrupted_ = false;
};

}  // namespace

Sweep shared_sweep(const Operator& T, const Array& y, const Model& model, const Grid& grid, const Options& options,
                   const Cluster& cluster, bool keep_best) {
  const Context context(options);
  check_options(options);
  check_options_for_loss(model, options);
  if (options.selection.rule == Rule::discrepancy)
    throw InputError("a sweep is scored by the rule evidence, cv or gcv");
  if (options.selection.noise || options.selection.support_size || model.refit || options.start_u.size() > 0) {
    throw InputError("a sweep takes no noise, support size, refit or start");
  }
  if (separate_columns(T, y, model) > 1)
    throw InputError("y has several columns, but a sweep takes one problem: pick a column, or make them joint");
  Sweep result;
  bool has_begun = false;
  try {
    Model least = model;  // at α = 0 a constraint is posed differently
    if (!grid.alphas.empty()) least.alpha = std::ranges::min(grid.alphas);
    const Formulation formulation(context, T, y, least);
    check_selection(options.selection, formulation);
    Sweeper sweeper(context, formulation, grid, options, keep_best);
    has_begun = true;
    sweeper.run(context, cluster, result);
  } catch (const Stopped& stop) {
    result.status = stop.status();
    std::vector<std::vector<SweepRow>> no_paths;
    int level = stop.interrupted ? 2 : 1;
    if (!has_begun) collect(cluster, no_paths, level);  // the other ranks would wait for this one
  }
  for (Index k = 0; k < std::ssize(result.rows); ++k) {
    const SweepRow& row = result.rows[k];
    if (result.status == Status::converged) result.status = row.status;
    if (row.score && (!result.best || row.score < result.rows[*result.best].score)) result.best = k;
  }
  result.seconds = context.seconds();
  return result;
}

}  // namespace internal

Sweep sweep(const Operator& T, const Array& y, const Model& model, const Grid& grid, const Options& options) {
  return internal::shared_sweep(T, y, model, grid, options, {});
}

}  // namespace unmix
