#include "loss/screening.hpp"

#include "solvers/membership.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index columns_per_intake = 16;     ///< a solve's passes over so small a share cost about one over all
constexpr double nearly_moving_level = 0.9;  ///< of the weight; such groups often move a step later, which costs a pass
constexpr double most_screened_share = 0.5;  ///< of a product's work; a copy of more saves less than it costs
}  // namespace tuning

namespace {

/// A fast transform has little work and yet dense columns, so a few are looked at.
bool is_worth_holding(const Context& context, const LinearMap& T, const Indices& places) {
  auto column_work = static_cast<double>(T.rows());
  if (T.is_sparse() && !places.empty()) {
    const auto sample = std::span(places).first(std::min<std::size_t>(places.size(), tuning::column_sample));
    column_work = tuning::sparse_entry_work * static_cast<double>(T.sparse_columns(context, sample).entries()) /
                  static_cast<double>(sample.size());
  }
  return column_work * static_cast<double>(places.size()) <= tuning::most_screened_share * T.work() &&
         (T.is_sparse() || T.may_store(T.rows(), std::ssize(places)));
}

}  // namespace

bool Screening::hold_all() {
  const bool was_screened = map_ != nullptr;
  *this = {};
  holds_all_ = true;
  return was_screened;
}

bool Screening::widen(const Context& context, const Formulation& formulation, const Problem& terms, const Vector& u,
                      const Vector& theta) {
  const LinearMap& T = *formulation.unweighted_maps().front();
  const bool was_screened = map_ != nullptr;
  if (holds_all_ || terms.v || formulation.unweighted_maps().size() > 1 || !terms.has_duality_gap() ||
      !terms.u.separable() || !terms.u.makes_zeros() || T.work() < tuning::costly_product || !has_quick_columns(T) ||
      !theta.allFinite())
    return hold_all();

  const Groups& groups = terms.u.groups();
  Membership set(terms.u);
  set.add(members_);
  set.add(set.strongest(u, groups.count()));
  Vector z;
  T.adjoint(context, theta, z);
  const double step = terms.A().checking_step(context);
  const Index most = std::max(groups.count() / tuning::columns_per_intake + 1, std::ssize(groups.support(u)));
  const Indices moving = set.violators(context, z, step, 1, most + 1);
  if (!moving.empty() || !was_screened) set.add(set.violators(context, z, step, tuning::nearly_moving_level, most));

  if (!is_worth_holding(context, T, groups.places(set.members()))) return hold_all();
  const Indices places = groups.places(std::span(set.members()).subspan(members_.size()));
  if (!places.empty() || !was_screened) map_ = with_some_columns(context, T, map_, places);
  members_ = set.members();
  is_crowded_ = std::ssize(moving) > most;
  return !moving.empty();
}

}  // namespace unmix::internal
