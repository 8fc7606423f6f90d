/// Derivatives of a threshold, by a difference away from zero. They need no capability, so Newton's steps serve every
/// separable plugin.
#pragma once

#include "core/term.hpp"
#include "linalg/entry_matrix.hpp"

namespace unmix::internal {

struct EntrySlopes {
  double along = 0;
  double across = 0;
};

/// Of entry j, where t is the threshold of x and is not zero.
EntrySlopes threshold_slopes(const Term& term, Index j, const double* x, const double* t, double step);

/// Whether add_jacobian serves this convex term.
inline bool has_jacobian(const Term& term) { return term.separable() || term.has_ties(); }

/// Adds step times the Jacobian of a convex term's threshold at x, where t is that threshold.
void add_jacobian(const Term& term, const Vector& x, const Vector& t, double step, EntryMatrix& sum);

}  // namespace unmix::internal
