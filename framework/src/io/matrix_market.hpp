/// MatrixMarket's matrices and vectors, in every field and symmetry.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

bool is_matrix_market(std::string_view text);
Array parse_matrix_market(std::string_view text);

}  // namespace unmix::internal
