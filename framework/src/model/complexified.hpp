/// A real operator on complex vectors: it acts on the real and imaginary parts alike.
#pragma once

#include <unmix/handles.hpp>

namespace unmix::internal {

/// It offers the capabilities that `real` does.
Operator complexified(const Operator& real);

}  // namespace unmix::internal
