/// Version 7.3 .mat files, through HDF5. matio drops the last letter of a class name that is padded with nulls, and
/// descends without limit into cells and structs, even ones that hold themselves.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

/// By its header.
bool is_mat73(const std::filesystem::path& file);

Contents open_mat73(const std::filesystem::path& file);

}  // namespace unmix::internal
