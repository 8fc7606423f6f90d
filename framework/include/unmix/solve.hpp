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

enum class Status { converged, iteration_limit, time_limit, interrupted, diverged };
std::string_view to_string(Status status);

struct Progress {
  Index iteration = 0;
  double objective = 0;
  double error = 0;  ///< what the stopping test compares with tol
  Index support_size = 0;
  double seconds = 0;
  /// Each call makes a copy of the present point. They last until the callback returns.
  std::function<Array()> u{};
  std::function<Array()> v{};
};

struct Options {
  Method method = Method::automatic;
  double tol = 1e-6;  ///< on the duality gap relative to J, or else on the fixed-point test
  Index max_iter = 10000;
  double time_limit = infinity;  ///< in seconds
  int threads = 0;               ///< 0 means every core
  Index inner_u = 20;            ///< the paper's L
  Index inner_v = 20;            ///< the paper's M
  std::optional<double> step{};  ///< of the paper's iteration; at most 1/‖T‖²
  Array start_u{};               ///< empty means zero
  Array start_v{};
  std::function<bool(const Progress&)> callback{};  ///< after each iteration; return false to interrupt
  const std::atomic<bool>* interrupt = nullptr;     ///< polled within iterations; a signal handler may set it
  Selection selection{};
  /// Gets a line whenever a method takes over, from one thread at a time.
  std::function<void(const std::string&)> log{};
  bool probabilities = false;  ///< samples the posterior too, with the seed of `selection`
};

/// What one method did. The names of the methods may change between releases.
struct RouteStep {
  std::string method{};
  Index iterations = 0;
  Index products = 0;
  double gram_work = 0;  ///< multiply-adds in Gram matrices, their factors, and solves with them
};

struct Summary : Evaluation {
  Status status = Status::iteration_limit;
  std::string message{};  ///< why it stopped, unless it converged
  Index iterations = 0;
  Index support_settled = 0;       ///< the last iteration that changed the support of u
  Index products = 0;              ///< applications of T or its adjoint
  std::vector<double> history{};   ///< J at the start and after each iteration
  std::optional<Choice> choice{};  ///< empty if every weight was given
  std::optional<std::complex<double>> intercept{};
  std::vector<RouteStep> route{};  ///< each method that ran, also while weights were chosen, in order of first use
  /// Where y has several columns and they are not joint, the report on each. The rest then sums them up: it has the
  /// total J, the worst status and verdict, and NaN for a weight that differs between them.
  std::vector<Summary> columns{};
  Array intercepts{};  ///< in place of `intercept`, where y has several columns
  Array covariates{};  ///< their coefficients
  std::vector<Alternative> alternatives{};
  std::vector<std::string> warnings{};  ///< on the answer; those on its weights are in `choice`
  std::vector<double> classes{};        ///< for a loss on classes, the values of y that count as 0 and as 1
};

/// u and v have the shapes of their operators' domains. They are complex if that domain is, or if a real operator meets
/// complex measurements. Where y has k columns along its last axis, so has every array here.
struct Solution : Summary {
  Array u{};
  Array v{};
  Array u_signal{};  ///< what the basis makes of a part that has one
  Array v_signal{};
  Array u_penalized{};  ///< after a refit, the point before it, which is the one that was certified
  Array v_penalized{};
  Array u_fit{};  ///< Au and Bv
  Array v_fit{};
  Array residual{};  ///< y less its fitted mean, unweighted; NaN where y is
  std::optional<Posterior> posterior{};
};

/// Throws InputError on bad input. Short of convergence it returns the iterate of least J.
Solution solve(const Operator& T, const Array& y, const Model& model, const Options& options = {});

/// Sentences on what is allowed but looks like a mistake: those of the model's plugins on their parameters and files,
/// and joint columns in very different units. The command line and Python give them as warnings.
std::vector<std::string> remarks(const Operator& T, const Array& y, const Model& model);

}  // namespace unmix
