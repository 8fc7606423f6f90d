#include "certify/dual_residual.hpp"

namespace unmix::internal {

bool DualResidual::balance_form(const Part& part, const Vector& x) {
  Vector image;
  part.map().apply(context_, x, image);
  theta += image;
  bool is_exact = false;
  best_x_ = form_.emplace(context_, part).fit(context_, theta, &is_exact);
  find_force();
  return is_exact;
}

double DualResidual::conjugate_of_form(const Part& part, double c) const {
  return square(c) * std::max(2 * part.of(z).dot(best_x_) - part.value(context_, best_x_), 0.0);
}

void DualResidual::add_null_space(const TermDuals& duals) {
  for (Index k = 0; k < duals.inverse()->sizes().nullity; ++k)
    add_null_image(duals.part(), duals.inverse()->null_vector(k), &duals, k);
}

void DualResidual::add_free_entries(const Part& part, const Vector& x) {
  if (part.dual_factor(context_, part.of(z)) != 0) return;
  const Indices places = part.groups().places(part.free_groups(part.of(z), &x));
  if (!problem_.may_store(theta.size(), std::ssize(places))) return;
  for (const Index place : places)
    add_null_image(part, Vector::Unit(x.size(), place)), free_.push_back(part.offset + place);
}

void DualResidual::add_null_image(const Part& part, const Vector& x, const TermDuals* duals, Index index) {
  Vector image;
  part.map().apply(context_, x, image);
  std::vector<double> coefficients(null_images_.size() + 1);
  std::ranges::transform(null_images_, coefficients.begin(),
                         [&](const NullImage& earlier) { return earlier.unit.dot(image); });
  project(image);
  project(image);
  coefficients.back() = image.norm();
  if (image.norm() > tuning::dependence_level * x.norm() / part.scale(context_))
    null_images_.push_back({image.normalized(), std::move(coefficients), duals, index});
}

void DualResidual::project(Vector& vector) const {
  for (const NullImage& image : null_images_) vector -= image.unit.dot(vector) * image.unit;
}

void DualResidual::balance_null_spaces() {
  project(theta);
  std::vector<double> lengths;
  for (const auto& [unit, coefficients, duals, index] : null_images_) {
    const double force = duals != nullptr ? duals->force_along(index) : 0;
    lengths.push_back((force - std::inner_product(lengths.begin(), lengths.end(), coefficients.begin(), 0.0)) /
                      coefficients.back());
    theta += lengths.back() * unit;
  }
  find_force();
}

void DualResidual::restrict(Vector& move, bool is_taken) {
  const Vector of_form = form_ ? form_->fit(context_, move) : Vector();
  project(move);
  if (!is_taken) return;
  theta -= move;
  best_x_ -= of_form;
  find_force();
}

void DualResidual::find_force() {
  problem_.T().adjoint(context_, theta, z);
  z(free_).setZero();  // which they are, but for rounding
}

}  // namespace unmix::internal
