/// Sparse matrices in version 4 .mat files. matio assumes that their entries come by columns, which SciPy's need not.
#pragma once

#include <unmix/array.hpp>

#include <filesystem>

namespace unmix::internal {

/// The entries may come in any order, and repeats add up.
Array read_mat4_sparse(const std::filesystem::path& file, const std::string& name);

}  // namespace unmix::internal
