#include <fmt/format.h>

#include "api/columns.hpp"
#include "api/engine.hpp"
#include "api/transfers.hpp"
#include "select/choose.hpp"
#include "select/search.hpp"

namespace unmix {

namespace internal {

namespace tuning {
constexpr Index sweep_alphas = 30;  ///< across a picture of a sweep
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
        search_(context, formulation, options_.selection),
        alphas_(checked_list(grid.alphas, formulation.model().alpha, "alpha")),
        betas_(checked_list(grid.betas, formulation.model().beta, "beta")) {
    options_.callback = nullptr;
    if (grid.truth.size() > 0) {
      truth_ = domain_vector(problem_.A(), grid.truth, "the truth");
      posed_truth_ = formulation.point_from(grid.truth, {}).u;
    }
    if (!problem_.v) betas_ = {0};
    if (formulation.model().nonnegative && alphas_.size() > 1 && alphas_[0] == 0)
      throw InputError("with nonnegative, every alpha in a grid must be above 0");
  }

  void prepare() {
    check_adjoints(context_, problem_);
    search_.prepare();
    if (problem_.has_two_sparse_parts(context_)) {
      if (betas_.empty()) betas_ = search_.sparse_betas();
    } else if (const std::optional<FormSpectrum>& form = search_.form()) {
      if (betas_.empty()) betas_ = form->betas();
    } else if (problem_.v && !problem_.v->quadratic()) {
      follow_stand_in();
    }
  }

  void run(const Context& context, const Cluster& cluster, Sweep& sweep) {
    sweep.rule = search_.rule();
    stride_ = cluster.size;
    if (betas_.empty()) betas_ = search_.quadratic_betas(!alphas_.empty());
    total_ = std::ssize(betas_) * (alphas_.empty() ? tuning::sweep_alphas : std::ssize(alphas_));
    std::vector<std::vector<SweepRow>> paths(betas_.size());
    const std::optional<Stopped> stop =
        share_paths(context, cluster, problem_.T().layout(), paths,
                    [&](const Context& own, Index k, std::vector<SweepRow>& rows) { walk(own, betas_[k], rows); });
    for (std::vector<SweepRow>& rows : paths) std::move(rows.rbegin(), rows.rend(), std::back_inserter(sweep.rows));
    if (stop) throw Stopped(*stop);
  }

 private:
  /// A quadratic penalty gives the evidence its K, and β its scale.
  void follow_stand_in() {
    const Found guide = search_.explore(search_.quadratic_stand_in(), search_.ridge_weights(false), std::nullopt);
    context_.poll();
    variance_ = 1 / guide.at.beta.value_or(1);
    if (!betas_.empty() || !guide.problem) return;
    const std::optional<double> matched = search_.matching_beta(guide);
    betas_ = matched ? around(*matched, tuning::sweep_matched_grid) : std::vector{1.0};
  }

  void walk(const Context& context, double beta, std::vector<SweepRow>& rows) {
    Path path(context, problem_, beta, options_.tol, true);
    std::vector<double> alphas(alphas_.rbegin(), alphas_.rend());
    if (alphas.empty()) {
      const double top = search_.climb(path).value_or(1);
      alphas = log_spaced(top, top * tuning::sweep_depth, tuning::sweep_alphas);
    }
    std::optional<Folds::Paths> folds;
    std::optional<Evidence> evidence;
    if (search_.folds()) folds.emplace(context, *search_.folds(), problem_.v, beta);
    if (!folds) evidence.emplace(search_.evidence_for(context, path.problem(), variance_));
    for (const double alpha : alphas) {
      context.take_route();  // that of the climb or the folds is no part of this row
      const double began = context.seconds();
      SweepRow row{{path.certify(alpha, options_)}};
      row.route = context.take_route();
      if (row.status == Status::interrupted || row.status == Status::time_limit)
        throw Stopped{row.status == Status::interrupted};
      const double score = folds ? folds->error(alpha) : evidence ? evidence->score(path.point()) : infinity;
      if (std::isfinite(score)) row.score = score;
      if (grid_.keep_solutions || (keep_best_ && takes_the_lead(row, rows)))
        formulation_.deliver(context.unlimited(), path.point(), row);
      if (truth_.size() > 0) {
        const Vector u = domain_vector(problem_.A(), formulation_.u_of(path.point()), "u");
        row.ae = (u - truth_).norm();
        row.sd = problem_.u.groups().support_difference(path.point().u, posed_truth_);
      }
      formulation_.name_columns(row.certificate.fbi);
      row.left_out = formulation_.missing();
      row.seconds = context.seconds() - began;
      rows.push_back(std::move(row));
      report_progress();
    }
  }

  /// If no earlier row of its path scores better, they give up their arrays.
  static bool takes_the_lead(const SweepRow& row, std::vector<SweepRow>& earlier) {
    const auto is_better = [&](const SweepRow& other) { return other.score && other.score < row.score; };
    if (!row.score || std::ranges::any_of(earlier, is_better)) return false;
    for (SweepRow& other : earlier)
      other.u = other.v = other.u_signal = other.v_signal = other.u_fit = other.v_fit = other.residual = Array();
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
  Search search_;
  std::vector<double> alphas_;
  std::vector<double> betas_;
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
  if (options.selection.rule == Rule::discrepancy) throw InputError("a sweep is scored by the rule evidence or cv");
  if (options.selection.noise || options.selection.support_size || model.refit || options.start_u.size() > 0) {
    throw InputError("a sweep takes no noise, support size, refit or start");
  }
  if (separate_columns(T, y, model) > 1)
    throw InputError("y has several columns, but a sweep takes one problem: pick a column, or make them joint");
  Sweep result;
  try {
    // A rank that stopped here would leave the others waiting for it.
    const Context preparing = cluster.size > 1 ? context.unlimited() : context;
    Model least = model;  // at α = 0 a constraint is posed differently
    if (!grid.alphas.empty()) least.alpha = std::ranges::min(grid.alphas);
    const Formulation formulation(preparing, T, y, least);
    check_selection(options.selection, formulation);
    Sweeper sweeper(preparing, formulation, grid, options, keep_best);
    sweeper.prepare();
    sweeper.run(context, cluster, result);
  } catch (const Stopped& stop) {
    result.status = stop.interrupted ? Status::interrupted : Status::time_limit;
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
