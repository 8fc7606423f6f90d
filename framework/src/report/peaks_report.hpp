/// The reports of `unmix peaks` for a person to read.
#pragma once

#include "io/peak_files.hpp"
#include "io/signal.hpp"

namespace unmix::internal {

std::string text_report(const Peaks& peaks, const std::string& title, const Signal& signal);
std::string html_report(const Peaks& peaks, const std::string& title, const Signal& signal);

}  // namespace unmix::internal
