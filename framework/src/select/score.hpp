/// How good the weights of a path are. Lower is better.
#pragma once

#include <deque>

#include <any>

#include "solvers/path.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double probe_size = 0.35;     ///< δ, over the root of the least score; a short one would see only the kinks
constexpr double most_leverage = 0.95;  ///< beyond it the error in d swamps 1 − d
}  // namespace tuning

class ProximalNewton;

class Score {
 public:
  /// What it takes to go on from some weights, on this path or another.
  struct State {
    std::vector<Start> starts{};  ///< the first is a start for the final solve
    double leverage = 0;          ///< the mean one, if the score knows it
    std::any own{};               ///< whatever else the score keeps
  };

  /// The path must outlast it.
  explicit Score(Path& path) : path_(path) {}
  virtual ~Score() = default;

  /// Solves what it needs at these weights.
  virtual Candidate visit(Weights weights) {
    path_.solve(weights);
    return {weights.alpha, path_.problem().beta(), path_.support_size(), of_solved_path()};
  }
  /// Where the caller has solved the path.
  virtual double of_solved_path() = 0;
  /// Where the caller has solved with a loss, at these weights.
  virtual double of_answer(const ProximalNewton& /*fit*/, Weights weights) { return visit(weights).score; }
  /// The doubles in the support, for a score that depends on nothing else.
  virtual Index unknowns() const { return 0; }
  /// For the same, whether it fits the data but for rounding, and a bound under the score of any larger support.
  virtual bool is_exact() const { return false; }
  virtual double bound() const { return -infinity; }

  virtual State state() const { return {{path_.start()}}; }
  virtual void resume(const State& state) { path_.start_from(state.starts.front()); }

 protected:
  Path& path_;
};

/// Random signs, in as many columns as it takes to measure the mean leverage of so many rows.
Matrix probe_signs(Index rows, std::uint64_t seed);

/// For so many degrees of freedom in the data. The score is multiplied by 1 + caution·d (Lukas, 2006).
std::unique_ptr<Score> generalised_cross_validation(const Context& context, Path& path, const Effort& effort,
                                                    Index degrees, double caution, std::uint64_t seed);

}  // namespace unmix::internal
