#include "certify/fbi.hpp"

#include "certify/spectrum.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double suspect_square = 1e-4;     ///< an unsettled σ² above this share is not heading for zero
constexpr double kernel_margin = 16;        ///< under that level, since projection also shortens a combination
constexpr double least_kernel_share = 0.1;  ///< of which this much must be left
}  // namespace tuning

namespace {

Fbi independent(const Context& context, const LinearMap& T, Extremes singular_values) {
  return {true, singular_values.least, singular_values.greatest / singular_values.least,
          std::min(1.0, T.checking_step(context) * square(singular_values.least))};
}

/// `places` index the doubles of `entries`, and rise.
Fbi dependent(const Context& context, const LinearMap& T, const Indices& entries, const Indices& places,
              double sigma_min) {
  Fbi fbi{false, sigma_min, std::nullopt, T.checking_step(context) * square(sigma_min)};
  for (const Index place : places) {
    const Index entry = entries[T.domain().at_place(place)];
    if (fbi.dependent_columns.empty() || fbi.dependent_columns.back() != entry) fbi.dependent_columns.push_back(entry);
  }
  return fbi;
}

Fbi examine_stored(const Context& context, const LinearMap& T, const Indices& entries) {
  const Independence found = independence(context, T.columns(context, T.domain().places(entries)),
                                          tuning::dependence_level * T.rough_norm(context));
  if (found.dependent.empty()) return independent(context, T, found.singular_values);
  return dependent(context, T, entries, found.dependent, found.singular_values.least);
}

Fbi examine_by_products(const Context& context, const LinearMap& T, const Indices& entries, double budget) {
  const Indices places = T.domain().places(entries);
  Vector whole = Vector::Zero(T.cols());
  Vector pulled;
  Vector image;
  const auto restricted = [&](const Vector& in, Vector& out) {
    whole(places) = in;
    T.apply(context, whole, out);
  };
  const auto restricted_adjoint = [&](const Vector& in, Vector& out) {
    T.adjoint(context, in, pulled);
    out = pulled(places);
  };
  const auto gram = [&](const Vector& in, Vector& out) {
    restricted(in, image);
    restricted_adjoint(image, out);
  };
  const Spectrum squares = spectrum_of(context, gram, std::ssize(places), budget);
  const double floor = tuning::dependence_level * T.rough_norm(context);
  if (squares.settled &&
      squares.values.least > std::max(tuning::solve_tolerance * squares.values.greatest, square(2 * floor))) {
    return independent(context, T, {std::sqrt(squares.values.least), std::sqrt(squares.values.greatest)});
  }
  if (squares.values.least > tuning::suspect_square * squares.values.greatest) return {};

  // Squares have lost the small singular values, so look for a combination that T itself sends to zero.
  Vector combination = squares.least_vector();
  project_onto_kernel(restricted, restricted_adjoint, combination, floor / tuning::kernel_margin,
                      static_cast<Index>(budget / 2));
  restricted(combination, image);
  if (!(combination.norm() > tuning::least_kernel_share && image.norm() <= floor * combination.norm())) return {};
  return dependent(context, T, entries, carriers(combination), 0);
}

}  // namespace

Fbi examine_columns(const Context& context, const LinearMap& T, const Indices& entries, double budget) {
  if (entries.empty()) return {.holds = true};
  const Index count = T.domain().first(std::ssize(entries));
  if (count > T.rows()) {
    // Any more columns than rows are dependent. Where it is cheap, look for fewer among them.
    const Indices enough(entries.begin(), entries.begin() + T.domain().at_place(T.rows()) + 1);
    if (T.rows() <= tuning::small_matrix && columns_affordable(T, T.rows(), 0, budget))
      return examine_stored(context, T, enough);
    return {false, 0, std::nullopt, 0, enough};
  }
  return columns_affordable(T, count, 0, budget) ? examine_stored(context, T, entries)
                                                 : examine_by_products(context, T, entries, budget);
}

}  // namespace unmix::internal
