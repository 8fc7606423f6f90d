/// The header-only SDK: write a struct, export it, and the ABI's tables are made for it.
///
///     struct Capped {
///       static constexpr auto name = "capped";
///       double cap = 1.0;
///       static auto parameters() { return unmix::declare(unmix::positive("cap", &Capped::cap, "its ceiling")); }
///       double value(double t) const { return std::min(t, cap); }
///     };
///     UNMIX_EXPORT(Capped)
///
/// A struct may also have `help`, one line, and `void prepare()`, which runs once the parameters are set. Throw
/// std::invalid_argument to refuse input. The headers sdk/*_tables.hpp list the other members.
/// With `double bytes_needed() const`, a size beyond memory is refused before prepare() allocates. With
/// `std::string remark() const`, which runs after it, the user hears of parameters that are allowed but look like a
/// mistake.
#pragma once

#include <unmix/abi.h>

#include <unmix/sdk/plugin_table.hpp>

/// Exports one or more structs. Use it once in a library.
#define UNMIX_EXPORT(...) \
  extern "C" const unmix_library* unmix_entry() { return ::unmix::adapters::library_table<__VA_ARGS__>(); }
