/// Python packages that hold plugins. Python finds them by their entry points, and every Registry then loads them.
#pragma once

#include <unmix/registry.hpp>

namespace unmix::internal {

struct Package {
  std::string name;
  std::filesystem::path folder;
};

/// At first, those that the wheel's launcher lists in UNMIX_PACKAGES. The Python module sets them as it is imported.
std::vector<Package>& installed_packages();

/// Null unless the library came from one.
const Package* package_of(const std::filesystem::path& library);

}  // namespace unmix::internal
