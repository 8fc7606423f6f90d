/// matio takes a version 5 file's lengths on trust and tests no checksum, so damage would be read as numbers.
#pragma once

#include <filesystem>

namespace unmix::internal {

/// Throws unless each variable lies inside the file, inflates to its checksum, has room for its shape, and is not
/// nested too deeply.
void require_whole_mat5(const std::filesystem::path& file);

}  // namespace unmix::internal
