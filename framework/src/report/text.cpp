#include "report/text.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "report/posterior_report.hpp"
#include "report/sweep_table.hpp"

namespace unmix::internal {
namespace {

std::string list_columns(const std::vector<Index>& columns) {
  const std::size_t shown = std::min<std::size_t>(columns.size(), 12);
  const std::string rest = shown < columns.size() ? fmt::format(" and {} more", columns.size() - shown) : "";
  return fmt::format("{}{}", fmt::join(columns.begin(), columns.begin() + static_cast<Index>(shown), ", "), rest);
}

std::string largest_entries(const Array& u, const Labels& labels) {
  std::string text;
  for (const auto& [place, value, name] : largest_first(u, labels, 10))
    text +=
        row(text.empty() ? "largest" : "", fmt::format("{} = {}{}{}", place, value, name.empty() ? "" : "  ", name));
  return text;
}

std::string next_step_text(Status status, const Certificate& certificate) {
  const std::string step = next_step(status, certificate);
  return step.empty() ? "" : "What to do next\n" + paragraph(step);
}

std::string weight_in_words(std::string_view name, std::optional<double> weight) {
  if (!weight) return "";
  return std::isnan(*weight) ? fmt::format(", {} by column", name) : fmt::format(", {} = {:.6g}", name, *weight);
}

std::string column_table(const std::vector<Summary>& columns, const Labels& labels) {
  constexpr std::size_t most_shown = 20;
  constexpr auto line = "  {:<13}{:>12}{:>12}{:>9}{:>14}  {}\n";
  const auto number = [](double value) { return fmt::format("{:.5g}", value); };
  std::string text = "  The indices of u count from 0, and the columns below from 1.\n" +
                     fmt::format(line, "column", "alpha", "beta", "support", "J", "verdict");
  std::map<std::string, Index> warnings;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    const Summary& column = columns[k];
    for (const std::string& warning : column.choice.value_or(Choice()).warnings) ++warnings[warning];
    if (k >= most_shown) continue;
    text += fmt::format(line, k < labels.columns.size() ? excerpt(labels.columns[k]) : std::to_string(k + 1),
                        number(column.alpha), column.beta ? number(*column.beta) : "-", column.support_size,
                        number(column.objective), in_words(to_string(column.certificate.verdict)));
  }
  if (columns.size() > most_shown)
    text += fmt::format("  and {} more, which --json lists\n", columns.size() - most_shown);
  if (const auto& choice = columns[0].choice) text += fmt::format("Weights chosen by: {}\n", to_string(choice->rule));
  for (const auto& [warning, count] : warnings)
    text += paragraph(fmt::format("Warning on {} of the columns: {}", count, warning));
  return text;
}

std::string facts(const Evaluation& point, const Array& u, const Labels& labels) {
  return row("J", fmt::format("{:.10g}", point.objective)) +
         row("residual", fmt::format("{:.6g}", point.residual_norm)) +
         row("model", labels.penalties + weight_in_words("alpha", point.alpha) + weight_in_words("beta", point.beta)) +
         (labels.left_out.empty()
              ? ""
              : row("left out", fmt::format("{} of the rows: {}", labels.left_out.size(), listed(labels.left_out)))) +
         row("support", fmt::format("{} of {}{}", point.support_size, labels.groups > 0 ? labels.groups : u.size(),
                                    labels.groups > 0 ? " groups" : "")) +
         largest_entries(u, labels);
}

std::string certificate_text(const Certificate& certificate) {
  std::string text = fmt::format("Verdict: {}\n", in_words(to_string(certificate.verdict))) +
                     paragraph(certificate.explanation) + paragraph(verdict_scope);
  if (certificate.duality_gap) text += row("duality gap", fmt::format("{:.2g}", *certificate.duality_gap));
  if (!certificate.fixed_point_residual) return text;
  text += row("fixed point", fmt::format("residual {:.2g} at step {:.4g}", *certificate.fixed_point_residual,
                                         certificate.step.value_or(0)));
  if (certificate.curvature) text += row("curvature", fmt::format("{:.4g}", *certificate.curvature));
  return text + row("FBI", fbi_in_words(certificate.fbi));
}

}  // namespace

