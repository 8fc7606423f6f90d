#include "select/scoring.hpp"

#include "loss/proximal_newton.hpp"
#include "select/deviance_scores.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index most_trusted_rows =
    1000;                              ///< more would tell apart errors that differ by less than a solve's tolerance
constexpr double least_error = 1e-14;  ///< of the mean square of y; a smaller error is that of the solves
constexpr double evidence_accuracy = 0.1;  ///< in the deviance, which the evidence takes as the solve leaves it
}  // namespace tuning

namespace {

class SupportScore : public Score {
 public:
  SupportScore(Path& path, Evidence evidence, double out_of_reach)
      : Score(path), evidence_(std::move(evidence)), out_of_reach_(out_of_reach) {}

  double of_solved_path() override {
    return evidence_.score(path_.point(), path_.workspace().working_columns.lent.lock().get());
  }
  Index unknowns() const override { return evidence_.unknowns(); }
  bool is_exact() const override { return evidence_.is_exact(); }
  double bound() const override { return evidence_.bound(out_of_reach_); }

 private:
  Evidence evidence_;
  double out_of_reach_;
};

/// First-order methods never ask for BBᵀ.
void prepare(const Context& context, const Problem& problem, const Plan& plan) {
  if (!plan.is_structured) return prepare_for_paths(context, problem);
  for (const LinearMap* map : problem.maps()) map->norm(context);
}

Effort effort_for(const Formulation& formulation, const Plan& plan) {
  if (plan.is_structured) return rough_effort();
  if (formulation.data_term() == nullptr)
    return {plan.rule == Rule::evidence ? tuning::ranking_tol : tuning::score_tol};
  // Without a gap the tolerance is on the force, and the error in J is its square.
  if (!formulation.problem().has_duality_gap()) return {tuning::ranking_tol};
  return {plan.rule == Rule::evidence
              ? std::min(tuning::score_tol, tuning::evidence_accuracy / static_cast<double>(formulation.degrees()))
              : tuning::score_tol};
}

}  // namespace

Scoring::Scoring(const Context& context, const Formulation& posed, const Plan& chosen, const Selection& wishes)
    : formulation(posed), plan(chosen), selection(wishes), effort(effort_for(posed, plan)), context_(context) {
  prepare(context, posed.problem(), plan);
  if (const std::optional<Part>& v = posed.problem().v; v && v->is_form() && is_evidence())
    form.emplace(context, *v, posed.degrees());
  const bool shares_gram = has_loss() && !plan.is_structured;
  if (shares_gram) prepare_for_models(context, posed, infinity);
  if (plan.rule != Rule::cv) return;
  for (const Fold& fold : folds_.emplace(context, posed, plan, selection).each) {
    if (shares_gram) prepare_for_models(context, fold.training, infinity);
    if (!has_loss()) prepare(context, fold.training.problem(), plan);
  }
}

const GramSpectrum& Scoring::spectrum() const {
  const std::lock_guard lock(finding_spectrum_);
  if (!spectrum_) spectrum_.emplace(context_, formulation.problem().B(), formulation.degrees(), formulation.pivots());
  return *spectrum_;
}

std::unique_ptr<Score> Scoring::score(const Context& context, Path& path, std::optional<double> variance) const {
  if (folds_) return folds_->score(context, path, effort);
  if (is_evidence() && has_loss())
    return deviance_evidence(context, path, effort, formulation, formulation.problem().v ? &spectrum() : nullptr);
  if (is_evidence())
    return std::make_unique<SupportScore>(path, evidence(context, path.problem(), path.workspace(), variance),
                                          formulation.out_of_reach());
  // A false entry carries noise into what the operator hardly sees, so it costs the answer more than it costs the fit.
  const double caution = path.problem().u.is_sparse() ? square(unseen_share()) : 0;
  if (has_loss()) return deviance_gcv(context, path, effort, formulation, caution, selection.seed);
  return generalised_cross_validation(context, path, effort, formulation.degrees(), caution, selection.seed);
}

Evidence Scoring::evidence(const Context& context, const Problem& problem, Workspace& workspace,
                           std::optional<double> variance) const {
  if (form && problem.has_form_on_v()) {
    return {context,
            problem,
            workspace,
            std::nullopt,
            form->log_determinant(problem.beta().value_or(0)),
            formulation.degrees() - form->nullity()};
  }
  if (!variance) variance = problem.variance();
  const double used = variance ? *variance : 1 / spectrum().median();
  return {context, problem, workspace, used, used > 0 ? spectrum().log_determinant(used) : 0, formulation.degrees()};
}

double Scoring::trusted_rows() const {
  // Most of a thinned count's deviance is its own noise, so weights differ by a small share of it.
  if (plan.thins) return static_cast<double>(formulation.degrees());
  return static_cast<double>(std::min(folds_ ? folds_->rows : formulation.degrees(), tuning::most_trusted_rows));
}

double Scoring::as_likelihood(double score) const {
  if (is_evidence()) return score;
  const DataTerm* term = formulation.data_term();
  const double mean_square = term != nullptr
                                 ? term->null_excess / term->weights.sum()
                                 : formulation.problem().y.squaredNorm() / formulation.rows().data_weights().sum();
  return trusted_rows() * std::log(score + tuning::least_error * mean_square + tiny);
}

bool Scoring::beats(const Candidate& a, const Candidate& b, double margin) const {
  const std::optional<Index> wanted = selection.support_size;
  const auto miss = [&](const Candidate& at) {
    return !wanted ? 0 : at.support_size <= *wanted ? *wanted - at.support_size : at.support_size;
  };

  return std::pair(miss(a), as_likelihood(a.score) + (is_evidence() ? 0 : margin)) <
         std::pair(miss(b), as_likelihood(b.score));
}

std::string Scoring::aim() const {
  const std::string least = has_loss() ? "the least deviance " : "the least error ";
  if (folds_) return least + folds_->description;
  if (!is_evidence()) return least + "by generalised cross-validation";
  return selection.support_size ? "the greatest evidence for so many spikes" : "the support of greatest evidence";
}

std::optional<double> Scoring::climb(Path& path) const {
  Indices ignored = formulation.problem().nearly_free;
  const Index outliers = formulation.pivots().size() > 0 ? spectrum().outliers() : 0;
  std::ranges::copy_n(formulation.dominant_columns().begin(), outliers, std::back_inserter(ignored));
  return path.climb(ignored, outliers);
}

}  // namespace unmix::internal
