#include "posterior/chain.hpp"

#include <Eigen/Cholesky>

namespace unmix::internal {

namespace tuning {
constexpr double expected_spikes = 4;        ///< their number is about geometric, so the data easily overrule it
constexpr double least_strength = 8;         ///< a typical spike's squared score; a weaker one cannot be told from v
constexpr Index usual_strengths = 10;        ///< that double from there, and are equally likely
constexpr Index rare_strengths = 11;         ///< that go on by fours, for data with next to no noise
constexpr double rare_strength_prior = 0.1;  ///< beside a usual one
constexpr double least_posterior_misfit = 1e-11;  ///< of yᵀK⁻¹y; less is rounding in the updates
constexpr Index swaps_in_sweep = 8;               ///< more would make a sweep dear where spikes are many
constexpr int size_moves_in_sweep = 4;            ///< about as much work as the swaps
constexpr Index level_reach = 3;                  ///< of a near step in β, in points of the grid
constexpr double clear_odds = 20;                 ///< at which a chain from nothing takes one more spike at once
constexpr float least_log_odds = -60;             ///< under the best column; less would make subnormal floats
}  // namespace tuning

namespace {

/// τ times the mean of aⱼᵀK⁻¹aⱼ, which is a typical spike's squared score, and the logarithm of its prior.
std::pair<double, double> spike_strength(Index k) {
  const Index beyond = std::max<Index>(k + 1 - tuning::usual_strengths, 0);
  return {std::ldexp(tuning::least_strength, static_cast<int>(k + beyond)),
          beyond > 0 ? std::log(tuning::rare_strength_prior) : 0};
}

double log_sum(const Vector& logs) { return logs.maxCoeff() + std::log((logs.array() - logs.maxCoeff()).exp().sum()); }

template <class Odds>
Index drawn(const Odds& odds, Random& random) {
  double left = random.uniform() * odds.template cast<double>().sum();
  Index last = 0;
  for (Index j = 0; j < odds.size() && left >= 0; ++j) {
    if (odds[j] > 0) left -= odds[last = j];
  }
  return last;
}

}  // namespace

Chain::Chain(Context context, const RotatedProblem& problem, Index degrees, std::uint64_t seed,
             const std::optional<Indices>& start)
    : context_(std::move(context)),
      problem_(&problem),
      degrees_(static_cast<double>(degrees)),
      most_spikes_(std::min({problem.entries(), std::max<Index>(degrees - 2, 1), tuning::most_sampled_spikes})),
      random_(seed),
      support_(start.value_or(Indices())),
      draws_{
          {}, {}, Vector::Zero(problem.entries()), Vector::Zero(problem.entries()), Vector::Zero(problem.y().size())} {
  support_.resize(std::min(size(), most_spikes_ / 2));
  const auto settle = [&] {
    for (Index level = 0; level < problem.levels(); level += tuning::level_reach) draw_variances(level);
  };
  settle();
  if (start) return;
  for (Index before = -1; before < size(); settle()) before = size(), grow();
}

void Chain::grow() {
  while (size() < most_spikes_ &&
         weigh_columns(size()) > std::log(tuning::clear_odds * static_cast<double>(size() + 1)))
    add(draw_column());
}

double Chain::weigh_columns(Index slot) {
  const bool leaves = slot < size();
  const double weight = leaves ? 1 / inverse_(slot, slot) : 0;
  const double spike = leaves ? spikes_[slot] : 0;
  const auto share = (leaves ? Eigen::Ref<const Vector>(regressions_.col(slot)) : Eigen::Ref<const Vector>(overlaps_));
  const double misfit = misfit_ + weight * square(spike);
  const Eigen::ArrayXd shrink = 1 / (1 + spike_variance_ * (squares_.array() + weight * share.array().square()).max(0));
  // Single precision halves the time, and is exact to 1e-7 of a log odds.
  odds_ = (1 - spike_variance_ / misfit * shrink * (overlaps_ + weight * spike * share).array().square())
              .max(least_misfit_ / misfit)
              .cast<float>();
  odds_ = static_cast<float>(-degrees_ / 2) * odds_.log();
  odds_ += 0.5F * Eigen::ArrayXf(shrink.cast<float>()).log();
  const Index own = leaves ? support_[slot] : -1;
  for (const Index j : support_) odds_[j] = j == own ? odds_[j] : std::numeric_limits<float>::lowest();
  const float greatest = odds_.maxCoeff();
  odds_ = (odds_ - greatest).max(tuning::least_log_odds).exp();
  for (const Index j : support_) odds_[j] = j == own ? odds_[j] : 0;
  const float sum = odds_.sum();
  odds_ /= sum;
  // The share of spikes is Beta(1, N/expected_spikes).
  const auto others = static_cast<double>(size() - (leaves ? 1 : 0));
  const auto entries = static_cast<double>(problem_->entries());
  return greatest + std::log(sum * (others + 1) / (entries - others - 1 + entries / tuning::expected_spikes));
}

Index Chain::draw_column() { return drawn(odds_, random_); }

void Chain::add(Index entry) {
  const Index k = size();
  const std::shared_ptr<const Vector> gram = problem_->gram_column(context_, level_, entry);
  const Vector shared = regressions_.row(entry).transpose();
  const Vector column = *gram - regressions_ * (*gram)(support_);
  const double pivot = std::max(squares_[entry], 0.0) + 1 / spike_variance_;
  const double spike = overlaps_[entry] / pivot;
  misfit_ = std::max(misfit_ - spike * overlaps_[entry], least_misfit_);
  overlaps_ -= spike * column;
  squares_ -= column.cwiseAbs2() / pivot;
  Vector change(k + 1);
  change << -shared, 1;
  regressions_.conservativeResizeLike(Matrix::Zero(column.size(), k + 1));
  inverse_.conservativeResizeLike(Matrix::Zero(k + 1, k + 1));
  spikes_.conservativeResizeLike(Vector::Zero(k + 1));
  regressions_.noalias() += column * (change / pivot).transpose();
  inverse_.noalias() += change * (change / pivot).transpose();
  spikes_ += spike * change;
  support_.push_back(entry);
}

/// The last member takes its slot.
void Chain::remove(Index slot) {
  const Vector change = inverse_.col(slot) / inverse_(slot, slot);
  const Vector share = regressions_.col(slot);
  const double weight = 1 / inverse_(slot, slot);
  const double spike = spikes_[slot];
  misfit_ += weight * square(spike);
  overlaps_ += weight * spike * share;
  squares_ += weight * share.cwiseAbs2();
  regressions_.noalias() -= share * change.transpose();
  inverse_.noalias() -= change * (change / weight).transpose();
  spikes_ -= spike * change;
  Indices kept = consecutive(size());
  kept[slot] = size() - 1;
  kept.pop_back();
  regressions_.col(slot) = regressions_.col(size() - 1);
  regressions_.conservativeResize(Eigen::NoChange, size() - 1);
  inverse_ = Matrix(inverse_(kept, kept));
  spikes_ = Vector(spikes_(kept));
  support_[slot] = support_.back();
  support_.pop_back();
}

void Chain::rebuild() {
  const RotatedProblem::Level& level = problem_->prepared(context_, level_);
  overlaps_ = level.overlaps;
  squares_ = level.squares;
  misfit_ = std::max(problem_->y().dot(level.solved), tiny);
  least_misfit_ = tuning::least_posterior_misfit * misfit_;
  inverse_.resize(0, 0);
  regressions_.resize(problem_->entries(), 0);
  spikes_.resize(0);
  for (const Index entry : std::exchange(support_, {})) add(entry);
}

/// Each is put back anywhere, by its odds. Those odds are a better estimate of the probabilities than where it lands.
void Chain::swap_spikes(Vector* probability) {
  Indices members = support_;
  const Indices order = random_.subset(size(), size());
  for (Index turn = 0; turn < std::ssize(order); ++turn) {
    const Index member = members[order[turn]];
    if (turn >= tuning::swaps_in_sweep) {
      if (probability != nullptr) (*probability)[member] += 1;
      continue;
    }
    const Index slot = std::ranges::find(support_, member) - support_.begin();
    weigh_columns(slot);
    if (probability != nullptr) probability->array() += odds_.cast<double>();
    if (const Index next = draw_column(); next != member) remove(slot), add(next);
  }
}

/// A birth proposes by the odds, and a death picks any member. Their ratio leaves just the sum of the odds.
void Chain::add_or_remove() {
  const bool is_birth = random_.below(2) == 0;
  if (size() == (is_birth ? most_spikes_ : 0)) return;
  const Index slot = is_birth ? size() : random_.below(size());
  const double for_birth = weigh_columns(slot) - std::log(static_cast<double>(size() + (is_birth ? 1 : 0)));
  if (std::log(random_.uniform()) < (is_birth ? for_birth : -for_birth)) is_birth ? add(draw_column()) : remove(slot);
}

Vector Chain::weigh_spike_variances(Index level, const Matrix& rows) const {
  const RotatedProblem::Level& own = problem_->prepared(context_, level);
  Matrix whitened(rows.rows(), rows.cols());
  Index i = 0;
  own.K.whiten(rows, [&](const Vector& column, double weight) { whitened.col(i++) = std::sqrt(weight) * column; });
  const Matrix gram = whitened * whitened.transpose();
  const Vector overlaps = own.overlaps(support_);
  const double total = std::max(problem_->y().dot(own.solved), tiny);
  Vector logs(tuning::usual_strengths + tuning::rare_strengths);
  for (Index k = 0; k < logs.size(); ++k) {
    const auto [strength, log_prior] = spike_strength(k);
    const double variance = strength / own.mean_square;
    const Eigen::LLT<Matrix> factor(variance * gram + Matrix::Identity(size(), size()));
    const double misfit = std::max(total - variance * factor.matrixL().solve(overlaps).squaredNorm(),
                                   tuning::least_posterior_misfit * total);
    logs[k] = factor.info() != Eigen::Success
                  ? -infinity
                  : log_prior + own.log_prior - own.log_determinant / 2 -
                        factor.matrixLLT().diagonal().array().log().sum() - degrees_ / 2 * std::log(misfit);
  }
  return logs;
}

/// A Metropolis step on the level with τ summed out, and then a draw of τ.
void Chain::draw_variances(Index proposed) {
  const Matrix rows = problem_->rows(support_);
  Vector logs = weigh_spike_variances(level_, rows);
  if (proposed != level_ && proposed >= 0 && proposed < problem_->levels()) {
    const Vector other = weigh_spike_variances(proposed, rows);
    if (std::log(random_.uniform()) < log_sum(other) - log_sum(logs)) level_ = proposed, logs = other;
  }
  const Index k = drawn(Vector((logs.array() - logs.maxCoeff()).exp()), random_);
  spike_variance_ = spike_strength(k).first / problem_->prepared(context_, level_).mean_square;
  rebuild();
}

void Chain::keep() {
  const RotatedProblem::Level& level = problem_->prepared(context_, level_);
  const Matrix rows = problem_->rows(support_);
  draws_.supports.push_back(support_);
  draws_.u(support_) += spikes_;
  draws_.pull += level.variance * level.K.solve(problem_->y() - rows.transpose() * spikes_);

  // σ, u and Bv are drawn in turn. Bv is a draw from its prior, corrected by what that leaves of the data.
  const Index span = problem_->y().size();
  const double cube = 2 / (9 * degrees_);  // Wilson and Hilferty's χ²
  const double sigma =
      std::sqrt(misfit_ / degrees_ / std::pow(std::max(1 - cube + std::sqrt(cube) * random_.normal(1)[0], cube), 3));
  const Eigen::LDLT<Matrix> factor(inverse_);
  Vector spread = factor.matrixL() * factor.vectorD().cwiseMax(0).cwiseSqrt().cwiseProduct(random_.normal(size()));
  spread = factor.transpositionsP().transpose() * spread;
  const Vector sparse = rows.transpose() * (spikes_ + sigma * spread);
  const Vector prior = sigma * std::sqrt(level.variance) * problem_->dense_part(random_.normal(span));
  const Vector left = problem_->y() - sparse - prior - sigma * random_.normal(span);
  const Eigen::Array3d squares(sparse.squaredNorm(), (prior + left - level.K.solve(left)).squaredNorm(),
                               degrees_ * square(sigma));
  draws_.shares.emplace_back(squares / squares.sum());
}

void Chain::sweep(bool is_kept) {
  context_.poll();
  Vector probability = Vector::Zero(is_kept ? problem_->entries() : 0);
  swap_spikes(is_kept ? &probability : nullptr);
  for (int move = 0; move < tuning::size_moves_in_sweep; ++move) add_or_remove();
  // A new level costs a product for each spike, so with many it is tried less often.
  if (random_.below(std::max(size(), tuning::swaps_in_sweep)) < tuning::swaps_in_sweep) {
    const Index step = random_.below(2 * tuning::level_reach + 1) - tuning::level_reach;
    draw_variances(random_.below(2) == 0 ? level_ + step : random_.below(problem_->levels()));
  }
  if (!is_kept) return;
  draws_.probability += probability;
  keep();
}

}  // namespace unmix::internal
