#include "select/choose.hpp"

#include <fmt/format.h>

#include "select/discrepancy.hpp"
#include "select/held_out.hpp"
#include "select/search.hpp"

namespace unmix {
namespace internal {
namespace {

class Chooser {
 public:
  Chooser(const Context& context, const Formulation& formulation, const Selection& selection, Chosen& chosen)
      : context_(context),
        formulation_(formulation),
        model_(formulation.model()),
        problem_(formulation.problem()),
        selection_(selection),
        search_(context, formulation, selection),
        chosen_(chosen),
        choice_(chosen.choice) {}

  /// Returns whether β was among the weights that it searched.
  bool choose() {
    choice_.rule = search_.rule();
    const bool both_sparse = search_.rule() == Rule::evidence && problem_.has_two_sparse_parts(context_);
    beta_is_free_ = both_sparse && !model_.beta;
    Found found = both_sparse                     ? search_.explore_both_parts()
                  : search_.form()                ? search_with_form()
                  : !problem_.v || is_quadratic() ? search_directly()
                                                  : search_through_stand_in();
    if (!found.problem) return beta_is_free_;
    chosen_.problem = *found.problem;
    if (found.point.u.size() > 0) chosen_.start = found.point;
    explain(found);
    choice_.candidates = std::move(found.tried);
    return beta_is_free_;
  }

 private:
  bool is_quadratic() const { return problem_.v && problem_.v->quadratic().has_value(); }
  void warn(std::string text) { choice_.warnings.push_back(std::move(text)); }

  Found search_directly() {
    std::vector<double> betas{model_.beta.value_or(1)};
    if (problem_.v && !model_.beta) {
      betas = search_.quadratic_betas(model_.alpha.has_value());
      beta_is_free_ = !search_.spectrum().is_flat();
      if (!beta_is_free_) {
        warn(fmt::format(
            "{} is a multiple of I, so beta only rescales alpha, and the data cannot tell v from noise in the "
            "measurements. Beta is set to that multiple, which shares the rest equally between them.{}",
            problem_.shares_operator() ? "TT'" : "BB'",
            problem_.shares_operator() ? ""
                                       : " If few entries of v are large, as for sinusoids, give --v-penalty lp:p=1."));
      }
    }
    return explore(problem_, betas);
  }

  Found search_with_form() {
    beta_is_free_ = !model_.beta;
    const std::optional<FormSpectrum>& form = search_.form();
    if (model_.beta || !form) return explore(problem_, {model_.beta.value_or(1)});
    Found coarse = explore(problem_, form->betas());
    const std::vector<double> near = form->betas_near(coarse.at.beta.value_or(0));
    if (!coarse.problem || search_.stopped() || near.empty()) return coarse;
    Found fine = search_.explore(problem_, near, model_.alpha);
    std::vector<Candidate> tried = std::move(coarse.tried);
    tried.insert(tried.end(), fine.tried.begin(), fine.tried.end());
    Found& best = fine.problem && is_better(fine.at, coarse.at, selection_.support_size) ? fine : coarse;
    best.tried = std::move(tried);
    return std::move(best);
  }

  Found explore(const Problem& problem, const std::vector<double>& betas, std::optional<double> variance = {}) {
    Found found = search_.explore(problem, betas, model_.alpha, variance);
    note_edges(found, betas);
    return found;
  }

  void note_edges(const Found& found, const std::vector<double>& betas) {
    if (betas.size() < 3 || found.tried.empty() || problem_.y.isZero(0)) return;
    if (found.is_least_beta)
      warn("Beta is at the lower edge of its grid: the data show next to no noise in the measurements.");
    if (found.at.beta == betas.back())
      warn("Beta is at the upper edge of its grid: the data show next to no dense part.");
  }

  /// The scale of β differs from one penalty to the next, so a quadratic one first finds how large v is.
  Found search_through_stand_in() {
    const std::vector<double> ridge_weights = search_.ridge_weights(false);
    Found guide = search_.explore(search_.quadratic_stand_in(), ridge_weights, std::nullopt);
    if (!guide.problem || !problem_.v || search_.stopped()) return {};
    const double b = guide.at.beta.value_or(1);
    std::vector<double> betas{model_.beta.value_or(1)};
    if (!model_.beta) {
      const std::optional<double> matched = search_.matching_beta(guide);
      beta_is_free_ = matched.has_value();
      if (!matched) warn("Beta makes no difference here, and is set to 1.");
      if (matched)
        betas = model_.alpha                 ? around(*matched, tuning::lone_matched_grid)
                : search_.rule() == Rule::cv ? around(*matched, tuning::fold_matched_grid)
                                             : std::vector{*matched};
      if (matched && betas.size() == 1) note_edges(guide, ridge_weights);
    }
    return explore(problem_, betas, 1 / b);
  }

