/// Reports for a script to read: one object each, in which what does not apply is null.
#pragma once

#include <unmix/harness.hpp>
#include <unmix/peaks.hpp>

#include "report/text.hpp"

namespace unmix::internal {

std::string json_report(const Solution& solution, const Labels& labels);
std::string json_report(const Sweep& sweep, const Labels& labels);
std::string json_report(const Peaks& peaks, const std::vector<std::string>& spectra);
std::string json_report(const Study& study);
std::string json_report(const Verification& verification, const Labels& labels);
std::string json_report(const FbiSurvey& survey);
std::string json_report(const std::vector<CheckReport>& reports);
std::string json_report(const std::vector<PluginInfo>& plugins, const std::vector<Rejection>& rejected);

}  // namespace unmix::internal
