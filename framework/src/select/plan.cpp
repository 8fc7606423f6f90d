#include "select/plan.hpp"

#include <fmt/format.h>

#include "certify/claims.hpp"
#include "core/random.hpp"
#include "solvers/path.hpp"

namespace unmix {
namespace internal {

namespace tuning {
constexpr double orthogonal_slack = 0.01;  ///< far over single precision, and too little for a row to predict another
constexpr double few_rows_share = 0.1;     ///< that a column reaches; a beam of a scan has about 2 in each view
constexpr double far_rows_spread =
    0.2;  ///< of their places, over all the rows; an even spread gives 0.29, and a blur's next to 0
constexpr double alike_rows =
    0.5;  ///< a correlation of neighbours in what T gives most of; it is 0 for a table, and near 1 for a scan
constexpr int power_steps = 3;          ///< of TTᵀ on noise, which bring that out
constexpr double probe_ratio = 0.25;    ///< between cuts, at the most, so that each solve starts near its end
constexpr double probe_settled = 0.8;   ///< of the last cut; a residual that falls by less is noise
constexpr Index telling_support = 100;  ///< entries, which place the share in clusters to about 0.05
constexpr Index few_spikes = 12;        ///< so few may lie together and still be all there is
constexpr double near_share = 0.05;     ///< of the mean gap between entries, within which two are near
constexpr double cluster_share =
    0.2;  ///< of the entries, over chance; it is 0 for spikes, and 0.4 to 0.8 for photographs
}  // namespace tuning

namespace {

/// Whether TTᴴ is diagonal, and so commutes with another diagonal matrix.
bool has_orthogonal_rows(const Context& context, const LinearMap& T) {
  const auto times_i = [](const Vector& y) -> Vector {
    return (Eigen::Vector2d(-1, 1).asDiagonal() * y.reshaped(2, y.size() / 2).colwise().reverse()).reshaped();
  };
  const auto gram = [&](const Vector& y) -> Vector {
    Vector x;
    std::array<Vector, 2> images;
    T.fused(context, y, x, images[0]);
    if (!T.layout().complex_range || T.layout().complex_domain) return images[0];
    T.fused(context, times_i(y), x, images[1]);  // real unknowns take only the real part of Tᴴy
    return images[0] - times_i(images[1]);
  };
  Random random(1);
  const Vector y = random.normal(T.rows());
  const Vector diagonal = T.range().spread(random.normal(T.range().count()));
  const Vector image = diagonal.cwiseProduct(gram(y));
  return (gram(diagonal.cwiseProduct(y)) - image).stableNorm() <= tuning::orthogonal_slack * image.stableNorm();
}

/// Whether an unknown reaches few rows, far apart, and each is much like its neighbour. Those neighbours then share
/// the operator's own errors, so that one predicts the next even from a picture that has fitted them.
bool has_views(const Context& context, const SharedMap& map) {
  const LinearMap& T = *map;
  Vector x;
  Vector y = Random(1).normal(T.rows());
  for (int step = 0; step < tuning::power_steps; ++step) T.fused(context, y.stableNormalized(), x, y);
  y.array() -= y.mean();
  const Index lag = T.range().size();
  if (!(y.head(y.size() - lag).dot(y.tail(y.size() - lag)) > tuning::alike_rows * y.squaredNorm())) return false;
  Index strongest = 0;
  x.cwiseAbs().maxCoeff(&strongest);
  const Eigen::ArrayXd sizes = T.columns(context, Indices{strongest}).cwiseAbs();
  const Eigen::ArrayXd shares = sizes / sizes.sum();
  const Eigen::ArrayXd places = Eigen::ArrayXd::LinSpaced(T.rows(), 0, 1);
  return 1 / shares.square().sum() < tuning::few_rows_share * static_cast<double>(T.rows()) &&
         (shares * (places - (shares * places).sum()).square()).sum() > square(tuning::far_rows_spread);
}

bool acts_row_by_row(const Context& context, const Formulation& formulation) {
  const LinearMap& A = *formulation.rows().maps()[0];
  const auto has_one_entry = [&](Index place) {
    return A.range().support(A.columns(context, Indices{place}).col(0)).size() == 1;
  };
  return formulation.problem().u.separable() && A.rows() == A.cols() &&
         std::ranges::all_of(std::array{Index{0}, A.cols() / 2, A.cols() - 1}, has_one_entry);
}

/// The evidence takes spikes to fall anywhere, each by itself. The large coefficients of a picture lie close together
/// instead. They are found by the scaled Lasso (Sun and Zhang, 2012), which cuts where noise as large as its residual
/// would just stay out.
bool is_clustered(const Context& context, const Part& part, const Vector& y) {
  const Groups& groups = part.groups();
  Vector force;
  part.map().adjoint(context, Random(1).normal(y.size()), force);
  const double weight_for_noise = 2 * groups.norms(force).maxCoeff() / std::sqrt(static_cast<double>(y.size()));
  Part alone = part.with_penalty(u_penalty({.p = 1}), 1);
  alone.offset = 0;
  Path path(context, {y, alone, std::nullopt}, rough_effort());
  for (double noise = y.norm(); noise > tuning::negligible * y.norm();) {
    path.solve({weight_for_noise * noise});
    // Each entry's shrinkage leaves at least this in the residual, and that is no noise.
    const double shrinkage = square(path.weights().alpha / 2) * part.map().checking_step(context);
    const double left = std::sqrt(
        std::max(path.point().theta.squaredNorm() - static_cast<double>(path.support_size()) * shrinkage, 0.0));
    if (left > tuning::probe_settled * noise || path.support_size() >= tuning::telling_support) break;
    noise = std::max(left, tuning::probe_ratio * noise);
  }
  const Indices support = groups.support(path.point().u);
  if (std::ssize(support) <= tuning::few_spikes) return false;
  const double density = static_cast<double>(support.size()) / static_cast<double>(groups.count());
  const double near = std::max(std::floor(tuning::near_share / density), 1.0);
  double share = 0;
  for (std::size_t k = 1; k < support.size(); ++k)
    share += static_cast<double>(support[k] - support[k - 1]) <= near ? 1 / static_cast<double>(support.size()) : 0;
  return share - near * density > tuning::cluster_share * (1 - near * density);
}

/// Why a part is a signal with structure, or null if none is. A user who asks for the evidence gets it where it can
/// work.
const char* structure_of(const Context& context, const Formulation& formulation, bool wants_evidence) {
  const Problem& problem = formulation.problem();
  const Model& model = formulation.model();
  const std::optional<Part>& v = problem.v;
  if (problem.u.terms().size() > 1) return "The penalty on u has several terms";
  if (v && v->terms().size() > 1) return "The penalty on v has several terms";
  if (problem.u.is_on_shape()) return "The penalty on u is on its shape";
  // The evidence takes a quadratic form on v for the Gaussian prior that it is.
  if (v && v->is_on_shape() && !v->is_form()) return "The penalty on v is on its shape";
  if (wants_evidence) return nullptr;
  // Under such a penalty, the weight with the best support shrinks the entries far too much.
  if (!problem.u.separable()) return "The penalty on u couples its entries";
  const auto is_compressible = [&](const Part& part, const std::optional<Operator>& own_basis) {
    return (own_basis || model.basis) && part.makes_zeros() && is_clustered(context, part, problem.y);
  };
  if (is_compressible(problem.u, model.u_basis) || (v && is_compressible(*v, model.v_basis)))
    return "The large coefficients in the basis lie close together, as those of a picture do";
  return nullptr;
}

/// The evidence must know how large a fall in the deviance chance alone gives, and how much of that v takes.
const char* obstacle_to_evidence(const Formulation& formulation) {
  const DataTerm* term = formulation.data_term();
  if (term == nullptr) return nullptr;
  if (!formulation.problem().variance()) return "The penalty on v is no ridge, and the loss is not squares";
  return term->loss.classes() || term->loss.counts() || term->is_location
             ? nullptr
             : "The loss is not on classes, counts or y - eta";
}

/// Generalised cross-validation takes every row to have the same leverage. That is far off where a few rows that
/// overlap are fitted almost exactly, as in a scan from few views, and there held-out rows do better.
std::pair<Rule, const char*> predictive_rule(const Context& context, const Formulation& formulation,
                                             const Selection& selection, Plan& plan) {
  if (const DataTerm* term = formulation.data_term();
      term != nullptr && term->loss.counts() && (term->y == term->y.round()).all()) {
    plan.thins = true;
    return {Rule::cv, "The data are counts, so a share of each can be held out."};
  }
  const auto is_orthogonal = [&](const SharedMap& map) { return has_orthogonal_rows(context, *map); };
  const Index rows = std::ssize(formulation.rows().weights().kept);
  const bool has_orthogonal = std::ranges::any_of(formulation.operators(), is_orthogonal);
  if (rows >= tuning::held_out_rows &&
      std::ranges::any_of(formulation.operators(), [&](const SharedMap& map) { return has_views(context, map); })) {
    plan.holds_out_runs = true;
    plan.has_outliers = has_orthogonal;
    return {
        Rule::cv,
        "Each unknown reaches few rows, far apart, and neighbouring rows are alike, so they are held out together."};
  }
  if (has_orthogonal)
    return {Rule::gcv, "An operator's rows are orthogonal, so none can be predicted from the others."};
  if (2 * rows >= formulation.operators()[0]->layout().cols)
    return {Rule::gcv, "There are at least half as many measurements as unknowns, so none need be held out."};
  if (rows < selection.folds) return {Rule::gcv, "The measurements are too few to hold any out."};
  return {Rule::cv, "The rows overlap, and are fewer than half of the unknowns."};
}

}  // namespace

void check_selection(const Selection& selection, const Formulation& formulation) {
  const Index entries = formulation.problem().u.groups().count();
  if (selection.noise && !(*selection.noise > 0 && *selection.noise < infinity))
    throw InputError(fmt::format("the noise is {}, but must be finite and above 0", *selection.noise));
  if (selection.support_size && (*selection.support_size < 0 || *selection.support_size > entries))
    throw InputError(fmt::format("the support size is {}, but must be from 0 to {}", *selection.support_size, entries));
  if (selection.rule == Rule::discrepancy && !selection.noise)
    throw InputError("the rule discrepancy needs the noise (--noise)");
  if (selection.noise && selection.rule.value_or(Rule::discrepancy) != Rule::discrepancy) {
    throw InputError(
        fmt::format("the noise selects by discrepancy, so it cannot go with the rule {}", to_string(*selection.rule)));
  }
  if (selection.support_size && (selection.rule == Rule::cv || selection.rule == Rule::gcv))
    throw InputError(fmt::format("a support size cannot go with the rule {}", to_string(*selection.rule)));
  if (selection.fold_labels.size() > 0 && selection.rule != Rule::cv) throw InputError("fold labels need the rule cv");
  if ((selection.noise || selection.support_size) && !lacks_weights(formulation.model()))
    throw InputError("every weight is given, so the noise or the support size has nothing to choose");
}

Plan make_plan(const Context& context, const Formulation& formulation, const Selection& selection) {
  const Model& model = formulation.model();
  Plan plan{.searches_alpha = !model.alpha, .searches_beta = !model.beta && !model.one_penalty};
  plan.reason = "A support size was given.";
  if (const char* obstacle = obstacle_to_evidence(formulation); obstacle != nullptr && selection.support_size)
    throw InputError(fmt::format("a support size needs the evidence, which does not hold here. {}", obstacle));
  if (selection.support_size) return plan;
  check_adjoints(context, formulation.problem());
  const char* no_support = structure_of(context, formulation, selection.rule == Rule::evidence);
  plan.is_structured = no_support != nullptr;
  // ℓ1 shrinks the many middling coefficients of a picture, where a smaller p keeps or drops each, and does worse.
  // Beside a penalty on shape no step of u lets v follow, so a smaller p sticks in poor local minima.
  plan.takes_l1 = plan.is_structured && selection.may_choose_p && !model.u_penalty && !model.alpha;
  if (!plan.is_structured && !formulation.problem().u.makes_zeros()) no_support = "The penalty on u makes no zeros";

  if (no_support == nullptr) no_support = obstacle_to_evidence(formulation);
  if (selection.rule == Rule::cv || selection.rule == Rule::gcv) {
    plan.rule = *selection.rule;
    plan.reason = "The rule was asked for.";
    if (plan.rule == Rule::cv && plan.searches_alpha && acts_row_by_row(context, formulation)) {
      plan.warnings.emplace_back(
          "Each entry of u reaches one measurement, so u predicts none that is held out, and cross-validation is a "
          "poor guide to its support. Leave the rule to unmix, or give alpha.");
    }
  } else if (no_support == nullptr) {
    plan.reason = "The penalty on u makes zeros, so there is a support to score.";
  } else {
    const auto [rule, why] = predictive_rule(context, formulation, selection, plan);
    plan.rule = rule;
    plan.reason = fmt::format("{}, so there is no support to score. {}", no_support, why);
    if (selection.rule == Rule::evidence)
      plan.warnings.push_back(
          fmt::format("The evidence does not hold for these penalties, so {} stands in.", to_string(plan.rule)));
  }
  return plan;
}

Planned with_plan(const Context& context, Formulation formulation, const Selection& selection) {
  check_selection(selection, formulation);
  Plan plan;
  try {
    if (lacks_weights(formulation.model())) plan = make_plan(context, formulation, selection);
  } catch (const Stopped&) {
    plan = {};  // the search then stops at once, and says so
  }
  return {plan.takes_l1 ? formulation.with_l1(context.with_grace()) : std::move(formulation), plan};
}

}  // namespace internal

std::string_view to_string(Rule rule) {
  constexpr std::array names{"evidence", "cv", "discrepancy", "gcv"};
  return names.at(static_cast<std::size_t>(rule));
}

}  // namespace unmix
