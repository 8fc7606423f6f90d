#include "model/formulation.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/system_limits.hpp"

#include "operators/stored.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double vectors_of_unknowns = 20;      ///< that a solve holds at once
constexpr double vectors_of_measurements = 10;  ///< the same where T is tall
constexpr double stored_row_share = 0.95;       ///< with fewer rows left, a copy of them repays itself in a solve
constexpr double stored_fold_share = 0.75;      ///< the same in a fold, where five copies would be held at once

constexpr Index eigenbasis_columns = 8;  ///< of data; their solves with K then cost more than its eigenvectors
}  // namespace tuning

namespace {

void check_size(const Maps& maps, Index columns) {
  const LinearMap& widest = *std::ranges::max(maps, {}, &LinearMap::cols);
  try {
    require_memory(sizeof(double) * static_cast<double>(columns) *
                   std::max(tuning::vectors_of_unknowns * static_cast<double>(widest.cols()),
                            tuning::vectors_of_measurements * static_cast<double>(widest.rows())));
  } catch (const InputError& error) {
    throw InputError(fmt::format("a problem with {} unknowns and {} measurements is too large: {}",
                                 widest.layout().cols, widest.layout().rows, error.what()));
  }
}

Matrix checked_unknowns(const LinearMap& map, const Array& array, Index columns, const char* name) {
  Matrix all = Matrix::Zero(map.cols(), columns);
  if (array.size() == 0) return all;
  if (columns > 1) require_columns(array, columns, name);
  for (Index k = 0; const Array& column : columns_of(array, columns))
    require_in_scale(all.col(k++) = domain_vector(map, column, name), name, 0);
  return all;
}

}  // namespace

Formulation::Formulation(const Context& context, const Operator& T, const Array& y, const Model& model)
    : operators_{plugin_map(T)}, bases_(into_bases(context.with_grace(), T, y.is_complex(), model, given_)) {
  if (model.v_operator && !model.one_penalty) operators_.push_back(plugin_map(*model.v_operator));
  take_data(y);
  check_size(given_, y_.cols());
  terms_ = std::make_shared<Terms>(context.with_grace(), model, given_, y_.cols());
  Maps maps = given_;
  // The methods that eliminate a form take v's operator for its own.
  if (terms_->has_form_on_v() && maps.size() == 1)
    maps.push_back(reordered(maps[0], consecutive(maps[0]->layout().cols)));
  order_ = into_order(terms_->order(), maps);
  Rows rows(context.with_grace(), y, model, maps);
  if (other_loss(model) != nullptr) rows = about_constant(context.with_grace(), model, rows);
  offsets_ = without_offsets(context.with_grace(), rows.weights(), maps);
  rows_ = std::make_shared<Rows>(std::move(rows).with_maps(std::move(maps)));
  pose(context);
  if (!lacks_weights(model) || data_term_) gram_ = nullptr;  // only folds of squares need it
}

Solution Formulation::at_start(const Operator& T, const Array& y, const Model& model, const Array& u, const Array& v) {
  const Context context;
  Formulation bare;
  bare.bases_ = into_bases(context, T, y.is_complex(), model, bare.given_);
  bare.take_data(y);
  Model plain = model;
  plain.covariates = {};  // fitting many takes long
  bare.rows_ = std::make_shared<Rows>(context, y, plain, bare.given_);
  const OfParts x = bare.given_unknowns(u, model.one_penalty ? Array() : v);
  Solution solution;
  bare.deliver(context, {x, bare.y_}, solution);
  Matrix residual = bare.y_;
  bare.rows_->pose_data(residual);
  // Anywhere but at zero, J would need the penalties.
  solution.residual_norm =
      x[0].isZero(0) && x[1].isZero(0) && other_loss(model) == nullptr ? residual.norm() : std::nan("");
  solution.objective = square(solution.residual_norm);
  solution.support_size = (x[0].array() != 0).rowwise().any().count() / bare.given_[0]->domain().size();
  solution.left_out = bare.rows_->missing();
  if (const Index count = model.covariates.size() / T.layout().rows; count > 0)
    solution.covariates = side_array(Matrix::Zero(count, bare.y_.cols()), {count}, false);
  return solution;
}

bool Formulation::adds_parts() const { return operators_.size() == 1 && shares_basis(model()); }

std::vector<const Transform*> Formulation::transforms() const {
  std::vector<const Transform*> all{bases_.get(),   order_.get(),       offsets_.get(),  rows_.get(),
                                    scaling_.get(), compression_.get(), rotation_.get(), joint_.get()};
  std::erase(all, nullptr);
  return all;
}

