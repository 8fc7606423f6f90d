/// What the SDK's adapters share. Nothing in unmix::adapters is for plugins to call.
#pragma once

#include <unmix/sdk/types.hpp>

#include <string_view>

// Reads a property that may be a member function, a data member or absent.
#define UNMIX_PROPERTY(name, otherwise)                   \
  static bool name(const Struct& self) {                  \
    if constexpr (requires { self.name(); }) {            \
      return self.name();                                 \
    } else if constexpr (requires { bool{self.name}; }) { \
      return self.name;                                   \
    } else {                                              \
      return otherwise;                                   \
    }                                                     \
  }

// Hidden, or GCC would merge the tables of two plugins whose structs share a name, even under RTLD_LOCAL.
#pragma GCC visibility push(hidden)
namespace unmix::adapters {

/// Runs body(), and turns an exception into a status and a message.
template <class Body>
unmix_status guard(unmix_call* call, const Body& body) noexcept {
  try {
    body();
    return UNMIX_OK;
  } catch (const std::invalid_argument& error) {
    call->report(call, error.what());
    return UNMIX_BAD_INPUT;
  } catch (const std::bad_alloc&) {
    call->report(call, "it needs more memory than there is");
    return UNMIX_BAD_INPUT;
  } catch (const std::exception& error) {
    call->report(call, error.what());
  } catch (...) {
    call->report(call, "it threw something that is not a std::exception");
  }
  return UNMIX_FAILED;
}

/// A struct has a capability if it has the members, unless its `bool offers(id)` withholds it from this instance.
template <class Struct>
bool is_offered(const Struct& self, std::string_view id) {
  if constexpr (requires { self.offers(id); }) {
    return self.offers(id);
  } else {
    return true;
  }
}

}  // namespace unmix::adapters
#pragma GCC visibility pop
