#include "certify/term_duals.hpp"

#include "certify/claims.hpp"

namespace unmix::internal {

TermDuals::TermDuals(Context context, const Part& part, const Vector& x, Duals duals)
    : context_(std::move(context)),
      part_(&part),
      x_(&x),
      p_(std::move(duals)),
      inverted_(std::ranges::find_if(part.terms(), &DualTerm::is_invertible) - part.terms().begin()),
      conjugates_(p_.size(), 0.0) {}

double TermDuals::force_along(Index null_vector) const {
  return p_.size() == 1
             ? 0
             : -inverse()->null_vector(null_vector).dot(part_->unbalanced(context_, Vector::Zero(x_->size()), p_));
}

void TermDuals::move_inside(const Vector& z) {
  const std::span<const DualTerm> terms = part_->terms();
  for (std::size_t k = 0; k < p_.size(); ++k) {
    if (terms[k].analysis() != nullptr) terms[k].analysis()->reflect_inside(context_, p_[k]);
    conjugates_[k] = 0;
  }
  if (std::ranges::all_of(terms, &DualTerm::analysis)) return;
  std::ranges::transform(part_->align(context_, *x_, part_->of(z), p_), conjugates_.begin(),
                         &DualTerm::Alignment::conjugate);
}

void TermDuals::cancel_miss(const Vector& z) {
  Vector correction;
  inverse()->invert(context_, miss(z), correction);
  p_[inverted_] += 2 / part_->weight() * correction;
  conjugates_[inverted_].reset();
}

Vector TermDuals::spread(const Vector& multipliers, bool is_taken) {
  Vector total = Vector::Zero(multipliers.size());
  Vector move;
  Vector force;
  for (std::size_t k = 0; k < p_.size(); ++k) {
    const DualTerm& term = part_->terms()[k];
    if (!term.has_room()) continue;
    term.apply(context_, multipliers / square(term.norm()), move);
    term.adjoint(context_, move, force);
    total += force;
    if (is_taken) p_[k] += 2 / part_->weight() * move, conjugates_[k].reset();
  }
  return total;
}

double TermDuals::dual_factor() const {
  double c = 1;
  for (std::size_t k = 0; k < p_.size(); ++k) {
    if (!conjugates_[k]) c = std::min(c, part_->terms()[k].dual_factor(context_, p_[k]));
  }
  return c;
}

double TermDuals::conjugate(double c, double allowed) const {
  double total = 0;
  Vector d;
  for (std::size_t k = 0; k < p_.size(); ++k) {
    const DualTerm& term = part_->terms()[k];
    const Term& R = term.penalty();
    if (term.analysis() != nullptr) continue;
    if (const std::optional<double> known = conjugates_[k]) {
      // The conjugate is convex, and at zero it is −min R.
      R.threshold(context_, Vector::Zero(term.rows()), 1 / tuning::negligible, d);
      total += c * *known - (1 - c) * R.value(context_, d);
      continue;
    }
    const Vector z = p_[k] / 2;
    const double claimed = R.conjugate(context_, z, c);
    term.apply(context_, *x_, d);
    if (claimed < infinity) check_conjugate(context_, R, d, z, step_of(term), c, claimed, allowed / part_->weight());
    total += claimed;
  }
  return part_->weight() * total;
}

void TermDuals::check_terms() const {
  for (std::size_t k = 0; k < p_.size(); ++k) {
    const DualTerm& term = part_->terms()[k];
    if (term.analysis() != nullptr) continue;
    const Vector z = p_[k] / 2;
    Vector d;
    Vector inside;
    term.apply(context_, *x_, d);
    term.penalty().threshold(context_, d + step_of(term) * z, step_of(term), inside);
    check_rule(context_, term.penalty(), inside, z, step_of(term));
    check_convexity(context_, term.penalty(), inside, z, step_of(term));
  }
}

}  // namespace unmix::internal
