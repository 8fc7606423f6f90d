#include "certify/built_dual.hpp"

#include <set>

#include "certify/claims.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int dual_rounds = 6;                 ///< of mending such a dual; the gap then rests on the solver's
constexpr double dual_round_gain = 0.8;        ///< a round that leaves more of the gap is the last
constexpr double most_gap_over_estimate = 20;  ///< more is a passing failure, and no reason to wait
constexpr double absorbing_shift = 1e-3;       ///< of ‖A‖²; θ would move too far for what A sees less well
constexpr Index absorbing_steps = 10;          ///< of conjugate gradients, which take up what A sees best first
}  // namespace tuning

namespace {

/// With ε the conjugate is finite everywhere, and a direct threshold gives it.
bool goes_by_terms(const Part& part) {
  return !part.terms().empty() && (part.epsilon() == 0 || part.has_iterative_threshold());
}

/// For h = w·ΣR(Dx), h*(2z) is at most w·ΣR*(p) wherever z = ½w·ΣDᵀp. The solver's duals miss that by a little. Rounds
/// of moves into the conjugates' domains, and of projection onto the equation, mend it where it fails. Scaling θ down
/// would cost the worst miss everywhere, so that only takes up what is left.
class BuiltDual {
 public:
  BuiltDual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
            bool is_for_verdict)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        point_(point),
        worth_(std::max(tol * std::abs(point.objective), problem.objective_floor())),
        is_for_verdict_(is_for_verdict),
        theta_(point.theta),
        z_(point.z) {}

