/// Reports for a person to read.
#pragma once

#include <unmix/registry.hpp>
#include <unmix/sweep.hpp>

#include "study/study.hpp"

namespace unmix::internal {

struct Labels {
  std::string title;
  std::string penalties;                ///< as in "p = 1, q = 2"
  std::vector<std::string> names{};     ///< of the entries of u, if they have any
  std::vector<std::string> left_out{};  ///< the rows that were, by id or by number
  std::vector<std::string> columns{};   ///< the names of y's, if it has several
  Index groups = 0;                     ///< of u, if it has any
  std::vector<std::string> covariates{};
  std::string command{};                 ///< with all its options
  Array data{};                          ///< y
  std::vector<std::string> text_of_y{};  ///< where its values number some text: that of 0, 1 and so on
  bool has_loss = false;                 ///< other than squares
};

/// The labels that count as 0 and as 1. Empty unless the loss is on classes.
std::vector<std::string> class_names(const Summary& summary, const Labels& labels);

std::string text_report(const Solution& solution, const Labels& labels);
std::string sweep_headline(const Sweep& sweep);
std::string text_report(const Sweep& sweep, bool with_rows);
std::string text_report(const Study& study);
std::string text_report(const Verification& verification, const Array& u, const Labels& labels);
std::string text_report(const FbiSurvey& survey);
std::string text_report(const std::vector<PluginInfo>& plugins);

/// For the reports' own use.
constexpr auto verdict_scope =
    "The verdict is about J, the sum that was minimised. It does not say that the model suits the data.";
/// What to do about a run or a verdict that falls short. Empty if neither does.
std::string next_step(Status status, const Certificate& certificate);
struct ListedEntry {
  std::string place;  ///< as in "u[3, 4]"
  std::string value;
  std::string name;  ///< of its column; may be empty
};
/// The entries that are not zero.
std::vector<ListedEntry> largest_first(const Array& u, const Labels& labels, Index most);
std::string fbi_in_words(const Fbi& fbi);
std::string row(std::string_view label, const std::string& text);
std::string in_words(std::string_view name);
/// Breaks it into indented lines.
std::string paragraph(const std::string& text);

}  // namespace unmix::internal
