/// An operator's adjoint and capabilities, against its apply.
#include <fmt/ranges.h>

#include "checks/fbi.hpp"
#include "harness/checklist.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {
namespace {

class OperatorProbe {
 public:
  OperatorProbe(const Operator& T, Checklist& list)
      : T_(T), list_(list), rows_(T.range_size()), cols_(T.domain_size()) {}

  void run() {
    list_.run("repeatable", [&] { repeatable(); });
    if (!list_.all_passed()) return;
    list_.run("linear", [&] { linear(); });
    list_.run("adjoint", [&] { adjoint_matches(); });
    if (!list_.all_passed()) return;
    capability(UNMIX_NORM, "norm", &OperatorProbe::norm);
    capability(UNMIX_COLUMNS, "columns", &OperatorProbe::columns);
    capability(UNMIX_FUSED, "fused", &OperatorProbe::fused);
    capability(UNMIX_SHIFTED, "shifted", &OperatorProbe::shifted);
    capability(UNMIX_SQUARES, "column_squares", &OperatorProbe::squares);
    if (T_.layout().thread_safe) list_.run("threads", [&] { threads(); });
    if (list_.all_passed()) list_.inform("fbi", [&] { return fbi(); });
  }

 private:
  static constexpr double tolerance = 1e-10;

  template <class Table>
  void capability(const char* id, const char* name, void (OperatorProbe::*check)(const Table&)) {
    if (const auto* table = T_.instance().capability<Table>(id)) list_.run(name, [&] { (this->*check)(*table); });
  }

  template <class Function, class... Arguments>
  Vector call(const char* name, const Vector& input, Index size, Function function, Arguments... arguments) const {
    return list_.call(name, input, 0, size,
                      [&](const double* in, double* out) { T_.instance().call(function, arguments..., in, out); });
  }
  Vector apply(const Vector& x) const { return call("apply", x, rows_, T_.instance().plugin().as_operator->apply); }
  Vector adjoint(const Vector& y) const {
    return call("adjoint", y, cols_, T_.instance().plugin().as_operator->adjoint);
  }
  Vector draw(Index size) { return list_.random.normal(size); }

  void repeatable() {
    const Vector x = draw(cols_);
    const Vector y = draw(rows_);
    const Vector image = apply(x);
    const Vector pulled = adjoint(y);
    expect(image.allFinite() && pulled.allFinite(), "apply{} or adjoint{} holds NaN or infinity", shown(x), shown(y));
    adjoint(apply(draw(cols_)));
    expect(agree(apply(x), image, 1e-13), "apply{} gave {} and then {}", shown(x), shown(image), shown(apply(x)));
    expect(agree(adjoint(y), pulled, 1e-13), "adjoint{} gave {} and then {}", shown(y), shown(pulled),
           shown(adjoint(y)));
  }

