#include "checks/fbi.hpp"

#include "checks/spectrum.hpp"

namespace unmix::internal {
namespace {

Fbi independent(const Forward& T, Extremes singular_values) {
  return {true, singular_values.least, singular_values.greatest / singular_values.least,
          std::min(1.0, T.checking_step() * square(singular_values.least))};
}

/// `places` index the doubles of `entries`, and rise.
Fbi dependent(const Forward& T, const Indices& entries, const Indices& places, double sigma_min) {
  Fbi fbi{false, sigma_min, std::nullopt, T.checking_step() * square(sigma_min)};
  for (const Index place : places) {
    const Index entry = entries[place / T.width()];
    if (fbi.dependent_columns.empty() || fbi.dependent_columns.back() != entry) fbi.dependent_columns.push_back(entry);
  }
  return fbi;
}

Fbi examine_stored(const Forward& T, const Indices& entries) {
  const Independence found = independence(T.columns(doubles_of(entries, T.width())), dependence_level * T.rough_norm());
  if (found.dependent.empty()) return independent(T, found.singular_values);
  return dependent(T, entries, found.dependent, found.singular_values.least);
}

Fbi examine_by_products(const Forward& T, const Indices& entries, double budget) {
  const Indices places = doubles_of(entries, T.width());
  Vector whole = Vector::Zero(T.cols());
  Vector pulled;
  Vector image;
  const auto restricted = [&](const Vector& in, Vector& out) {
    whole(places) = in;
    T.apply(whole, out);
  };
  const auto restricted_adjoint = [&](const Vector& in, Vector& out) {
    T.adjoint(in, pulled);
    out = pulled(places);
  };
  const auto gram = [&](const Vector& in, Vector& out) {
    restricted(in, image);
    restricted_adjoint(image, out);
  };
  const Spectrum squares = spectrum_of(gram, std::ssize(places), budget);
  const double floor = dependence_level * T.rough_norm();
  if (squares.settled && squares.values.least > std::max(1e-10 * squares.values.greatest, square(2 * floor))) {
    return independent(T, {std::sqrt(squares.values.least), std::sqrt(squares.values.greatest)});
  }
  if (squares.values.least > 1e-4 * squares.values.greatest) return {};

  // Squares have lost the small singular values, so look for a combination that T itself sends to zero.
  Vector combination = squares.least_vector();
  project_onto_kernel(restricted, restricted_adjoint, combination, floor / 16, static_cast<Index>(budget / 2));
  restricted(combination, image);
  if (!(combination.norm() > 0.1 && image.norm() <= floor * combination.norm())) return {};
  Indices carriers;
  const double bar = 1e-9 * combination.cwiseAbs().maxCoeff();
  for (Index k = 0; k < combination.size(); ++k) {
    if (std::abs(combination[k]) > bar) carriers.push_back(k);
  }
  return dependent(T, entries, carriers, 0);
}

}  // namespace

Fbi examine_columns(const Forward& T, const Indices& entries, double budget) {
  if (entries.empty()) return {.holds = true};
  const Index count = std::ssize(entries) * T.width();
  if (count > T.rows()) {
    // Any more columns than rows are dependent. Where it is cheap, look for fewer among them.
    const Indices enough(entries.begin(), entries.begin() + T.rows() / T.width() + 1);
    if (T.rows() <= 200 && columns_affordable(T, T.rows(), 0, budget)) return examine_stored(T, enough);
    return {false, 0, std::nullopt, 0, enough};
  }
  return columns_affordable(T, count, 0, budget) ? examine_stored(T, entries) : examine_by_products(T, entries, budget);
}

}  // namespace unmix::internal
