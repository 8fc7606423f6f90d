/// The D of a penalty that is a sum of norms, against its value.
#include "harness/penalty_probe.hpp"
#include "problem/analysis.hpp"

namespace unmix::internal {
namespace {

class AnalysisProbe {
 public:
  AnalysisProbe(PenaltyProbe& probe, const unmix_analysis& table, AnalysisOperator D)
      : probe_(probe), table_(table), D_(std::move(D)), sizes_(D_.sizes()) {}

  void check_value() const {
    const Vector x = probe_.draw(sizes_.entries, probe_.any_scale());
    const double claimed = D_.sum_of_norms(Context(1), apply(x));
    const double value = probe_.value(x);
    expect(
        std::abs(claimed - value) <= precision * sizes_.norm * x.lpNorm<1>(),
        "value{} is {}, but the norms of the groups of Dx add up to {}. Likely cause: the components of a group must "
        "lie `groups` apart, or apply and value differ at an edge",
        shown(x), value, claimed);
  }

  void check_adjoint() const {
    const Vector x = probe_.list.random.normal(sizes_.entries);
    const Vector d = probe_.list.random.normal(D_.rows());
    const double forward = apply(x).dot(d);
    const double backward = adjoint(d).dot(x);
    expect(std::abs(forward - backward) <= precision * sizes_.norm * x.norm() * d.norm(),
           "<Dx, d> is {}, but <x, D'd> is {}. Likely cause: a sign, or adjoint reads entries at an edge that apply "
           "leaves zero",
           forward, backward);
  }

  void check_norm() const {
    constexpr int steps = 50;  // of the power iteration, which then comes within a few percent
    Vector x = probe_.list.random.normal(sizes_.entries).normalized();
    for (int k = 0; k < steps && !x.isZero(0); ++k) {
      const Vector d = apply(x);
      expect(d.norm() <= sizes_.norm * (1 + precision),
             "D takes a unit vector to one of norm {}, but its norm is given as {}. Likely cause: the bound is for one "
             "axis alone",
             d.norm(), sizes_.norm);
      x = adjoint(d).normalized();
    }
  }

  /// What invert leaves of z must lie in the span of the null vectors, and they in the null space.
  void check_inverse() const {
    std::vector<Vector> basis;
    const auto project = [&](Vector& x) {
      for (const Vector& unit : basis) x -= unit.dot(x) * unit;
    };
    for (Index k = 0; k < sizes_.nullity; ++k) {
      Vector x = D_.null_vector(k);
      const double length = x.norm();
      expect(apply(x).norm() <= precision * sizes_.norm * length,
             "D does not take null vector {} to zero. Likely cause: the nullity is too high", k);
      project(x);
      project(x);
      expect(x.norm() > precision * length, "null vector {} depends on the earlier ones. Likely cause: it ignores k",
             k);
      basis.push_back(x.normalized());
    }
    Vector z = probe_.list.random.normal(sizes_.entries);
    const double length = z.norm();
    const Vector reached = adjoint(call("invert", table_.invert, z, D_.rows()));
    project(z);
    expect(
        (reached - z).norm() <= precision * length,
        "D'(invert(z)) misses z, less its part in the null space, by {:.2g} of its norm. Likely cause: the nullity is "
        "too low, or invert is not exact",
        (reached - z).norm() / length);
  }

 private:
  template <class Function>
  Vector call(const char* name, Function function, const Vector& in, Index size) const {
    return probe_.list.call(name, in, 0, size, [&](const double* given, double* out) {
      probe_.penalty.instance().call(function, given, out);
    });
  }
  Vector apply(const Vector& x) const { return call("apply", table_.apply, x, D_.rows()); }
  Vector adjoint(const Vector& d) const { return call("adjoint", table_.adjoint, d, sizes_.entries); }

  PenaltyProbe& probe_;
  const unmix_analysis& table_;
  AnalysisOperator D_;
  Analysis sizes_;
};

}  // namespace

void check_analysis(PenaltyProbe& probe, const unmix_analysis& table) {
  const std::optional<AnalysisOperator> D = AnalysisOperator::of(probe.penalty);
  if (!D) return;
  const Index entries = D->sizes().entries;
  expect(probe.use_length(entries) == entries, "it gives its entries as {}, but value refuses so many", entries);
  expect(probe.penalty.convex() && !probe.penalty.separable(),
         "a sum of norms of Dx must be declared convex, and not separable");
  const AnalysisProbe tested(probe, table, *D);
  probe.list.repeat(20, [&](double) { tested.check_value(), tested.check_adjoint(); });
  probe.list.repeat(2, [&](double) { tested.check_norm(), tested.check_inverse(); });
}

}  // namespace unmix::internal
