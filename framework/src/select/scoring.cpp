#include "select/scoring.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index most_trusted_rows =
    1000;                              ///< more would tell apart errors that differ by less than a solve's tolerance
constexpr double least_error = 1e-14;  ///< of the mean square of y; a smaller error is that of the solves
}  // namespace tuning

namespace {

class SupportScore : public Score {
 public:
  SupportScore(Path& path, Evidence evidence, double out_of_reach)
      : Score(path), evidence_(std::move(evidence)), out_of_reach_(out_of_reach) {}

  double of_solved_path() override { return evidence_.score(path_.point()); }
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

/// BBᵀ comes first, since a product with it is cheaper than two with B.
GramSpectrum spectrum_of_B(const Context& context, const Formulation& formulation, const Plan& plan) {
  prepare(context, formulation.problem(), plan);
  return {context, formulation.problem().B(), formulation.degrees(), formulation.pivots()};
}

}  // namespace

Scoring::Scoring(const Context& context, const Formulation& posed, const Plan& chosen, const Selection& wishes)
    : formulation(posed),
      plan(chosen),
      selection(wishes),
      effort(plan.is_structured ? rough_effort() : Effort{is_evidence() ? tuning::ranking_tol : tuning::score_tol}),
      spectrum(spectrum_of_B(context, posed, plan)) {
  if (const std::optional<Part>& v = posed.problem().v; v && v->is_form() && is_evidence())
    form.emplace(context, *v, posed.degrees());
  if (plan.rule != Rule::cv) return;
  for (const Fold& fold : folds_.emplace(context, posed, plan, selection).each)
    prepare(context, fold.training.problem(), plan);
}

std::unique_ptr<Score> Scoring::score(const Context& context, Path& path, std::optional<double> variance) const {
  if (folds_) return folds_->score(context, path, effort);
  if (is_evidence())
    return std::make_unique<SupportScore>(path, evidence(context, path.problem(), path.workspace(), variance),
                                          formulation.out_of_reach());
  // A false entry carries noise into what the operator hardly sees, so it costs the answer more than it costs the fit.
  const double caution = path.problem().u.is_sparse() ? square(unseen_share()) : 0;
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
  const double used = variance.value_or(problem.variance().value_or(1 / spectrum.median()));
  return {context, problem, workspace, used, spectrum.log_determinant(used), formulation.degrees()};
}

double Scoring::trusted_rows() const {
  return static_cast<double>(std::min(folds_ ? folds_->rows : formulation.degrees(), tuning::most_trusted_rows));
}

double Scoring::as_likelihood(double score) const {
  if (is_evidence()) return score;
  const double mean_square = formulation.problem().y.squaredNorm() / formulation.rows().data_weights().sum();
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
  if (folds_) return "the least error " + folds_->description;
  if (!is_evidence()) return "the least error by generalised cross-validation";
  return selection.support_size ? "the greatest evidence for so many spikes" : "the support of greatest evidence";
}

std::optional<double> Scoring::climb(Path& path) const {
  Indices ignored = formulation.problem().nearly_free;
  std::ranges::copy_n(formulation.dominant_columns().begin(), spectrum.outliers(), std::back_inserter(ignored));
  return path.climb(ignored, spectrum.outliers());
}

}  // namespace unmix::internal
