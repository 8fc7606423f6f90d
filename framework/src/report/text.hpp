/// Reports for a person to read.
#pragma once

#include <unmix/registry.hpp>
#include <unmix/solve.hpp>

namespace unmix::internal {

/// `penalties` describes the model, as in "p = 1, q = 2".
std::string text_report(const Solution& solution, const std::string& penalties);
std::string text_report(const Verification& verification, const Array& u, const std::string& penalties);
std::string text_report(const FbiSurvey& survey);
std::string text_report(const std::vector<PluginInfo>& plugins);

}  // namespace unmix::internal
