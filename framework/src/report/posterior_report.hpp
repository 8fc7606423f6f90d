/// The parts of a solve's reports that say how sure it is.
#pragma once

#include "report/text.hpp"

namespace unmix::internal {

/// Each is empty where it does not apply.
std::string alternatives_text(const Summary& summary, const Labels& labels);
std::string posterior_text(const Solution& solution, const Labels& labels);
std::string posterior_section(const Solution& solution, const Labels& labels);

}  // namespace unmix::internal
