/// Reports for a script to read: one object each, in which what does not apply is null.
#pragma once

#include <unmix/harness.hpp>
#include <unmix/registry.hpp>
#include <unmix/solve.hpp>

namespace unmix::internal {

std::string json_report(const Summary& summary);
std::string json_report(const Verification& verification);
std::string json_report(const FbiSurvey& survey);
std::string json_report(const std::vector<CheckReport>& reports);
std::string json_report(const std::vector<PluginInfo>& plugins, const std::vector<Rejection>& rejected);

}  // namespace unmix::internal
