/// MATLAB's .mat files. Versions 4 and 5 (which MATLAB calls 6 and 7) go through matio.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

constexpr auto mat_container_refusal =
    "it is a cell array, a struct or an object; save the numbers as a variable of their own";
/// While a sparse matrix is read, each entry is held as stored, as a triplet and in its column.
constexpr double bytes_per_sparse_entry = 64;

Contents open_mat(const std::filesystem::path& file);

/// In version 5, which every reader takes. A vector is a column.
std::string mat_bytes(const NamedValues& values);

}  // namespace unmix::internal
