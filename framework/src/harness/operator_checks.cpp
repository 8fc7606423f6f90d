/// An operator's products and its adjoint, and the order of all its checks.
#include <fmt/ranges.h>

#include "certify/fbi.hpp"
#include "harness/operator_probe.hpp"

namespace unmix::internal {
namespace {

class ProductChecks : public OperatorProbe {
 public:
  using OperatorProbe::OperatorProbe;

  void run() {
    list_.run("repeatable", [&] { repeatable(); });
    if (!list_.all_passed()) return;
    list_.run("linear", [&] { linear(); });
    list_.run("adjoint", [&] { adjoint_matches(); });
    if (!list_.all_passed()) return;
    check_capabilities(*this);
    list_.run("repeatable", [&] { expect_first_results(); });
    if (T_.layout().thread_safe) list_.run("threads", [&] { threads(); });
    if (list_.all_passed()) list_.inform("fbi", [&] { return fbi(); });
  }

 private:
  void repeatable() {
    first_x_ = draw(cols_);
    first_y_ = draw(rows_);
    first_image_ = apply(first_x_);
    first_pulled_ = adjoint(first_y_);
    expect(first_image_.allFinite() && first_pulled_.allFinite(),
           "apply{} or adjoint{} holds NaN or infinity. Likely cause: a division by zero, or a read out of bounds",
           shown(first_x_), shown(first_y_));
    adjoint(apply(draw(cols_)));
    expect_first_results();
  }

  void expect_first_results() const {
    constexpr auto cause = "a buffer or a cache is kept from one call to the next, or it reads past its input";
    expect_near(apply(first_x_), first_image_, 1e-13 * first_image_.norm(),
                fmt::format("apply{} a second time", shown(first_x_)), cause);
    expect_near(adjoint(first_y_), first_pulled_, 1e-13 * first_pulled_.norm(),
                fmt::format("adjoint{} a second time", shown(first_y_)), cause);
  }

  /// In turn b is dense, of one sign, and a single entry, which also shows a cache that looks at only part of its
  /// input.
  void linear() {
    for (const bool forward : {true, false}) {
      const auto map = [&](const Vector& in) { return forward ? apply(in) : adjoint(in); };
      const char* name = forward ? "apply" : "adjoint";
      const Index size = forward ? cols_ : rows_;
      const Vector zeros = Vector::Zero(forward ? rows_ : cols_);
      expect_near(map(Vector::Zero(size)), zeros, 0, fmt::format("{} of zeros", name),
                  "it adds a constant, or keeps an earlier result");
      const std::array scales{-3.0, least_served, most_served / 8, 1e-6, -1e6, 1.0};
      std::size_t trial = 0;
      list_.repeat(scales.size(), [&](double) {
        const double scale = scales.at(trial);
        const Vector a = draw(size);
        Vector b = trial % 2 == 0 ? draw(size) : Vector(draw(size).cwiseMax(0));
        if (trial++ >= 4) b = Vector::Unit(size, scale < 0 ? size - 1 : size / 2);
        const Vector of_a = map(a);
        const Vector together = map(scale * (a + b)) / scale;
        const Vector of_b = map(b);
        const double reach = of_a.norm() + of_b.norm() + (forward ? first_image_ : first_pulled_).norm();
        expect_near(together, of_a + of_b, tolerance * reach,
                    fmt::format("{0}({1}(a + b))/{1} against {0}(a) + {0}(b), for a = {2} and b = {3}", name, scale,
                                shown(a), shown(b)),
                    (together - of_a - of_b).norm() < 1e-5 * reach
                        ? "it computes in single precision, or adds a tiny constant"
                        : "it clips, drops small entries, adds a constant or keeps an earlier result");
      });
    }
  }

  /// It narrows a mismatch down to one entry of the matrix.
  void adjoint_matches() {
    for (int trial = 0; trial < 3; ++trial) {
      const Vector x = draw(cols_);
      const Vector y = draw(rows_);
      const Vector pulled = adjoint(y);
      const auto mismatch = [&](Index first, Index count) {
        Vector part = Vector::Zero(cols_);
        part.segment(first, count) = x.segment(first, count);
        return std::abs(apply(part).dot(y) - part.dot(pulled));
      };
      if (mismatch(0, cols_) <= tolerance * (apply(x).norm() + pulled.norm())) continue;
      const Index j = narrow(cols_, mismatch);
      const Vector column = apply(Vector::Unit(cols_, j));
      const Index i = narrow(rows_, [&](Index first, Index count) {
        Vector part = Vector::Zero(rows_);
        part.segment(first, count) = y.segment(first, count);
        return std::abs(part.dot(column) - adjoint(part)[j]);
      });
      expect(false, "T[{}, {}] is {} by apply, but {} by adjoint. Likely cause: {}", i, j, column[i],
             adjoint(Vector::Unit(rows_, i))[j],
             T_.layout().complex_range ? "a missing conjugate, or a wrong index or factor (indices count doubles)"
                                       : "a wrong index, edge or factor in one of them");
    }
  }

  static Index narrow(Index count, const std::function<double(Index, Index)>& mismatch) {
    Index first = 0;
    while (count > 1) {
      const Index half = count / 2;
      const bool lower = mismatch(first, half) >= mismatch(first + half, count - half);
      first += lower ? 0 : half;
      count = lower ? half : count - half;
    }
    return first;
  }

  /// The promise covers the capabilities too.
  void threads() {
    const Matrix inputs = draw(4 * cols_).reshaped(cols_, 4);
    const detail::Instance& instance = T_.instance();
    const double shift = 1 + first_image_.squaredNorm();
    list_.expect_thread_safe([&](int k) {
      Vector image(rows_);
      Vector pulled(cols_);
      Matrix more = Matrix::Zero(rows_, 3);
      instance.call(instance.plugin().as_operator->apply, inputs.col(k).data(), image.data());
      if (const auto* table = instance.capability<unmix_fused>(UNMIX_FUSED))
        instance.call(table->product, image.data(), pulled.data(), more.col(0).data());
      if (const auto* table = instance.capability<unmix_shifted>(UNMIX_SHIFTED))
        instance.call(table->solve, shift * (k + 1), image.data(), more.col(1).data());
      if (const auto* table = instance.capability<unmix_columns>(UNMIX_COLUMNS)) {
        const Index j = k % cols_;
        instance.call(table->read, &j, Index{1}, more.col(2).data());
      }
      instance.call(instance.plugin().as_operator->adjoint, image.data(), pulled.data());
      return Vector((Vector(cols_ + more.size()) << pulled, more.reshaped()).finished());
    });
  }

  std::string fbi() {
    const SharedMap map = plugin_map(T_);
    const Groups groups = map->domain();
    const Index size = std::clamp<Index>(rows_ / groups.size() / 2, 1, std::min<Index>(groups.count(), 8));
    const int trials = cols_ < 100000 ? 20 : 3;
    for (int trial = 0; trial < trials; ++trial) {
      Indices set = list_.random.subset(groups.count(), size);
      std::ranges::sort(set);
      const Fbi found = examine_columns(Context(), *map, set, 200);
      if (found.holds == false)
        return fmt::format("columns {} are dependent", fmt::join(found.dependent_columns, ", "));
    }
    return fmt::format("no dependence in {} random sets of {} columns", trials, size);
  }
};

}  // namespace

void check_operator(const Operator& T, Checklist& list) { ProductChecks(T, list).run(); }

}  // namespace unmix::internal
