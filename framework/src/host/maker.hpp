/// From a SPEC or an expression to an operator or a penalty, with the shapes that it leaves out taken from what it
/// meets.
#pragma once

#include "host/lookup.hpp"
#include "io/read.hpp"

namespace unmix::internal {

class Maker {
 public:
  /// It is called only if a shape is needed, and may be null.
  using LentShape = std::function<Shape()>;

  explicit Maker(const Registry& registry) : registry_(registry) {}

  /// If it cannot be made as it is written, a shape that it leaves out is that of the data. T must be given a shape
  /// that it requires, since it often takes more entries than it gives.
  Operator operator_for_data(const std::string& text, bool is_T, const LentShape& data_shape) const;
  /// A shape that it leaves out is that of T's domain.
  Operator basis(const std::string& text, const Shape& shape) const;
  /// A shape that it requires and leaves out is that of its part.
  Penalty penalty(const std::string& text, const Shape& shape) const { return make_penalty(Expression(text), shape); }

  /// The command line puts its own ways of reading files here. The second is for a matrix within an expression.
  std::function<Spec(const std::string&)> read_spec = parse_spec;
  std::function<Operator(const std::string&)> read_matrix = [](const std::string& file) {
    return matrix_operator(read_array(file, {}));
  };

 private:
  Operator make_operator(const Expression& expression, bool is_T, const LentShape& lent) const;
  Operator make_leaf(const std::string& text, bool is_T, const LentShape& lent) const;
  Operator make_chain(std::span<const Expression> operands, bool is_T, LentShape lent) const;
  Penalty make_penalty(const Expression& expression, const Shape& shape) const;
  /// Gives the shape to each parameter that takes one and has none, if it is of a kind that is asked for.
  void supply_shape(const Shape& shape, Spec& spec, bool if_required, bool if_optional) const;

  const Registry& registry_;
};

}  // namespace unmix::internal
