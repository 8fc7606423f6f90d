/// A loss's value defines the problem. Its slopes and its conjugate are claims, which are tested against that where a
/// verdict rests on them. Each test throws BrokenPromise.
#pragma once

#include "loss/envelope.hpp"

namespace unmix::internal {

/// The envelope's slopes must be those of D. Returns its curvatures, as far as the values bear them out.
Reals checked_curvatures(const DataTerm& term, const Envelope& envelope);

/// D*(slopes), which must not be under slope·t − D(t) by more than is `allowed` in all, for any t near η or far from
/// it.
Reals checked_conjugates(const DataTerm& term, const Reals& slopes, const Reals& eta, double allowed);

}  // namespace unmix::internal
