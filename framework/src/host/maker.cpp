#include "host/maker.hpp"

#include <fmt/format.h>

#include <unmix/algebra.hpp>

#include "core/arrays.hpp"
#include "core/text.hpp"

namespace unmix::internal {

void Maker::supply_shape(const Shape& shape, Spec& spec, bool if_required, bool if_optional) const {
  const PluginInfo* plugin = find_plugin(registry_, spec.name);
  for (Index k = 0; plugin != nullptr && !shape.empty() && k < plugin->table->parameter_count; ++k) {
    const unmix_parameter& parameter = *plugin->table->parameters[k];
    if (parameter.type == UNMIX_SHAPE && ((parameter.flags & UNMIX_REQUIRED) != 0 ? if_required : if_optional))
      spec.arguments.emplace(parameter.name, shape);
  }
}

Operator Maker::make_leaf(const std::string& text, bool is_T, const LentShape& lent) const {
  if (is_path(text)) return read_matrix(text);
  Spec spec = read_spec(text);
  try {
    return registry_.make_operator(spec.name, spec.arguments);
  } catch (const InputError&) {
    Spec with_shape = spec;
    supply_shape({1}, with_shape, !is_T, true);
    if (!lent || with_shape.arguments.size() == spec.arguments.size()) throw;
  }
  const Shape shape = lent();
  supply_shape(shape.empty() ? Shape{1} : shape, spec, true, true);
  return registry_.make_operator(spec.name, spec.arguments);
}

/// Each operand lends what it gives to the one that is applied next.
Operator Maker::make_chain(std::span<const Expression> operands, bool is_T, LentShape lent) const {
  std::vector<Operator> made;
  for (auto operand = operands.rbegin(); operand != operands.rend(); ++operand) {
    made.insert(made.begin(), make_operator(*operand, std::exchange(is_T, false), lent));
    lent = [shape = made[0].layout().range_shape] { return shape; };
  }
  return made.size() == 1 ? made[0] : chain(made);
}

Operator Maker::make_operator(const Expression& expression, bool is_T, const LentShape& lent) const {
  const auto& [head, number, operands] = expression;
  if (expression.is_leaf()) return make_leaf(head, is_T, lent);
  if (head == "chain") return make_chain(operands, is_T, lent);
  if (head == "each") {
    const Index count = parse_integer(number, "each: the count");
    const auto of_slice = [&] {
      const Shape whole = lent();
      return whole.size() > 1 && whole[0] == count ? Shape(whole.begin() + 1, whole.end())
                                                   : Shape{entry_count(whole) / std::max<Index>(count, 1)};
    };
    return each(count, make_operator(operands[0], is_T, lent ? LentShape(of_slice) : nullptr));
  }
  std::vector<Operator> made;
  for (const Expression& operand : operands) {
    const auto of_first = [&made, is_beside = head == "beside"] {
      return is_beside ? made[0].layout().range_shape : made[0].layout().domain_shape;
    };
    made.push_back(made.empty() ? make_operator(operand, is_T, lent) : make_operator(operand, false, of_first));
  }
  if (head == "*") return parse_real(number, "the factor") * made[0];
  return head == "adjoint" ? adjoint(made[0])
         : head == "sum"   ? sum(made)
         : head == "stack" ? stack(made)
                           : unmix::beside(made);
}

Operator Maker::operator_for_data(const std::string& text, bool is_T, const LentShape& data_shape) const {
  return make_operator(Expression(text), is_T,
                       data_shape ? LentShape([&] { return squeezed(data_shape()); }) : nullptr);
}

Operator Maker::basis(const std::string& text, const Shape& shape) const {
  if (is_expression(text)) return make_operator(Expression(text), false, [&] { return shape; });
  Spec spec = read_spec(text);
  supply_shape(shape, spec, true, true);
  return registry_.make_operator(spec.name, spec.arguments);
}

Penalty Maker::make_penalty(const Expression& expression, const Shape& shape) const {
  const auto& [head, number, operands] = expression;
  if (expression.is_leaf()) {
    Spec spec = read_spec(head);
    supply_shape(shape, spec, true, false);
    return registry_.make_penalty(spec.name, spec.arguments);
  }
  if (head == "*") return parse_real(number, "the factor") * make_penalty(operands[0], shape);
  if (head == "sum") {
    std::vector<Penalty> made;
    std::ranges::transform(operands, std::back_inserter(made),
                           [&](const Expression& operand) { return make_penalty(operand, shape); });
    return sum(made);
  }
  if (head != "chain" || operands.size() < 2) {
    throw InputError(fmt::format("'{}' is no penalty; penalties combine as sum(R; S), NUMBER*R and chain(R; OPERATOR)",
                                 excerpt(expression.text())));
  }
  const Operator D =
      make_chain(std::span(operands).subspan(1), false, shape.empty() ? nullptr : LentShape([&] { return shape; }));
  return chain(make_penalty(operands[0], D.layout().range_shape), D);
}

}  // namespace unmix::internal
