/// Opening one plugin library.
#pragma once

#include <unmix/abi.h>

#include <filesystem>
#include <vector>

namespace unmix::internal {

/// The library's plugins, whose tables have been checked. Throws an InputError that gives the reason alone.
std::vector<const unmix_plugin*> open_library(const std::filesystem::path& file);

/// The .so files in a folder, by name.
std::vector<std::filesystem::path> libraries_in(const std::filesystem::path& folder);

/// Whether a plugin or a parameter may be called this.
bool is_name(const char* text);

/// The file that this code was loaded from.
std::filesystem::path own_library();

}  // namespace unmix::internal
