/// The ABI's tables for a whole plugin and a whole library.
#pragma once

#include <unmix/sdk/derived_rule.hpp>
#include <unmix/sdk/loss_tables.hpp>
#include <unmix/sdk/operator_tables.hpp>
#include <unmix/sdk/parameters.hpp>
#include <unmix/sdk/penalty_tables.hpp>
#include <unmix/sdk/wide.hpp>

#include <array>
#include <cstddef>
#include <memory>
#include <string>

#undef UNMIX_PROPERTY

#pragma GCC visibility push(hidden)
namespace unmix::adapters {

template <class Struct>
struct PluginTable {
  static constexpr bool is_penalty = ShortPenalty<Struct> || LongPenalty<Struct>;
  static constexpr bool is_operator = !is_penalty && requires(Struct & self) { self.layout(); };
  static_assert(is_penalty || is_operator || ScalarLoss<Struct>,
                "a penalty needs `double value(double t) const`; a loss needs `double value(double y, double eta) "
                "const`; an operator needs layout(), apply() and adjoint()");
  // By name, so that a threshold with the wrong signature is an error and is not passed over.
  static constexpr bool is_derived = ShortPenalty<Struct> && !requires { &Struct::threshold; }
  &&!requires(const Struct& self) { self.threshold(0.0, 0.0); };
  using Instance = std::conditional_t<is_derived, DerivedRule<Struct>,
                                      std::conditional_t<is_operator, OperatorInstance<Struct>, Struct>>;

  static auto parameters() {
    if constexpr (requires { Struct::parameters(); }) {
      return Struct::parameters();
    } else {
      return std::tuple<>();
    }
  }

  /// The ABI's `self` for a struct whose parameters are set.
  static void* instance(Struct object) {
    auto made = std::unique_ptr<Instance>(new Instance{std::move(object)});
    Struct& placed = object_in(*made);
    if constexpr (requires { placed.prepare(); }) placed.prepare();
    if constexpr (is_derived) made->survey(PenaltyTables<Struct>::symmetric(placed));
    if constexpr (is_operator) made->layout = placed.layout();
    return made.release();
  }

  /// The table without parameters, for a struct that its own program has made.
  static unmix_plugin bare() {
    unmix_plugin table{};
    table.struct_size = sizeof(unmix_plugin);
    table.name = is_penalty ? "penalty" : is_operator ? "operator" : "loss";
    table.help = "";
    if constexpr (requires { table.name = Struct::name; }) table.name = Struct::name;
    if constexpr (requires { table.help = Struct::help; }) table.help = Struct::help;
    table.destroy = [](void* self) { delete static_cast<Instance*>(self); };
    if constexpr (is_penalty) {
      table.capability = PenaltyTables<Instance>::capability;
      table.as_penalty = &PenaltyTables<Instance>::table;
    } else if constexpr (is_operator) {
      table.capability = OperatorTables<Struct>::capability;
      table.as_operator = &OperatorTables<Struct>::table;
    } else {
      table.capability = LossTables<Struct>::capability;
      table.as_loss = &LossTables<Struct>::table;
    }
    return table;
  }

  static const unmix_plugin* exported() {
    static_assert(
        requires { Struct::name; }, "an exported struct needs `static constexpr auto name = \"...\";`");
    static const auto declared = std::apply(
        [](const auto&... each) { return std::array<unmix_parameter, sizeof...(each)>{each.declaration(Struct{})...}; },
        parameters());
    static const auto pointers = std::apply(
        [](const auto&... each) { return std::array<const unmix_parameter*, sizeof...(each)>{&each...}; }, declared);
    static const unmix_plugin table = [] {
      unmix_plugin result = bare();
      result.parameter_count = static_cast<Index>(pointers.size());
      result.parameters = pointers.data();
      result.create = create;
      return result;
    }();
    return &table;
  }

 private:
  static Struct& object_in(Instance& made) {
    if constexpr (is_operator) {
      return made.object;
    } else {
      return made;
    }
  }

  static unmix_status make_room([[maybe_unused]] Struct& object, [[maybe_unused]] unmix_call* call) {
    if constexpr (requires { double{object.bytes_needed()}; }) {
      if (call->struct_size > offsetof(unmix_call, require_memory))
        return call->require_memory(call, object.bytes_needed());
    }
    return UNMIX_OK;
  }

  static unmix_status create(const unmix_argument* const* arguments, void** self, unmix_call* call) {
    unmix_status room = UNMIX_OK;
    const unmix_status status = guard(call, [&] {
      Struct object{};
      std::apply([&](const auto&... each) { (each.assign(object, **arguments++), ...); }, parameters());
      room = make_room(object, call);
      if (room != UNMIX_OK) return;
      std::unique_ptr<Instance> made(static_cast<Instance*>(instance(std::move(object))));
      if constexpr (requires { std::string(object_in(*made).remark()); }) {
        if (const std::string text(object_in(*made).remark()); !text.empty()) call->report(call, text.c_str());
      }
      *self = made.release();
    });
    return room != UNMIX_OK ? room : status;
  }
};

template <class... Structs>
const unmix_library* library_table() noexcept {
  try {
    static const std::array<const unmix_plugin*, sizeof...(Structs)> plugins{PluginTable<Structs>::exported()...};
    static const unmix_library library{sizeof(unmix_library), UNMIX_ABI_VERSION, sizeof...(Structs), plugins.data()};
    return &library;
  } catch (...) {
    return nullptr;
  }
}

}  // namespace unmix::adapters
#pragma GCC visibility pop
