/// Proximal Newton (Lee, Sun and Saunders, 2014) for a loss other than squares. Each step hands the engine a quadratic
/// model of the data term, as weighted squares, and searches the line to its answer. No other method knows of losses.
#pragma once

#include "loss/envelope.hpp"
#include "loss/screening.hpp"
#include "model/formulation.hpp"
#include "solvers/path.hpp"

namespace unmix::internal {

class ProximalNewton {
 public:
  /// It starts from zero. The formulation must outlast it, and `terms` lends its penalties.
  ProximalNewton(Context context, const Formulation& formulation, Problem terms, const Effort& effort = {});

  /// The intercept and the covariates are fitted anew.
  void start_from(Start start);
  Start start() const { return {point_, workspace_.duals()}; }
  /// From all that another has found on the same data.
  void go_on_from(const ProximalNewton& other);
  void set(Weights weights);
  /// From now on, D is taken at η − shift.
  void shift_by(Reals shift);
  void set_leeway(double leeway) { envelope_.set_leeway(leeway); }
  /// And the duals, from another solve of the same problem.
  void take_multipliers(const ProximalNewton& other);

  /// Steps until the error is at most tol. Short of that it leaves the point of least J, even if it throws.
  Status run(double tol, Index most_steps, const Driver::Observer& observer = nullptr);
  /// With the effort of a path.
  void solve(Weights weights);

  /// Its u, v and J.
  const Point& point() const { return point_; }
  /// η, on all the measurements.
  const Vector& eta() const { return eta_; }
  const Problem& terms() const { return terms_; }
  const Formulation& formulation() const { return *formulation_; }
  const Envelope& envelope() const { return envelope_; }
  const Screening& screening() const { return screening_; }
  Workspace duals() const { return workspace_.duals(); }

  /// The weights of a model here, and the θ of the last one, which is a dual point or nearly one. Both are for each
  /// unit of a measurement's own weight.
  const Reals& weights() const { return weights_; }
  const Reals& force() const { return force_; }

  /// What a tolerance is relative to: J less the least deviance, or its rounding if that is more.
  double size() const;
  /// An estimate of the relative duality gap, or else of the unbalanced force.
  double error() const { return error_; }
  bool has_stalled() const { return has_stalled_; }

  bool swaps = false;  ///< whether the first model of a solve moves spikes among columns that are alike

 private:
  /// The answer to a model.
  struct Proposal {
    Point point;
    Vector eta{};
    double error = 0;  ///< in J
    std::optional<Stopped> stop{};
    bool is_idle = false;          ///< the point already met the engine's tolerance
    bool is_about_centre = false;  ///< the model was not about the point, so the line says nothing
  };

  /// A point on the line to that.
  struct Trial {
    double length;
    Point point;
    Vector eta;
    Envelope envelope;
    double penalties = 0;

    double merit() const { return envelope.total() + penalties; }
  };

  const DataTerm& term() const { return *formulation_->data_term(); }
  double merit() const { return envelope_.total() + penalties_; }
  bool is_convex() const { return terms_.convex() || holds_point_; }
  double misfit() const;
  void settle();
  void move_to(Point point, Vector eta);
  void fit_unpenalised();
  void weigh();
  Proposal propose(double tol);
  Trial trial_at(const Proposal& proposal, double length) const;
  std::optional<Trial> search_line(const Proposal& proposal, double slack) const;
  void step(double tol);
  bool screen();

  Context context_;
  const Formulation* formulation_;
  Problem terms_;
  Effort effort_;
  Workspace workspace_;
  Screening screening_;
  Point point_;
  Vector eta_;
  double penalties_ = 0;
  Envelope envelope_;
  Reals weights_;
  Reals force_;
  double damping_ = 1;
  double caution_ = 1;             // times the weights, where a model has proposed a support that was no better
  double model_error_ = infinity;  // of the last step, in J
  double inner_share_ = 1;         // of the tolerance, for the engine
  double error_ = infinity;
  bool holds_point_ = false;  // so that only the intercept and the covariates move
  bool is_new_ = true;        // whether no step has been taken at these weights
  bool has_stalled_ = false;
  bool has_moved_ = false;  // in the last step
};

/// A model's maps are the problem's own with other weights. So they need no test of their adjoints, and a rough norm
/// spares a large one the estimate of its own.
void pass_on_checks(const Problem& terms, const DataTerm& term, const Reals& weights, const Problem& model);

/// Works out what the K of every model can share, if that takes under so many passes over B.
void prepare_for_models(const Context& context, const Formulation& formulation, double most_passes);

}  // namespace unmix::internal
