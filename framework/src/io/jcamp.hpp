/// JCAMP-DX spectra (McDonald and Wilks, 1988), plain or compressed.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

bool is_jcamp(std::string_view text);
/// The values are the spectrum, or a column for each where several share an axis. Each is also a variable, by its title
/// or its number.
Contents parse_jcamp(std::string_view text);

}  // namespace unmix::internal
