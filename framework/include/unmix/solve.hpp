/// Minimising J. This header is free of Eigen; unmix.hpp adds the overloads on Eigen's types.
#pragma once

#include <unmix/certificate.hpp>
#include <unmix/posterior.hpp>
#include <unmix/selection.hpp>

#include <atomic>
#include <complex>
#include <functional>

namespace unmix {

enum class Method {
  automatic,   ///< the fastest route that the plugins allow
  alternating  ///< the paper's iteration, step for step
};

enum class Status {
  converged,        ///< the stopping test met tol
  iteration_limit,  ///< max_iter ran out, or progress stopped
  time_limit,       ///< the time ran out
  interrupted,      ///< by the callback or by `interrupt`
  diverged          ///< a plugin contradicted itself, so do not use the answer
};
std::string_view to_string(Status status);

struct Progress {
  Index iteration = 0;     ///< how many are done
  double objective = 0;    ///< J at the present point
  double error = 0;        ///< what the stopping test compares with tol
  Index support_size = 0;  ///< the entries or groups of u that are not zero
  double seconds = 0;      ///< since the solve began
  /// Each call makes a copy of the present point. They last until the callback returns.
  std::function<Array()> u{};
  std::function<Array()> v{};  ///< the same for v
};

struct Options {
  Method method = Method::automatic;  ///< how to minimise J
  double tol = 1e-6;                  ///< on the duality gap relative to J, or else on the fixed-point test
  Index max_iter = 10000;             ///< the most iterations
  double time_limit = infinity;       ///< in seconds
  int threads = 0;                    ///< 0 means every core
  Index inner_u = 20;                 ///< the paper's L: the steps on u in one iteration
  Index inner_v = 20;                 ///< the paper's M: those on v
  std::optional<double> step{};       ///< of the paper's iteration; at most 1/‖T‖²
  Array start_u{};                    ///< the first u; empty means zero
  Array start_v{};                    ///< the same for v
  std::function<bool(const Progress&)> callback{};  ///< after each iteration; return false to interrupt
  const std::atomic<bool>* interrupt = nullptr;     ///< polled within iterations; a signal handler may set it
  Selection selection{};                            ///< how to choose the weights that are left out
  /// Gets a line whenever a method takes over, from one thread at a time.
  std::function<void(const std::string&)> log{};
  bool probabilities = false;  ///< samples the posterior too, with the seed of `selection`
};

/// What one method did. The names of the methods may change between releases.
struct RouteStep {
  std::string method{};  ///< its name
  Index iterations = 0;  ///< that it took
  Index products = 0;    ///< its applications of T or of the adjoint
  double gram_work = 0;  ///< multiply-adds in Gram matrices, their factors, and solves with them
};

struct Summary : Evaluation {
  Status status = Status::iteration_limit;          ///< whether the solver finished
  std::string message{};                            ///< why it stopped, unless it converged
  Index iterations = 0;                             ///< of the last solve, at the final weights
  Index support_settled = 0;                        ///< the last iteration that changed the support of u
  Index products = 0;                               ///< applications of T or its adjoint
  std::vector<double> history{};                    ///< J at the start and after each iteration
  std::optional<Choice> choice{};                   ///< empty if every weight was given
  std::optional<std::complex<double>> intercept{};  ///< if the model has one
  std::vector<RouteStep> route{};  ///< each method that ran, also while weights were chosen, in order of first use
  /// Where y has several columns and they are not joint, the report on each. The rest then sums them up: it has the
  /// total J, the worst status and verdict, and NaN for a weight that differs between them.
  std::vector<Summary> columns{};
  Array intercepts{};                       ///< in place of `intercept`, where y has several columns
  Array covariates{};                       ///< their coefficients
  std::vector<Alternative> alternatives{};  ///< columns that could replace one in the support
  std::vector<std::string> warnings{};      ///< on the answer; those on its weights are in `choice`
  std::vector<double> classes{};            ///< for a loss on classes, the values of y that count as 0 and as 1
};

/// u and v have the shapes of their operators' domains. They are complex if that domain is, or if a real operator meets
/// complex measurements. Where y has k columns along its last axis, so has every array here.
struct Solution : Summary {
  Array u{};                             ///< the sparse part
  Array v{};                             ///< the dense part; zero with one penalty
  Array u_signal{};                      ///< what u's basis makes of it; empty without one
  Array v_signal{};                      ///< the same for v
  Array u_penalized{};                   ///< after a refit, the u before it, which is the one that was certified
  Array v_penalized{};                   ///< the same for v
  Array u_fit{};                         ///< Au, which is what u adds to the data
  Array v_fit{};                         ///< Bv
  Array residual{};                      ///< y less its fitted mean, unweighted; NaN where y is
  std::optional<Posterior> posterior{};  ///< empty unless probabilities were asked for
};

/// Throws InputError on bad input. Short of convergence it returns the iterate of least J.
Solution solve(const Operator& T, const Array& y, const Model& model, const Options& options = {});

/// Sentences on what is allowed but looks like a mistake: those of the model's plugins on their parameters and files,
/// and joint columns in very different units. The command line and Python give them as warnings.
std::vector<std::string> remarks(const Operator& T, const Array& y, const Model& model);

}  // namespace unmix
