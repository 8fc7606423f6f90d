/// What can be proved about an answer, and about an operator.
#pragma once

#include <unmix/array.hpp>
#include <unmix/model.hpp>

#include <atomic>
#include <optional>
#include <string>
#include <string_view>

namespace unmix {

enum class Verdict {
  global_minimum,  ///< no u and v have a lower J
  local_minimum,   ///< no nearby u and v have a lower J
  stationary,      ///< the forces balance, and no more is proved
  saddle,          ///< the forces balance, but a nearby point has a lower J
  not_stationary   ///< the duality gap or the unbalanced force is above tol
};
std::string_view to_string(Verdict verdict);

/// Finite basis injectivity on the support S of u: are the columns T_S independent?
struct Fbi {
  std::optional<bool> holds{};             ///< empty if an iterative estimate did not settle
  std::optional<double> sigma_min{};       ///< of T_S, unscaled
  std::optional<double> condition{};       ///< σ_max/σ_min of T_S
  std::optional<double> p_star{};          ///< min(1, step·σ_min²), the paper's bound on p
  std::vector<Index> dependent_columns{};  ///< a set that is not independent, if one was found
};

/// What does not apply, or could not be worked out, is empty.
struct Certificate {
  Verdict verdict = Verdict::not_stationary;     ///< what is proved about J; it says nothing of the model
  std::string explanation{};                     ///< what the verdict means here, and what to do about it
  std::optional<double> duality_gap{};           ///< J − min J is at most this
  std::optional<double> fixed_point_residual{};  ///< how far one step of each block moves (u, v), relative to its norm
  std::optional<double> stationarity{};          ///< the share of Tᵀθ that the penalties do not balance
  std::optional<double> step{};                  ///< that of u, in the fixed-point test
  std::optional<double> curvature{};             ///< the least eigenvalue of half the Hessian in u, once v follows
  Fbi fbi{};                                     ///< whether the data fix the values on the support
};

/// The facts of one point (u, v).
struct Evaluation {
  double objective = 0;           ///< J
  double residual_norm = 0;       ///< ‖Au + Bv − y‖, with any data weights
  Index support_size = 0;         ///< the entries of u that are not zero, or its groups if it has any
  double alpha = 0;               ///< the weight of the penalty on u
  std::optional<double> beta{};   ///< that on v; empty with one penalty
  double seconds = 0;             ///< that the call took
  Certificate certificate{};      ///< what is proved about the point
  std::vector<Index> left_out{};  ///< the measurements that are NaN in y, which J leaves out
};

/// At the time limit, or once `interrupt` is set, the call throws std::runtime_error.
struct VerifyOptions {
  double tol = 1e-6;                             ///< the relative duality gap or unbalanced force that is allowed
  int threads = 0;                               ///< 0 means every core
  double time_limit = infinity;                  ///< in seconds
  const std::atomic<bool>* interrupt = nullptr;  ///< another thread or a signal handler may set it
};

struct Verification : Evaluation {
  /// For a saddle, a nearby point of lower J. Otherwise empty.
  Array lower_u{};
  Array lower_v{};                          ///< the v of that point
  std::optional<double> lower_objective{};  ///< its J
};

/// Certifies u and v from anywhere. An empty v is zero.
Verification verify(const Operator& T, const Array& y, const Array& u, const Array& v, const Model& model,
                    const VerifyOptions& options = {});

/// Is every set of `size` columns of T independent?
struct FbiSurvey {
  enum class Answer {
    proved,            ///< every set is independent
    refuted,           ///< one set is not
    no_counterexample  ///< those that were tried are, which is no proof
  };
  Answer answer = Answer::no_counterexample;  ///< in one word
  std::string explanation{};                  ///< its grounds
  Index size = 0;                             ///< of the sets
  Index trials = 0;                           ///< sets examined
  std::optional<double> coherence{};          ///< the largest cosine between two columns
  std::optional<double> sigma_min{};          ///< the least over the sets examined
  std::vector<Index> dependent_columns{};     ///< the set that refutes it, if one does
};
std::string_view to_string(FbiSurvey::Answer answer);

struct SurveyOptions {
  Index trials = 1000;           ///< at most so many random sets, where there are too many to try them all
  std::uint64_t seed = 1;        ///< picks those sets
  int threads = 0;               ///< 0 means every core
  double time_limit = infinity;  ///< in seconds; the call then throws std::runtime_error
  const std::atomic<bool>* interrupt = nullptr;  ///< once it is set, the call throws that too
};

FbiSurvey survey_fbi(const Operator& T, Index size, const SurveyOptions& options = {});

}  // namespace unmix
