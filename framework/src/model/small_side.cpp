#include "model/small_side.hpp"

#include "model/setup.hpp"
#include "operators/compressed.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double passes_in_search = 5000;      ///< that choosing the weights takes on a tall T, as a rule
constexpr double passes_beside_v = 100;        ///< and one solve, on twice as many rows as columns
constexpr double passes_without_v = 25;        ///< and one with a single penalty, on any number
constexpr double least_training_share = 0.01;  ///< of a column's square; the difference then loses two digits
}  // namespace tuning

namespace {

/// The taller T is, the more is saved, and beside v the K of an uncompressed T would be a copy of it.
double passes_to_spend(const LinearMap& T, const Model& model) {
  if (lacks_weights(model)) return tuning::passes_in_search;
  const double tallness = static_cast<double>(T.rows()) / static_cast<double>(T.cols());
  return model.one_penalty ? tuning::passes_without_v * (1 - 1 / tallness) : tuning::passes_beside_v * (tallness - 1);
}

}  // namespace

SharedRotation through_small_side(const Context& context, const Model& model, const Rows& rows, const Vector& counted,
                                  const Vector& scales, SharedMap& map, SharedGram& gram) {
  // An operator with a solve of its own is quicker than any triangle.
  const LinearMap& whole = *rows.maps()[0];
  if (rows.maps().size() > 1 || whole.offers().shifted || compression_passes(whole) == infinity) return nullptr;
  std::optional<Compressed> found;
  try {
    const SharedMap unscaled = rows.unexplained(context, counted, {});
    if (!(compression_passes(*unscaled) <= passes_to_spend(*unscaled, model))) return nullptr;
    if (!gram) gram = std::make_shared<Matrix>(inner_gram(context, *unscaled));
    const Vector each = whole.domain().spread(scales);
    found = scales.size() == 0 ? compressed(context, unscaled, *gram)
                               : compressed(context, rows.unexplained(context, counted, scales),
                                            each.asDiagonal() * *gram * each.asDiagonal());
  } catch (const Stopped&) {
    return nullptr;  // the solve then stops at once, and says so
  }
  if (!found) return nullptr;
  map = found->T;
  const auto made = std::make_shared<Rotation>();
  made->turn = std::move(found->turn);
  return made;
}

/// The fold fits its intercept and covariates to its own rows, which adds a matrix of low rank to the whole's.
FoldGrams split_gram(const Context& context, const Matrix& gram, const Rows& whole, const Rows& training,
                     const Vector& held_out) {
  const auto part = std::make_shared<Matrix>(inner_gram(context, *training.unexplained(context, held_out, {})));
  const Matrix shift =
      training.unexplained(context, whole.data_weights(), {})->backward_many(context, whole.weights().basis());
  const auto rest = std::make_shared<Matrix>(gram - *part);
  add_outer_gram(context, shift, *rest);
  const Vector removed = gram.diagonal().cwiseMax(part->diagonal());
  const bool keeps_digits = (rest->diagonal().array() >= tuning::least_training_share * removed.array()).all();
  return {keeps_digits ? rest : nullptr, part};
}

}  // namespace unmix::internal