void Formulation::take_data(const Array& y) {
  const LinearMap& A = *given_[0];
  const std::vector<Array> columns = columns_of(y, column_count(y, A.layout().rows));
  y_.resize(A.rows(), std::ssize(columns));
  for (Index k = 0; k < y_.cols(); ++k)
    y_.col(k) = range_vector(A, with_entries(columns[k], missing_entries(columns[k]), 0), "y");
}

Vector Formulation::posed_data() const {
  const Indices counted = rows_->weights().groups.places(rows_->weights().kept);
  for (const auto column : y_.colwise()) require_in_scale(column(counted), "y", 1 / tuning::widest_scale);
  Matrix y = y_;
  for (const Transform* each : transforms()) each->pose_data(y);
  return y.reshaped();
}

Maps Formulation::compose(const Context& context, double stored_share) {
  const Context graced = context.with_grace();
  if (model().standardize) scaling_ = standardised(graced, rows_->maps(), rows_->weights());
  Maps maps(1);
  // Beside a loss only a search solves this problem, and only that of the whole.
  const bool is_solved = !data_term_ || (lacks_weights(model()) && held_out_.size() == 0);
  compression_ =
      is_solved ? through_small_side(context, model(), *rows_, rows_->data_weights(), scales_of_u(), maps[0], gram_)
                : nullptr;
  if (data_term_) unweighted_ = rows_->scaled_maps(scaling_ ? scaling_->scales : std::vector<Vector>());
  if (!compression_)
    maps = rows_->weighted_maps(graced, scaling_ ? scaling_->scales : std::vector<Vector>(), stored_share);
  // Rotating the rows would spoil the structure of a second operator, or of joint columns.
  rotation_ = maps.size() == 1 && y_.cols() == 1 ? triangularised(graced, maps[0]) : nullptr;
  joint_ = as_joint_columns(graced, y_.cols(), maps);
  return maps;
}

/// Whether the columns need other units shows only in a problem, which is then posed again.
void Formulation::pose(const Context& context) {
  const auto pose_in = [&](SharedScaling scaling) {
    scaling_ = std::move(scaling);
    const Maps maps = compose(context, tuning::stored_row_share);
    problem_ = terms_->problem(context.with_grace(), posed_data(), maps, scaling_.get());
  };
  pose_in(nullptr);
  const bool may_be_uneven = problem().shares_operator() ? !dominant_columns().empty() : y_.cols() == 1;
  if (model().standardize || !may_be_uneven) return;
  if (SharedScaling scaling = balanced(context.with_grace(), problem(), model())) pose_in(std::move(scaling));
}

Formulation Formulation::with_l1(const Context& context) const {
  Formulation other = *this;
  other.terms_ = std::make_shared<Terms>(terms_->with_l1());
  other.pose(context);
  return other;
}

Formulation Formulation::holding_out(const Context& context, const Vector& held_out) const {
  Formulation fold = *this;
  fold.rows_ = std::make_shared<Rows>(rows_->with_data_weights(context, rows_->data_weights() - held_out));
  fold.held_out_ = held_out;
  FoldGrams grams = gram_ ? split_gram(context, *gram_, *rows_, *fold.rows_, held_out) : FoldGrams();
  fold.gram_ = grams.training;
  const Maps maps = fold.compose(context, tuning::stored_fold_share);
  fold.gram_ = nullptr;
  fold.problem_ = problem().with_data(fold.posed_data(), maps.front(), maps.back());
  if (!fold.compression_ || y_.cols() > 1) return fold;
  if (const SharedRotation small = through_small_side(context, model(), *fold.rows_, held_out, fold.scales_of_u(),
                                                      fold.held_out_map_, grams.held_out))
    fold.held_out_data_ = small->turn(fold.rows_->unexplained(held_out, y_));
  return fold;
}

Formulation Formulation::with_data(const Array& y, const SharedMap& stand_in) const {
  Formulation other = *this;
  other.take_data(y);
  other.problem_ = problem().with_data(other.posed_data(), stand_in, stand_in);
  return other;
}

SharedMap Formulation::prepare_for_columns(const Context& context, Index count) {
  SharedMap T = problem().u.shared_map();
  if (count == 1 || compression_ || !problem().shares_operator() || !is_worth_storing(*T) ||
      T->work() < tuning::costly_product)
    return nullptr;
  if (problem().variance() > 0.0 && count >= tuning::eigenbasis_columns && T->rows() <= T->cols() && !rotation_) {
    rotation_ = in_eigenbasis(context, T);
  } else {
    T = stored(context, *T);
  }
  problem_ = problem().with_data(posed_data(), T, T);
  return T;
}

