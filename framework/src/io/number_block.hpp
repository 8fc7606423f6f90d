/// The long block of numbers in an instrument's export, between whatever preamble and footer its maker gave it.
#pragma once

#include "io/table_options.hpp"

namespace unmix::internal {

/// Fewer rows are no spectrum.
constexpr std::size_t least_block = 16;

/// Leaves the block and its header in `text`, with the spectra in columns, and returns remarks. The other lines become
/// empty, so that the rest keep their numbers. A text with no such block is left as it is.
Names keep_number_block(std::string& text, TableOptions& options);

}  // namespace unmix::internal
