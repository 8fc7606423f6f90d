/// Generalised cross-validation (Golub, Heath and Wahba, 1979) scores ‖θ‖²/(m(1 − d)²), where d is the mean leverage
/// of the m measurements. It needs nothing of a penalty but solves: d is the share of a random change δξ in y that the
/// fit follows (Girard, 1989; Ramani, Blu and Unser, 2008).
#include "core/random.hpp"
#include "select/score.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double probe_slack = 1.25;      ///< by which δ may be off before a best score is worked out again
constexpr double guiding_leverage = 0.3;  ///< under it the residual is over half of the score
constexpr int probe_attempts = 3;         ///< each brings δ several times nearer
constexpr Index probe_doubles = 2000;     ///< in all the probes, which place d to about 0.01
}  // namespace tuning

namespace {

class Gcv : public Score {
 public:
  Gcv(Context context, Path& path, const Effort& effort, Index degrees, double caution, std::uint64_t seed)
      : Score(path),
        context_(std::move(context)),
        effort_(effort),
        degrees_(static_cast<double>(degrees)),
        caution_(caution),
        probes_(probe_signs(path.problem().y.size(), seed)) {
    starts_.assign(probes_.cols(), {path.problem().origin()});
  }

  double of_solved_path() override {
    const double residual = path_.point().theta.squaredNorm() / degrees_;
    // A guess at the least score, this one included. Where the fit follows the noise, the residual is no guide.
    double level = d_ < tuning::guiding_leverage ? std::min(least_, residual / square(1 - d_)) : least_;
    if (level == infinity) level = residual;
    double score = residual;
    for (int attempt = 0; attempt < tuning::probe_attempts && residual > 0; ++attempt) {
      d_ = leverage(tuning::probe_size * std::sqrt(level));
      score = d_ < tuning::most_leverage ? residual / square(1 - d_) : infinity;
      if (!(score < least_) || std::max(score / level, level / score) < square(tuning::probe_slack)) break;
      level = score;
    }
    if (residual > 0) least_ = std::min(least_, score);
    return score * (1 + caution_ * d_);
  }

  State state() const override {
    State all{{path_.start()}, d_};
    all.starts.insert(all.starts.end(), starts_.begin(), starts_.end());
    return all;
  }

  void resume(const State& state) override {
    Score::resume(state);
    starts_.assign(state.starts.begin() + 1, state.starts.end());
    probed_ = path_.point();
    d_ = state.leverage;
    least_ = d_ < tuning::most_leverage ? probed_.theta.squaredNorm() / degrees_ / square(1 - d_) + tiny : infinity;
    delta_ = least_ < infinity ? tuning::probe_size * std::sqrt(least_) : 0;
  }

 private:
  /// Each probe goes on from its own last solve. One that began at the path's point would stop short, and d with it.
  double leverage(double delta) {
    const double kept = std::min(delta / std::exchange(delta_, delta), 1.0);
    double trace = 0;
    for (Index k = 0; k < probes_.cols(); ++k) {
      const Vector change = delta * probes_.col(k);
      Path probe(context_, path_.problem().with_data(path_.problem().y + change), effort_, path_.workspace());
      for (const auto x : {&Point::u, &Point::v})
        starts_[k].point.*x = kept * starts_[k].point.*x + (1 - kept) * probed_.*x;
      probe.problem().evaluate(context_, starts_[k].point);
      probe.start_from(starts_[k]);
      probe.solve(path_.weights());
      trace += probes_.col(k).dot(change - probe.point().theta + path_.point().theta) / delta;
      starts_[k] = probe.start();
    }
    probed_ = path_.point();
    return std::max(trace, 0.0) / (degrees_ * static_cast<double>(probes_.cols()));
  }

  Context context_;
  Effort effort_;
  double degrees_;
  double caution_;
  Matrix probes_;
  std::vector<Start> starts_;
  Point probed_ = path_.problem().origin();  // the point that those lie near
  double delta_ = 0;
  double least_ = infinity;
  double d_ = 0;
};

}  // namespace

Matrix probe_signs(Index rows, std::uint64_t seed) {
  const Index count = std::clamp<Index>(tuning::probe_doubles / rows, 1, tuning::norm_probes);
  return Random(seed).normal(rows * count).cwiseSign().reshaped(rows, count);
}

std::unique_ptr<Score> generalised_cross_validation(const Context& context, Path& path, const Effort& effort,
                                                    Index degrees, double caution, std::uint64_t seed) {
  return std::make_unique<Gcv>(context, path, effort, degrees, caution, seed);
}

}  // namespace unmix::internal
