/// The matrices that scipy.sparse.save_npz writes: csr, csc, coo, bsr and dia.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

bool is_scipy_sparse(const std::vector<Variable>& members);
Array read_scipy_sparse(const std::vector<Variable>& members);

}  // namespace unmix::internal
