/// NumPy's .npz format: a zip archive of .npy files.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

Contents open_npz(const std::filesystem::path& file);

std::string npz_bytes(const NamedValues& values);

}  // namespace unmix::internal
