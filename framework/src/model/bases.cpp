#include "model/grouping.hpp"
#include "model/setup.hpp"
#include "model/transform.hpp"
#include "operators/combined.hpp"

namespace unmix::internal {
namespace {

struct Bases : Transform {
  void deliver(const Context& context, Answer& answer) const override {
    for (const int part : {0, 1}) {
      const SharedMap& basis = of_part(bases, part);
      const Matrix& x = answer.x[part];
      if (!basis) continue;
      answer.signals[part] = x.isZero(0) ? range_array(*basis, Matrix::Zero(basis->rows(), x.cols()))
                                         : apply(context, *basis, domain_array(*basis, x), false);
    }
  }

  Maps bases;  // null for a part without one
};

const Operator* first_given(const std::optional<Operator>& own, const std::optional<Operator>& otherwise) {
  return own ? &*own : otherwise ? &*otherwise : nullptr;
}

bool are_the_same(const Operator* a, const Operator* b) {
  return a == nullptr || b == nullptr ? a == b : &a->instance() == &b->instance();
}

/// Groups reorder the entries of u, and a penalty on v may go by their places.
bool needs_own_order(const Model& model) {
  return model.v_penalty && model.v_penalty->instance().capability<void>(UNMIX_QUADRATIC) == nullptr &&
         !Grouping(model.groups, model.groups.size()).order().empty();
}

}  // namespace

bool shares_basis(const Model& model) {
  return are_the_same(first_given(model.u_basis, model.basis), first_given(model.v_basis, model.basis));
}

SharedTransform into_bases(const Context& context, const Operator& T, bool complex_data, const Model& model,
                           Maps& maps) {
  std::vector<std::pair<const Operator*, const Operator*>> given{{&T, first_given(model.u_basis, model.basis)}};
  const std::pair of_v{model.v_operator ? &*model.v_operator : &T, first_given(model.v_basis, model.basis)};
  const bool is_shared = are_the_same(of_v.first, &T) && shares_basis(model);
  if (!model.one_penalty && (!is_shared || needs_own_order(model))) given.emplace_back(of_v);
  for (const auto& [map, basis] : given)
    complex_data = complex_data || map->layout().complex_range || (basis != nullptr && basis->layout().complex_range);

  const auto made = std::make_shared<Bases>();
  for (const auto& [map, basis] : given) {
    const SharedMap own = matched(*map, complex_data);
    if (!maps.empty()) require_same_range(*maps[0], *own);
    if (basis != nullptr && model.standardize)
      throw InputError("standardize cannot go with a basis, whose coefficients have one scale");
    made->bases.push_back(basis != nullptr ? checked_basis(*own, *basis) : nullptr);
    maps.push_back(basis != nullptr ? in_basis(context, own, made->bases.back()) : own);
  }
  return made->bases.front() || made->bases.back() ? made : nullptr;
}

}  // namespace unmix::internal
