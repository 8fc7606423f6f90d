/// Reports as one page that needs no network and runs no script.
#pragma once

#include "report/text.hpp"

namespace unmix::internal {

/// `truth` is the true u, or empty.
std::string html_report(const Solution& solution, const Labels& labels, const Array& truth = {});
/// The best row must have kept its arrays.
std::string html_report(const Sweep& sweep, const Labels& labels);
std::string html_report(const Study& study);

/// For the pages' own use. `body` is HTML; the other arguments are plain text.
std::string page(const std::string& title, const std::string& body);
std::string section(const std::string& heading, const std::string& text, const std::string& body);
std::string preformatted(const std::string& text);
/// The first row is the header.
std::string html_table(const std::vector<std::vector<std::string>>& rows);

}  // namespace unmix::internal