OfParts Formulation::given_unknowns(const Array& u, const Array& v) const {
  // A solve with one penalty leaves zeros of u's length, whatever operator v is given later.
  const bool is_held =
      v.size() == u.size() && given_.size() > 1 && std::ranges::all_of(v.flattened(), [](double x) { return x == 0; });
  return {checked_unknowns(*given_.front(), u, y_.cols(), "u"),
          checked_unknowns(*given_.back(), is_held ? Array() : v, y_.cols(), "v")};
}

Point Formulation::point_from(const Array& u, const Array& v) const {
  OfParts x = given_unknowns(u, v);
  for (const Transform* each : transforms()) each->pose(x);
  return {x[0], x[1], {}, {}};
}

std::pair<Array, Array> Formulation::unknowns_of(const Point& point) const {
  OfParts x{point.u, point.v};
  const std::vector<const Transform*> all = transforms();
  std::for_each(all.rbegin(), all.rend(), [&](const Transform* each) { each->restore(x); });
  clip(x);
  return {domain_array(*given_.front(), x[0]), domain_array(*given_.back(), x[1])};
}

/// A change of units may round an entry past its bound.
void Formulation::clip(OfParts& x) const {
  for (const int part : {0, 1}) {
    for (auto column : x[part].colwise()) terms_->box(part).clip(column);
  }
}

void Formulation::name_columns(Fbi& fbi) const {
  const Indices& order = terms_->order();
  Indices& columns = fbi.dependent_columns;
  for (Index& entry : columns) entry = order.empty() ? entry / y_.cols() : order[entry / y_.cols()];
  std::ranges::sort(columns);
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
}

void Formulation::deliver(const Context& context, const Point& point, Solution& solution) const {
  // Where the engine had the user's own rows, its residual saves a product.
  const bool has_own_rows = &problem().B() == rows_->maps().back().get();
  deliver(context, {{point.u, point.v}, y_, has_own_rows ? &point.theta : nullptr}, solution);
}

void Formulation::deliver(const Context& context, Answer answer, Solution& solution) const {
  const std::vector<const Transform*> all = transforms();
  std::for_each(all.rbegin(), all.rend(), [&](const Transform* each) { each->deliver(context, answer); });
  if (terms_) clip(answer.x);
  const LinearMap& shaped = *of_part(given_, given_.front()->layout().range_shape.size() > 1 ? 0 : 1);
  solution.u = domain_array(*given_.front(), answer.x[0]);
  solution.v = domain_array(*given_.back(), answer.x[1]);
  std::tie(solution.u_signal, solution.v_signal) = std::tie(answer.signals[0], answer.signals[1]);
  solution.u_fit = range_array(shaped, answer.fits[0]);
  solution.v_fit = range_array(shaped, answer.fits[1]);
  solution.residual = range_array(shaped, answer.residual);
  if (answer.covariates.size() > 0)
    solution.covariates = side_array(answer.covariates, {answer.covariates.rows()}, false);
  const Matrix& constants = answer.intercepts;
  if (constants.cols() == 1) solution.intercept.emplace(constants(0), constants.rows() > 1 ? constants(1) : 0);
  if (constants.cols() > 1)
    solution.intercepts =
        Array({constants.data(), constants.data() + constants.size()}, {y_.cols()}, constants.rows() > 1);
}

Matrix Formulation::residual_at(const Context& context, const Point& point, Matrix y) const {
  Answer answer{{point.u, point.v}, std::move(y)};
  // A shared operator takes one product. A search that leaves v out gives zeros of u's length.
  if (problem().shares_operator() || point.v.isZero(0))
    answer.x = {problem().shares_operator() ? point.u + point.v : point.u, Vector::Zero(problem().B().cols())};
  const std::vector<const Transform*> all = transforms();
  std::for_each(all.rbegin(), std::ranges::find(all.rbegin(), all.rend(), rows_.get()) + 1,
                [&](const Transform* each) { each->deliver(context, answer); });
  return std::move(answer.residual);
}

double Formulation::held_out_error(const Context& context, const Point& point, bool is_absolute) const {
  if (held_out_map_) {
    Vector image;
    held_out_map_->apply(context, point.u + point.v, image);
    return (held_out_data_ - image).squaredNorm();
  }
  const Matrix residual = residual_at(context, point, y_);
  const Groups& groups = rows_->weights().groups;
  const Vector squares =
      residual.cwiseAbs2().rowwise().sum().eval().reshaped(groups.size(), groups.count()).colwise().sum();
  const Indices counted = nonzeros(held_out_);  // any other may be too wild to square
  return is_absolute ? squares(counted).cwiseSqrt().dot(held_out_(counted)) : squares(counted).dot(held_out_(counted));
}

}  // namespace unmix::internal
