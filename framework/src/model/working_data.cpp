/// What a Formulation does for a loss other than squares: it poses quadratic models of it.
#include <fmt/format.h>

#include "model/formulation.hpp"

namespace unmix::internal {

Rows Formulation::about_constant(const Context& context, const Model& model, const Rows& rows) {
  const Loss& loss = *other_loss(model);
  if (!given_[0]->range().are_scalar())
    throw InputError(fmt::format("the loss {} needs real measurements, and these are complex", loss.name()));
  if (y_.cols() > 1) throw InputError(fmt::format("joint columns cannot go with the loss {}", loss.name()));
  require_in_scale(y_.col(0)(rows.weights().kept), "y", 1 / tuning::widest_scale);
  data_term_ = std::make_shared<DataTerm>(context, loss, y_.col(0), rows.data_weights());
  const DataTerm& term = *data_term_;
  const Reals slopes = term.expand(term.y, Reals::Constant(term.y.size(), term.centre)).slope;
  y_ = term.spread(term.centre - slopes / (2 * term.curvature));
  return rows.with_data_weights(context, term.curvature * rows.data_weights());
}

Formulation Formulation::with_data_term(DataTerm term) const {
  Formulation other = *this;
  other.data_term_ = std::make_shared<DataTerm>(std::move(term));
  return other;
}

Formulation Formulation::with_working_data(const Context& context, Vector weights, const Vector& y, bool keeps_rows,
                                           const SharedMap& screened) const {
  Formulation other = *this;
  other.rows_ = std::make_shared<Rows>(rows_->with_data_weights(context, std::move(weights)));
  other.y_ = y;
  Maps maps = screened ? Maps{screened} : unweighted_;
  SharedGram gram;
  const Model solved_once{.alpha = 1, .beta = 1, .one_penalty = model().one_penalty};
  other.compression_ = keeps_rows || screened
                           ? nullptr
                           : through_small_side(context, solved_once, *other.rows_, other.rows_->data_weights(),
                                                scales_of_u(), maps[0], gram);
  for (SharedMap& map : other.compression_ ? std::span<SharedMap>() : maps)
    map = reweighted_briefly(map, other.rows_->weights());
  other.rotation_ = rotation_ && !keeps_rows ? triangularised(context, maps[0]) : nullptr;
  other.problem_ = problem().with_data(other.posed_data(), maps.front(), maps.back());
  return other;
}

Vector Formulation::fitted(const Context& context, const Point& point) const {
  return fitted(context, point, y_.col(0));
}

Vector Formulation::fitted(const Context& context, const Point& point, const Vector& eta) const {
  // Working data may be huge where their weight is tiny, so no residual is taken off them.
  Vector found = rows_->explained(eta) - residual_at(context, point, Vector::Zero(eta.size())).col(0);
  found(rows_->missing()).setZero();
  return found;
}

void Formulation::deliver(const Context& context, const Point& point, const Vector& eta, Solution& solution) const {
  deliver(context, Answer{{point.u, point.v}, eta}, solution);
  const DataTerm& term = *data_term_;
  Vector residual = term.whole_y - means(term.loss, eta);
  solution.residual_norm = (term.weights.sqrt().matrix().cwiseProduct(residual(term.kept))).stableNorm();
  residual(rows_->missing()).setConstant(std::nan(""));
  solution.residual = side_array(residual, solution.residual.shape(), false);
  solution.classes = term.classes;
}

}  // namespace unmix::internal