std::string next_step(Status status, const Certificate& certificate) {
  const Verdict verdict = certificate.verdict;
  if (status == Status::diverged)
    return "Do not use this answer. A plugin has contradicted itself: run unmix check on the one that is named above.";
  if (status != Status::converged) {
    return fmt::format(
        "This is the best point so far. If you saved it with --out result.npz, add --start result.npz to go on from "
        "it. {}",
        status == Status::iteration_limit ? "Raise --max-iter if the iterations ran out. If progress stopped, try "
                                            "--standardize for columns on different scales, or a larger --tol."
                                          : "Giving --alpha and --beta saves the time that choosing them takes.");
  }
  if (verdict == Verdict::stationary) {
    return std::string("The point may well be a minimum. ") +
           (certificate.explanation.find("offers no derivatives") != std::string::npos
                ? "For a proof, add the member 'derivatives' to that penalty, or 'convex' and 'conjugate' if it is "
                  "convex."
                : "A smaller --tol may prove it, and unmix verify spends longer on the proof than solve does. With -p "
                  "1 and a convex penalty on v, a proof is easier.");
  }
  if (verdict == Verdict::saddle)
    return "A lower point lies nearby. Give this one to unmix solve with --start and the default method, which leaves "
           "saddles.";
  if (verdict == Verdict::not_stationary)
    return "Check that the penalties and the weights are those that the point was found with. If they are, give it to "
           "unmix solve with --start.";
  return "";
}

std::vector<ListedEntry> largest_first(const Array& u, const Labels& labels, Index most) {
  const std::vector<double> sizes = plotted_values(u);
  std::vector<Index> order;
  for (Index j = 0; j < u.size(); ++j) {
    if (sizes[j] != 0) order.push_back(j);
  }
  const Index shown = std::min(std::ssize(order), most);
  std::ranges::partial_sort(order, order.begin() + shown, std::greater(), [&](Index j) { return std::abs(sizes[j]); });
  const std::vector<double> values = u.flattened();
  std::vector<ListedEntry> entries(shown);
  for (Index k = 0; k < shown; ++k) {
    const Index j = order[k];
    Shape place = u.shape();
    for (Index axis = std::ssize(place), rest = j; axis-- > 0; rest /= u.shape()[axis])
      place[axis] = rest % place[axis];
    entries[k] = {fmt::format("u[{}]", fmt::join(place, ", ")),
                  u.is_complex() ? fmt::format("{:.6g}{:+.6g}i", values[2 * j], values[2 * j + 1])
                                 : fmt::format("{:.6g}", values[j]),
                  labels.names.empty() ? "" : excerpt(labels.names.at(j * std::ssize(labels.names) / u.size()))};
  }
  return entries;
}

std::string fbi_in_words(const Fbi& fbi) {
  if (!fbi.holds) return "not settled";
  if (!*fbi.holds) return fmt::format("fails: columns {} are dependent", list_columns(fbi.dependent_columns));
  if (!fbi.sigma_min) return "holds: the support is empty";
  return fmt::format("holds on the support: sigma_min {:.3g}, condition {:.3g}, p* {:.3g}", *fbi.sigma_min,
                     fbi.condition.value_or(infinity), fbi.p_star.value_or(0));
}

std::string row(std::string_view label, const std::string& text) { return fmt::format("  {:<13}{}\n", label, text); }

std::string in_words(std::string_view name) {
  std::string words(name);
  std::ranges::replace(words, '_', ' ');
  return words;
}

std::string paragraph(const std::string& text) {
  std::string lines = " ";
  std::size_t length = 0;
  for (const std::string& word : split(text, ' ')) {
    if (length + word.size() > 96) lines += "\n ";
    length = (length + word.size() > 96 ? 0 : length) + word.size() + 1;
    lines += " " + word;
  }
  return lines + "\n";
}

std::vector<std::string> class_names(const Summary& summary, const Labels& labels) {
  std::vector<std::string> names;
  for (const double value : summary.classes)
    names.push_back(labels.text_of_y.empty() ? fmt::format("{}", value) : labels.text_of_y.at(std::lround(value)));
  return names;
}

