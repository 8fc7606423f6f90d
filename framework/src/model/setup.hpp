/// From a user's arrays and model to the engine's problem, with every check on them.
#pragma once

#include <unmix/solve.hpp>

#include "checks/problem.hpp"

namespace unmix::internal {

/// T, or its complex form if it is real and meets complex data.
Operator matched(const Operator& T, bool complex_data);

/// An array's values, for one side of T. `name` is for the messages.
Vector domain_vector(const Operator& T, const Array& array, const std::string& name);
Vector range_vector(const Operator& T, const Array& array, const std::string& name);
Array domain_array(const Operator& T, Vector values);
Array range_array(const Operator& T, Vector values);

/// Tx, or Tᵀx.
Array apply(const Operator& T, const Array& x, bool adjoint);

Problem make_problem(const Operator& T, const Array& y, const Model& model);
/// An empty array is zero. The point is not yet evaluated.
Point make_point(const Problem& problem, const Array& u, const Array& v);

void check_tolerance(double tol);
void check_options(const Options& options);

}  // namespace unmix::internal
