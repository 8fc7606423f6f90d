#include "problem/parts.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "covariance/repeated.hpp"
#include "operators/combined.hpp"
#include "problem/lifted.hpp"
#include "problem/quadratic_form.hpp"

namespace unmix::internal {
namespace {

/// A form, a sum of norms and a penalty with a complex form of its own see the signed parts of complex entries, where
/// any other sees their magnitudes. It changes the definition to suit, and returns the groups that it is shown.
Groups shown_groups(Term::Definition& definition, const Groups& entries, const Shape& shape, Index copies) {
  const Penalty penalty = definition.penalty;
  const std::optional<AnalysisOperator> D = AnalysisOperator::of(penalty);
  if (D && D->sizes().entries * copies != entries.count()) {
    throw InputError(fmt::format("the penalty {} takes {} entries, but its part has the shape {}", penalty.name(),
                                 D->sizes().entries, describe(shape)));
  }
  const bool is_complex = !entries.are_scalar();
  if (const auto own = is_complex && copies == 1 ? detail::Instance::on_complex(penalty) : nullptr) {
    definition.penalty = Penalty(own);
    return {entries.doubles(), 1};
  }
  const bool is_signed = is_complex && (D || (definition.is_form && !penalty.symmetric()));
  if (const Index channels = copies * (is_signed ? 2 : 1); channels > 1)
    definition.penalty = D ? analysis_on_channels(penalty, channels) : on_each_channel(penalty, channels);
  definition.is_form = definition.is_form && (is_signed || !is_complex);
  return is_signed ? Groups(entries.doubles(), 1) : entries;
}

/// D on the unknowns of a part, which may be real where it takes complex ones.
SharedMap fitted_to_part(const Context& context, const Operator& D, const LinearMap& map, Index copies) {
  const Layout& layout = map.layout();
  SharedMap own = matched(D, layout.complex_domain);
  if (own->layout().complex_domain && !layout.complex_domain)
    own = product(context, own, embedding(D.layout().domain_shape, true), D.name());
  if (own->cols() * copies == map.cols() && own->layout().complex_domain == layout.complex_domain &&
      (copies > 1 || shapes_agree(D.layout().domain_shape, layout.domain_shape)))
    return own;
  const auto kind = [](const Layout& of) { return of.complex_domain ? "complex" : "real"; };
  throw InputError(fmt::format("in the penalty, {} takes {} {} values, but its part has {} {} ones", D.name(),
                               describe(D.layout().domain_shape), kind(D.layout()), describe(layout.domain_shape),
                               kind(layout)));
}

/// On so many interleaved channels, which it leaves interleaved.
SharedMap on_channels(const SharedMap& D, Index channels) {
  if (channels == 1) return D;
  Indices order(D->layout().rows * channels);
  for (Index k = 0; k < std::ssize(order); ++k) order[k] = k % channels * D->layout().rows + k / channels;
  return transposed(reordered(transposed(repeated(D, channels)), order));
}

}  // namespace

Part part_on_entries(const Context& context, const SharedMap& map, Term::Definition definition, Index copies) {
  const std::vector<detail::Summand>& summands = definition.penalty.instance().summands;
  if (!summands.empty())
    return part_of_summands(context, map, summands, copies).with_weights(definition.weight, definition.epsilon);
  const Groups groups = shown_groups(definition, map->domain(), map->layout().domain_shape, copies);
  return {map, groups, std::move(definition), context};
}

Part part_of_summands(const Context& context, const SharedMap& map, const std::vector<detail::Summand>& summands,
                      Index copies) {
  std::vector<DualTerm> terms;
  for (const auto& [R, given] : summands) {
    const SharedMap D = given ? on_channels(fitted_to_part(context, *given, *map, copies), copies) : nullptr;
    const Groups entries = D ? D->range() : map->domain();
    Term::Definition own{.penalty = R, .is_form = is_quadratic_form(context, R, entries.count() / copies)};
    const Groups groups = shown_groups(own, entries, D ? D->layout().range_shape : map->layout().domain_shape, copies);
    terms.emplace_back(context, groups, own.penalty, own.is_form, D);
  }
  return {map, std::move(terms)};
}

}  // namespace unmix::internal
