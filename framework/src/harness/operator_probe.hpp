/// An operator under test: guarded calls into it, which its two sets of checks share.
#pragma once

#include <ctime>

#include "core/instance.hpp"
#include "harness/checklist.hpp"

namespace unmix::internal {

class OperatorProbe {
 public:
  OperatorProbe(const Operator& T, Checklist& list)
      : T_(T), list_(list), rows_(T.range_size()), cols_(T.domain_size()) {}

 protected:
  /// Relative. Sums of millions of doubles meet it, and floats do not.
  static constexpr double tolerance = 1e-10;

  template <class Function, class... Arguments>
  Vector call(const char* name, const Vector& input, Index size, Function function, Arguments... arguments) const {
    return list_.call(name, input, 0, size, [&](const double* in, double* out) {
      const std::clock_t start = std::clock();
      T_.instance().call(function, arguments..., in, out);
      list_.slowest_product =
          std::max(list_.slowest_product, static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
    });
  }
  Vector apply(const Vector& x) const { return call("apply", x, rows_, T_.instance().plugin().as_operator->apply); }
  Vector adjoint(const Vector& y) const {
    return call("adjoint", y, cols_, T_.instance().plugin().as_operator->adjoint);
  }
  Vector draw(Index size) { return list_.random.normal(size); }

  /// Where two results differ most.
  static std::string difference(const Vector& found, const Vector& expected) {
    Index i = 0;
    (found - expected).cwiseAbs().maxCoeff<Eigen::PropagateNaN>(&i);
    return fmt::format("entry {} is {} and not {}", i, found[i], expected[i]);
  }
  static void expect_near(const Vector& found, const Vector& expected, double allowed, const std::string& what,
                          const char* cause) {
    if (!((found - expected).norm() <= allowed))
      expect(false, "{}: {}. Likely cause: {}", what, difference(found, expected), cause);
  }

  const Operator& T_;
  Checklist& list_;
  Index rows_;
  Index cols_;
  // The first inputs and their results.
  Vector first_x_;
  Vector first_y_;
  Vector first_image_;
  Vector first_pulled_;
};

/// Each capability that it offers, against its products.
void check_capabilities(const OperatorProbe& probe);

}  // namespace unmix::internal
