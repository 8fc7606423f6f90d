/// The plugins that the API itself needs: matrices, and the paper's penalties.
#pragma once

#include <unmix/registry.hpp>

namespace unmix::internal {

/// Loaded on first use, and kept.
const Registry& default_registry();

std::filesystem::path bundled_folder();
bool is_bundled(const std::filesystem::path& library);

}  // namespace unmix::internal