  double least() {
    double estimate = 0;
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (part.is_form() && form_ == nullptr) form_ = &part;
      if (!goes_by_terms(part)) return;
      if (part.has_iterative_threshold()) {
        const Part::Shortfall left = part.shortfall(context_, x, part.of(z_), workspace_.dual(problem_, part));
        estimate += left.sum() + tuning::imbalance_weight * left.first_order_imbalance;
      }
    });
    if (const double likely = workspace_.gap_over_estimate * estimate; likely > worth_ && !is_for_verdict_)
      return likely;
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (!goes_by_terms(part)) return;
      const auto inverted = std::ranges::find_if(part.terms(), &DualTerm::is_invertible);
      (part.epsilon() == 0 ? splits_ : absorbed_)
          .push_back({&part, &x, workspace_.dual(problem_, part), inverted - part.terms().begin()});
      is_direct_ = is_direct_ && (part.epsilon() > 0 || inverted != part.terms().end());
    });
    for (Split& split : absorbed_) split.aligned = split.part->align(context_, *split.x, split.part->of(z_), split.p);
    if (form_ != nullptr && !balance_form()) return infinity;
    if (form_ == nullptr) find_null_images();

    double least = infinity;
    for (int round = 0; round < tuning::dual_rounds; ++round) {
      const double before = std::exchange(least, std::fmin(least, mend()));
      if (least <= worth_ || splits_.empty() || least > tuning::dual_round_gain * before) break;
    }
    if (estimate > 0)
      workspace_.gap_over_estimate =
          std::clamp(tuning::dual_round_gain * least / estimate, 1.0, tuning::most_gap_over_estimate);
    return least;
  }

 private:
  /// A part that goes by its terms.
  struct Split {
    const Part* part;
    const Vector* x;
    Duals p;
    Index inverted;  ///< the term that can cancel a miss directly, if there is one
    std::vector<DualTerm::Alignment> aligned{};
  };

  /// The image of something that costs nothing, less its parts along the earlier ones.
  struct NullImage {
    Vector unit;
    std::vector<double> coefficients;  ///< of the whole image, along each earlier unit and then its own
    const Split* split;                ///< with the next, the null vector, unless it is an unpenalised entry
    Index index;
  };

  /// The residual of the best x for the form has just the force that the form balances there.
  bool balance_form() {
    const Vector& x = form_ == &problem_.u ? point_.u : point_.v;
    Vector image;
    form_->map().apply(context_, x, image);
    theta_ += image;
    bool is_exact = false;
    best_x_ = FormCovariance(context_, *form_).fit(context_, theta_, &is_exact);
    problem_.T().adjoint(context_, theta_, z_);
    return is_exact;
  }

  /// θ must be at right angles to the image of whatever costs nothing: a null space, or an unpenalised entry.
  void find_null_images() {
    for (const Split& split : is_direct_ ? std::span(splits_) : std::span<Split>()) {
      for (Index k = 0; k < inverse(split).sizes().nullity; ++k)
        add_null_image(*split.part, inverse(split).null_vector(k), &split, k);
    }
    problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
      if (goes_by_terms(part)) return;
      if (part.dual_factor(context_, part.of(z_)) == 0) {
        const Indices places = part.groups().places(part.free_groups(part.of(z_), &x));
        if (!problem_.may_store(theta_.size(), std::ssize(places))) return;
        for (const Index place : places)
          add_null_image(part, Vector::Unit(x.size(), place)), free_.push_back(part.offset + place);
      }
    });
  }

  static const AnalysisOperator& inverse(const Split& split) { return *split.part->terms()[split.inverted].analysis(); }

  void add_null_image(const Part& part, const Vector& x, const Split* split = nullptr, Index index = 0) {
    Vector image;
    part.map().apply(context_, x, image);
    std::vector<double> coefficients;
    for (const NullImage& earlier : null_images_) coefficients.push_back(earlier.unit.dot(image));
    project(image);
    project(image);
    coefficients.push_back(image.norm());
    if (image.norm() > tuning::dependence_level * x.norm() / part.scale(context_))
      null_images_.push_back({image.normalized(), std::move(coefficients), split, index});
  }

  void project(Vector& theta) const {
    for (const NullImage& image : null_images_) theta -= image.unit.dot(theta) * image.unit;
  }

  /// Along a null vector, θ must exert just the force that the part's other terms do.
  void balance_null_spaces() {
    project(theta_);
    std::vector<double> lengths;
    for (const auto& [unit, coefficients, split, index] : null_images_) {
      double force = 0;
      if (split != nullptr && split->p.size() > 1)
        force = -inverse(*split).null_vector(index).dot(
            split->part->unbalanced(context_, Vector::Zero(split->x->size()), split->p));
      lengths.push_back((force - std::inner_product(lengths.begin(), lengths.end(), coefficients.begin(), 0.0)) /
                        coefficients.back());
      theta_ += lengths.back() * unit;
    }
  }

  Vector miss(const Split& split) const { return split.part->unbalanced(context_, split.part->of(z_), split.p); }

  void find_force() {
    problem_.T().adjoint(context_, theta_, z_);
    z_(free_).setZero();  // which they are, but for rounding
  }

  /// A move of θ costs only its square, so θ takes up the part of the miss that the operator sees well.
  void absorb(const LinearMap& map, const Vector& missed) {
    const double shift = tuning::absorbing_shift / map.checking_step(context_);
    Vector image;
    Vector move;
    Vector pulled;
    map.apply(context_, missed, image);
    const auto multiply = [&](const Vector& in, Vector& out) {
      map.fused(context_, in, pulled, out), out += shift * in;
    };
    if (map.offers().shifted) {
      map.shifted_solve(context_, shift, image, move);
    } else {
      conjugate_gradients(multiply, nullptr, image, move, tuning::passing_tol, tuning::absorbing_steps);
    }
    theta_ -= move;
  }

  /// Where each part has a sum of norms that can be inverted, that takes all of the miss that θ does not.
  void cancel_directly() {
    if (form_ == nullptr) {
      const Part& first = *splits_[0].part;
      if (splits_.size() == 1 && problem_.variance() && first.has_iterative_threshold())
        absorb(first.map(), miss(splits_[0]));
      balance_null_spaces();
      find_force();
    }
    Vector correction;
    for (Split& split : splits_) {
      inverse(split).invert(context_, miss(split), correction);
      split.p[split.inverted] += 2 / split.part->weight() * correction;
    }
  }

  /// Otherwise θ and every dual with room share it, by least squares. For multipliers λ on the parts, θ falls by the
  /// sum of their images, and each force ½wp rises by a multiple of Dλ.
  void cancel_by_least_squares() {
    project(theta_);
    find_force();
    std::vector<Index> starts{0};
    for (const Split& split : splits_) starts.push_back(starts.back() + split.x->size());
    const auto for_splits = [&](auto& all, const auto& body) {
      for (std::size_t k = 0; k < splits_.size(); ++k)
        body(splits_[k], all.segment(starts[k], starts[k + 1] - starts[k]), splits_[k].part->scale(context_));
    };
    const auto for_moves = [&](const Split& split, const Vector& multipliers, double scale, const auto& body) {
      Vector move;
      for (std::size_t k = 0; k < split.p.size(); ++k) {
        const DualTerm& term = split.part->terms()[k];
        if (!term.has_room()) continue;
        term.apply(context_, multipliers, move);
        body(k, term, move *= tuning::absorbing_shift / square(scale * term.norm()));
      }
    };
    const std::optional<FormCovariance> form =
        form_ != nullptr ? std::optional(FormCovariance(context_, *form_)) : std::nullopt;
    Vector image;
    Vector of_form;
    Vector own;
    const auto find_image = [&](const Vector& multipliers) {
      image.setZero(theta_.size());
      for_splits(multipliers, [&](const Split& split, auto part, double scale) {
        split.part->map().apply(context_, scale * part, own), image += own;
      });
      if (form) of_form = form->fit(context_, image);
      project(image);
    };
    // Multipliers and misses are in the units of y, where the parts can be compared.
    const auto multiply = [&](const Vector& in, Vector& out) {
      find_image(in);
      out = in;
      for_splits(out, [&](const Split& split, auto part, double scale) {
        const Vector multipliers = scale * part;
        split.part->map().adjoint(context_, image, own);
        part = scale * own;
        for_moves(split, multipliers, scale, [&](std::size_t, const DualTerm& term, const Vector& move) {
          term.adjoint(context_, move, own), part += scale * own;
        });
      });
    };
    Vector misses(starts.back());
    for_splits(misses, [&](const Split& split, auto part, double scale) { part = scale * miss(split); });
    const double goal = tuning::conjugate_share * std::min(tuning::negligible * point_.theta.norm(),
                                                           worth_ / problem_.size_in_units_of_y(context_, point_));
    if (!(misses.norm() > goal)) return;
    Vector multipliers;
    conjugate_gradients(multiply, nullptr, misses, multipliers, std::max(goal / misses.norm(), tuning::noise_level),
                        tuning::solve_steps);
    find_image(multipliers);
    theta_ -= image;
    if (form) best_x_ -= of_form;
    find_force();
    for_splits(multipliers, [&](Split& split, auto part, double scale) {
      for_moves(split, scale * part, scale, [&](std::size_t k, const DualTerm&, const Vector& move) {
        split.p[k] += 2 / split.part->weight() * move;
      });
    });
  }

  bool is_corrected(const Split& split, Index k) const {
    return split.part->epsilon() == 0 && (is_direct_ ? k == split.inverted : split.part->terms()[k].has_room());
  }

  /// Returns the gap after one round.
  double mend() {
    for (Split& split : splits_) {
      for (std::size_t k = 0; const DualTerm& term : split.part->terms()) {
        if (term.analysis() != nullptr) term.analysis()->reflect_inside(context_, split.p[k]);
        ++k;
      }
      if (split.p.size() > 1 || !is_direct_)
        split.aligned = split.part->align(context_, *split.x, split.part->of(z_), split.p);
    }
    if (!splits_.empty()) is_direct_ ? cancel_directly() : cancel_by_least_squares();
    double c = 1;
    double rounding_cost = 0;
    for (const Split& split : splits_) {
      const Part& part = *split.part;
      for (Index k = 0; k < std::ssize(split.p); ++k) {
        if (is_corrected(split, k)) c = std::min(c, part.terms()[k].dual_factor(context_, split.p[k]));
      }
      // The rest must be rounding. It meets the minimiser, whose size is taken for that of the point.
      const double rest = miss(split).norm();
      const double force = std::max(part.of(z_).norm(), point_.theta.norm() / part.scale(context_));
      if (!(rest <= tuning::negligible * force)) return infinity;
      rounding_cost += 2 * rest * problem_.size_in_units_of_y(context_, point_) * part.scale(context_);
    }
    problem_.for_each_part(point_, [&](const Part& part, const Vector& /*x*/) {
      if (&part != form_ && !goes_by_terms(part)) c = std::min(c, part.dual_factor(context_, part.of(z_)));
    });
    double gap = (point_.theta - c * theta_).squaredNorm() + (point_.objective - point_.theta.squaredNorm()) +
                 rounding_cost + problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
                   return (goes_by_terms(part) ? 0 : conjugate(part, x, c)) - 2 * c * dot(context_, part.of(z_), x);
                 });
    for (const Split& split : absorbed_) gap += square(c) * miss(split).squaredNorm() / split.part->epsilon();
    for (const auto* list : {&splits_, &absorbed_}) {
      for (const Split& split : *list) {
        for (Index k = 0; k < std::ssize(split.p); ++k) gap += split.part->weight() * conjugate(split, k, c);
      }
    }
    return gap;
  }

  /// R*(cp) of one term, or a bound on it. What that rests on is tested: the rule, convexity, and any claim.
  double conjugate(const Split& split, Index k, double c) const {
    const DualTerm& term = split.part->terms()[k];
    if (term.analysis() != nullptr) return 0;
    const Term& R = term.penalty();
    const Vector z = split.p[k] / 2;
    Vector d;
    term.apply(context_, *split.x, d);
    const double step = split.part->weight() * square(term.norm() * split.part->scale(context_));
    if (tested_.insert(&term).second) {
      Vector inside;
      R.threshold(context_, d + step * z, step, inside);
      check_rule(context_, R, inside, z, step);
      check_convexity(context_, R, inside, z, step);
    }
    if (!is_corrected(split, k)) {
      // The conjugate is convex, and at zero it is −min R.
      R.threshold(context_, Vector::Zero(z.size()), 1 / tuning::negligible, d);
      return c * split.aligned[k].conjugate - (1 - c) * R.value(context_, d);
    }
    const double claimed = R.conjugate(context_, z, c);
    if (claimed < infinity)
      check_conjugate(context_, R, d, z, step, c, claimed, tuning::conjugate_share * worth_ / split.part->weight());
    return claimed;
  }

  /// h*(2cz) of any other part, or a bound on it.
  double conjugate(const Part& part, const Vector& x, double c) const {
    if (&part == form_) return square(c) * std::max(2 * part.of(z_).dot(best_x_) - part.value(context_, best_x_), 0.0);
    const double claimed = part.conjugate(context_, part.of(z_), c);
    if ((is_for_verdict_ || problem_.has_iterative_threshold()) && part.weight() > 0 && claimed < infinity)
      check_conjugate(context_, part, x, part.of(z_), c, claimed, tuning::conjugate_share * worth_);
    return claimed;
  }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  const Point& point_;
  double worth_;
  bool is_for_verdict_;
  Vector theta_;
  Vector z_;
  std::vector<Split> splits_;
  std::vector<Split> absorbed_;  // those whose ε takes up any miss
  bool is_direct_ = true;
  mutable std::set<const DualTerm*> tested_;
  std::vector<NullImage> null_images_;
  Indices free_;  // places in the domain of T
  const Part* form_ = nullptr;
  Vector best_x_;
};

}  // namespace

bool needs_built_dual(const Problem& problem) {
  const auto needs = [](const Part& part) { return goes_by_terms(part) || (part.is_form() && part.epsilon() == 0); };
  return needs(problem.u) || (problem.v && needs(*problem.v));
}

double gap_at_built_dual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point,
                         double tol, bool is_for_verdict) {
  return BuiltDual(context, problem, workspace, point, tol, is_for_verdict).least();
}

}  // namespace unmix::internal
