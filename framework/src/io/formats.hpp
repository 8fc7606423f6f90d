/// Telling the format of a file.
#pragma once

#include "io/read.hpp"

namespace unmix::internal {

/// What the file holds, read in the first format that recognises it. An error gives the reason alone.
Contents open_file(const Source& source, const ReadOptions& options);

}  // namespace unmix::internal
