/// MATLAB's .mat files from v4 to v7.3, through matio.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

Contents open_mat(const std::filesystem::path& file);

/// In version 5, which every reader takes. A vector is a column.
std::string mat_bytes(const NamedValues& values);

}  // namespace unmix::internal
