/// unmix::check for a caller who may interrupt it. These throw Stopped if the context ends.
#pragma once

#include <unmix/harness.hpp>

#include "core/context.hpp"

namespace unmix::internal {

CheckReport check_in(const Context& context, detail::Instance& instance, const CheckOptions& options);
std::vector<CheckReport> check_in(const Context& context, const std::string& target, const CheckOptions& options);

}  // namespace unmix::internal