  void linear() {
    for (const bool forward : {true, false}) {
      const auto map = [&](const Vector& in) { return forward ? apply(in) : adjoint(in); };
      const char* name = forward ? "apply" : "adjoint";
      const Index size = forward ? cols_ : rows_;
      expect(map(Vector::Zero(size)).isZero(0), "{} of zeros is {}", name, shown(map(Vector::Zero(size))));
      for (const double scale : {-3.0, 1e-30, 1e30}) {
        const Vector a = draw(size);
        const Vector b = draw(size).cwiseMax(0);
        const Vector together = map(scale * (a + b)) / scale;
        const Vector apart = map(a) + map(b);
        expect((together - apart).norm() <= tolerance * (map(a).norm() + map(b).norm()),
               "{0}({1}(a + b)) is not {1}({0}(a) + {0}(b)) for a = {2}, b = {3}", name, scale, shown(a), shown(b));
      }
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
      expect(false, "T[{}, {}] is {} by apply, but {} by adjoint{}", i, j, column[i],
             adjoint(Vector::Unit(rows_, i))[j],
             T_.layout().complex_range ? " (indices count doubles; is a conjugate missing?)" : "");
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

  void norm(const unmix_norm& table) {
    NormBounds claimed;
    T_.instance().call(table.bounds, &claimed.lower, &claimed.upper);
    Lanczos lanczos([&](const Vector& in, Vector& out) { out = adjoint(apply(in)); }, cols_);
    while (!lanczos.exhausted() && lanczos.steps() < (cols_ < 100000 ? 120 : 30)) lanczos.step();
    const double least = std::sqrt(std::max(lanczos.greatest(), 0.0));
    const double most = std::sqrt(lanczos.greatest() + lanczos.uncertainty());
    expect(claimed.upper >= least * (1 - 1e-9), "the upper bound is {}, but some x has |Tx|/|x| = {}", claimed.upper,
           least);
    expect(claimed.lower <= std::min(most * (1 + 1e-9), claimed.upper), "the lower bound is {}, but the norm is {}",
           claimed.lower, least);
  }

  void columns(const unmix_columns& table) {
    Indices indices{cols_ - 1, 0, cols_ - 1};
    for (int k = 0; k < 6; ++k) indices.push_back(list_.random.below(cols_));
    const Vector read = list_.call(
        "columns", Vector(), 0, rows_ * std::ssize(indices),
        [&](const double*, double* out) { T_.instance().call(table.read, indices.data(), std::ssize(indices), out); });
    const double scale = apply(draw(cols_).normalized()).norm();
    for (Index k = 0; k < std::ssize(indices); ++k) {
      const Vector claimed = read.segment(k * rows_, rows_);
      const Vector column = apply(Vector::Unit(cols_, indices[k]));
      expect((claimed - column).norm() <= tolerance * (scale + column.norm()), "column {} is {}, but apply gives {}",
             indices[k], shown(claimed), shown(column));
    }
  }

  void fused(const unmix_fused& table) {
    const Vector y = draw(rows_);
    Vector x;
    const Vector image = list_.call("fused", y, 0, rows_, [&](const double* in, double* out) {
      x = list_.call("fused", Vector(), 0, cols_,
                     [&](const double*, double* between) { T_.instance().call(table.product, in, between, out); });
    });
    expect(agree(x, adjoint(y), tolerance), "for y = {}, x is {} but adjoint gives {}", shown(y), shown(x),
           shown(adjoint(y)));
    expect(agree(image, apply(x), tolerance), "for y = {}, out is {} but apply gives {}", shown(y), shown(image),
           shown(apply(x)));
  }

  void shifted(const unmix_shifted& table) {
    const Vector y = draw(rows_);
    const Vector x = draw(cols_);
    const double scale = std::max(adjoint(y).squaredNorm() / y.squaredNorm(), 1e-100);
    for (const double shift : {0.03 * scale, 7 * scale}) {
      const Vector solved = call("shifted_solve", y, rows_, table.solve, shift);
      const Vector back = apply(adjoint(solved)) + shift * solved;
      expect(agree(back, y, 1e-8), "at shift {}, (TT' + shift I) times the solve of {} is {}", shift, shown(y),
             shown(back));
      const Vector filtered = call("shifted_filter", x, cols_, table.filter, shift);
      const Vector expected = adjoint(call("shifted_solve", apply(x), rows_, table.solve, shift));
      expect(agree(filtered, expected, 1e-8), "at shift {}, the filter of {} is {}, but should be {}", shift, shown(x),
             shown(filtered), shown(expected));
    }
  }

  void squares(const unmix_squares& table) {
    const Layout& layout = T_.layout();
    const Vector weights = draw(layout.rows).cwiseAbs();
    const Vector sums = call("column_squares", weights, layout.cols, table.sums);
    for (int trial = 0; trial < 8; ++trial) {
      const Index j = list_.random.below(layout.cols);
      const Vector column = apply(Vector::Unit(cols_, j * (cols_ / layout.cols)));
      const double expected = column.reshaped(rows_ / layout.rows, layout.rows).colwise().squaredNorm().dot(weights);
      expect(agree(sums[j], expected, tolerance), "the sum for column {} is {}, but apply gives {}", j, sums[j],
             expected);
    }
  }

  void threads() {
    const Matrix inputs = draw(4 * cols_).reshaped(cols_, 4);
    const Forward forward(T_);
    Checklist::expect_thread_safe([&](int k) {
      Vector image;
      Vector pulled;
      forward.apply(inputs.col(k), image);
      forward.adjoint(image, pulled);
      return pulled;
    });
  }

  std::string fbi() {
    const Forward forward(T_);
    const Index size = std::clamp<Index>(rows_ / forward.width() / 2, 1, std::min<Index>(forward.entries(), 8));
    const int trials = cols_ < 100000 ? 20 : 3;
    for (int trial = 0; trial < trials; ++trial) {
      Indices set = list_.random.subset(forward.entries(), size);
      std::ranges::sort(set);
      const Fbi found = examine_columns(forward, set, 200);
      if (found.holds == false)
        return fmt::format("columns {} are dependent", fmt::join(found.dependent_columns, ", "));
    }
    return fmt::format("no dependence in {} random sets of {} columns", trials, size);
  }

  const Operator& T_;
  Checklist& list_;
  Index rows_;
  Index cols_;
};

}  // namespace

void check_operator(const Operator& T, Checklist& list) { OperatorProbe(T, list).run(); }

}  // namespace unmix::internal
