#include "host/packages.hpp"

#include <cstdlib>

#include "core/text.hpp"

namespace unmix::internal {

std::vector<Package>& installed_packages() {
  static std::vector<Package> packages = [] {
    std::vector<Package> found;
    const char* lines = std::getenv("UNMIX_PACKAGES");  // NAME=FOLDER on each
    for (const std::string& line : split(lines != nullptr ? lines : "", '\n')) {
      if (const std::size_t equals = line.find('='); equals != std::string::npos)
        found.push_back({line.substr(0, equals), line.substr(equals + 1)});
    }
    return found;
  }();
  return packages;
}

/// A library may be a link to a file elsewhere, as some installers make it.
const Package* package_of(const std::filesystem::path& library) {
  for (const Package& package : installed_packages()) {
    std::error_code error;
    if (std::filesystem::equivalent(package.folder / library.filename(), library, error)) return &package;
  }
  return nullptr;
}

}  // namespace unmix::internal