  void explain(const Found& found) {
    const char* subject = model_.alpha ? "Beta" : model_.beta || !beta_is_free_ ? "Alpha" : "The pair of weights";
    const std::string aim =
        search_.folds()
            ? fmt::format(
                  "the least error in {}-fold cross-validation{}", search_.folds()->count(),
                  search_.folds()->repeats() > 1 ? fmt::format(" over {} splits", search_.folds()->repeats()) : "")
        : selection_.support_size ? fmt::format("the greatest evidence for {} spikes", found.at.support_size)
                                  : "the support of greatest evidence";
    choice_.explanation = fmt::format("{} gives {}, of {} tried.", subject, aim, found.tried.size());
    if (search_.folds() && selection_.rule != Rule::cv)
      warn("The penalty on u makes no exact zeros, so the evidence rule cannot apply; cross-validation stands in.");
    if (found.alpha_is_idle) warn("Alpha makes no difference here, and is set to 1.");
    if (found.is_last_alpha) warn("Alpha is at the lower edge of its grid: the data ask for next to no penalty on u.");
    if (selection_.support_size && found.at.support_size != selection_.support_size) {
      warn(fmt::format("No weights tried give exactly {} spikes.", *selection_.support_size));
    }
  }

  const Context& context_;
  const Formulation& formulation_;
  const Model& model_;
  const Problem& problem_;
  const Selection& selection_;
  Search search_;
  Chosen& chosen_;
  Choice& choice_;
  bool beta_is_free_ = false;
};

}  // namespace

void check_selection(const Selection& selection, const Formulation& formulation) {
  const Index entries = formulation.problem().u.groups().count();
  if (selection.noise && !(*selection.noise > 0 && *selection.noise < infinity)) {
    throw InputError(fmt::format("the noise is {}, but must be finite and above 0", *selection.noise));
  }
  if (selection.support_size && (*selection.support_size < 0 || *selection.support_size > entries)) {
    throw InputError(fmt::format("the support size is {}, but must be from 0 to {}", *selection.support_size, entries));
  }
  if (selection.rule == Rule::discrepancy && !selection.noise)
    throw InputError("the rule discrepancy needs the noise (--noise)");
  if (selection.noise && selection.rule.value_or(Rule::discrepancy) != Rule::discrepancy) {
    throw InputError(
        fmt::format("the noise selects by discrepancy, so it cannot go with the rule {}", to_string(*selection.rule)));
  }
  if (selection.support_size && selection.rule == Rule::cv)
    throw InputError("a support size cannot go with the rule cv");
  if (selection.fold_labels.size() > 0 && selection.rule != Rule::cv) throw InputError("fold labels need the rule cv");
  if ((selection.noise || selection.support_size) && !lacks_weights(formulation.model())) {
    throw InputError("every weight is given, so the noise or the support size has nothing to choose");
  }
}

Chosen choose_weights(const Context& context, const Formulation& formulation, const Selection& selection) {
  Chosen chosen{formulation.problem(), formulation.problem().origin(), {}};
  try {
    check_adjoints(context, chosen.problem);
    const bool beta_is_free = goes_by_held_out_search(context, formulation, selection)
                                  ? search_by_held_out(context, formulation, selection, chosen)
                                  : Chooser(context, formulation, selection, chosen).choose();
    const bool alpha_is_free = !formulation.model().alpha;
    if (chosen.choice.rule == Rule::cv && alpha_is_free && formulation.u_acts_row_by_row(context) &&
        chosen.problem.u.separable()) {
      chosen.choice.warnings.emplace_back(
          "Each entry of u reaches one measurement, so u predicts none that is held out, and cross-validation is a "
          "poor "
          "guide to its support. The evidence is a better one, where the penalty on v allows it; or give alpha.");
    }
    context.poll();
    if (selection.noise && !chosen.choice.explanation.empty())
      match_noise(context, selection, alpha_is_free, beta_is_free || !alpha_is_free, chosen);
  } catch (const Stopped&) {
    chosen.choice.warnings.emplace_back("The search was stopped early, so better weights may have been missed.");
  }
  if (chosen.choice.explanation.empty())
    chosen.choice.explanation = "Nothing was tried, and the missing weights are 1.";
  return chosen;
}

}  // namespace internal

std::string_view to_string(Rule rule) {
  constexpr std::array names{"evidence", "cv", "discrepancy"};
  return names.at(static_cast<std::size_t>(rule));
}

}  // namespace unmix
