/// From a user's arrays and settings to the engine's, with every check on them.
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

/// Throws unless the largest value is 0, or from `least` to 1e75.
Vector in_scale(Vector values, const std::string& name, double least);
double checked_weight(std::string_view name, double weight);
Penalty u_penalty(const Model& model);
Penalty v_penalty(const Model& model);

inline bool lacks_weights(const Model& model) { return !model.alpha || (!model.beta && !model.one_penalty); }

void check_tolerance(double tol);
void check_options(const Options& options);

}  // namespace unmix::internal