std::string text_report(const Solution& solution, const Labels& labels) {
  const std::string effort = fmt::format("{} iteration{}, {:.2g} s", solution.iterations,
                                         solution.iterations == 1 ? "" : "s", solution.seconds);
  const std::string headline =
      solution.status == Status::converged
          ? fmt::format("Converged in {}; the support settled at iteration {}\n", effort, solution.support_settled)
          : fmt::format("NOT converged: {} ({})\n", in_words(to_string(solution.status)), effort) +
                paragraph(solution.message + ".");
  std::string text = headline + facts(solution, solution.u, labels);
  if (const Names classes = class_names(solution, labels); !classes.empty())
    text += row("classes", fmt::format("'{0}' counts as 0 and '{1}' as 1, so the model gives the probability of '{1}'",
                                       excerpt(classes[0]), excerpt(classes[1])));
  if (const auto& constant = solution.intercept) {
    text += row("intercept", fmt::format("{:.6g}{}", constant->real(),
                                         constant->imag() != 0 ? fmt::format("{:+.6g}i", constant->imag()) : ""));
  }
  if (solution.intercepts.size() > 0) text += row("intercept", "one for each column, which --json and --out give");
  if (const std::vector<double> values = solution.covariates.flattened(); values.size() == labels.covariates.size()) {
    for (std::size_t k = 0; k < values.size(); ++k)
      text += row(k == 0 ? "covariates" : "", fmt::format("{} = {:.6g}", excerpt(labels.covariates[k]), values[k]));
  }
  if (!solution.columns.empty()) text += column_table(solution.columns, labels);
  if (solution.u_penalized.size() > 0)
    text += row("refit", "these are the refitted values; the verdict is on the point before the refit");
  for (const std::string& warning : solution.warnings) text += paragraph("Warning: " + warning);
  if (solution.choice) {
    text += fmt::format("Weights chosen by: {}\n", to_string(solution.choice->rule)) +
            paragraph(solution.choice->explanation);
    for (const std::string& warning : solution.choice->warnings) text += paragraph("Warning: " + warning);
  }
  return text + certificate_text(solution.certificate) + alternatives_text(solution, labels) +
         posterior_text(solution, labels) + next_step_text(solution.status, solution.certificate);
}

std::string sweep_headline(const Sweep& sweep) {
  std::string text = fmt::format(
      "{} points in {:.2g} s; {}.", sweep.rows.size(), sweep.seconds,
      sweep.status == Status::converged ? "all converged" : "NOT all done: " + in_words(to_string(sweep.status)));
  if (!sweep.best) return text;
  const SweepRow& best = sweep.rows[*sweep.best];
  return text + fmt::format(" The best by {} is alpha = {:.6g}{}, with {} non-zeros.", to_string(sweep.rule),
                            best.alpha, best.beta ? fmt::format(", beta = {:.6g}", *best.beta) : "", best.support_size);
}

std::string text_report(const Sweep& sweep, bool with_rows) {
  const Columns table = with_rows ? sweep_table(sweep) : Columns();
  std::string text;
  for (Index k = -1; !table.empty() && k < std::ssize(sweep.rows); ++k) {
    for (const auto& [name, cells] : table) {
      const double* number = k < 0 ? nullptr : std::get_if<double>(&cells[k]);
      const std::string cell = k < 0                 ? name
                               : number == nullptr   ? std::get<std::string>(cells[k])
                               : std::isnan(*number) ? "-"
                                                     : fmt::format("{:.5g}", *number);
      text += fmt::format("{:>{}}", cell, cells[0].index() == 1 ? 16 : std::max<std::size_t>(name.size() + 1, 11));
    }
    text += '\n';
  }
  return text + sweep_headline(sweep) + '\n';
}

std::string text_report(const Study& study) {
  std::string text = fmt::format(
      "Means over {} problems, each at its best weights, in {:.3g} s. Wins are the shares of problems on which two\n"
      "penalties are no worse than one. Feasible pairs are counted on the first problem.\n\n    p     q      AE     SD "
      " AE wins  SD wins  feasible\n",
      study.problems, study.seconds);
  for (const Comparison& pair : study.comparisons) {
    text += fmt::format(
        "{:>5} {:>5} {:>7.3f} {:>6.2f}{}\n", pair.p, pair.q ? fmt::format("{}", *pair.q) : "none", pair.mean_ae,
        pair.mean_sd,
        pair.q ? fmt::format(" {:>8.2f} {:>8.2f} {:>9}", pair.ae_wins, pair.sd_wins, pair.feasible.size()) : "");
  }
  return text;
}

std::string text_report(const Verification& verification, const Array& u, const Labels& labels) {
  return "The point\n" + facts(verification, u, labels) + certificate_text(verification.certificate) +
         next_step_text(Status::converged, verification.certificate);
}

std::string text_report(const FbiSurvey& survey) {
  std::string text = fmt::format("FBI for sets of {} columns: {}\n", survey.size, in_words(to_string(survey.answer))) +
                     paragraph(survey.explanation);
  if (!survey.dependent_columns.empty()) text += row("columns", list_columns(survey.dependent_columns));
  if (survey.coherence) text += row("coherence", fmt::format("{:.4g}", *survey.coherence));
  if (survey.sigma_min) text += row("sigma_min", fmt::format("{:.3g}, the least seen", *survey.sigma_min));
  return text;
}

}  // namespace unmix::internal
