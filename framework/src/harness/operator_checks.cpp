/// An operator's adjoint and capabilities, against its apply.
#include <fmt/ranges.h>

#include <ctime>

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
    list_.run("repeatable", [&] { expect_first_results(); });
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

  void norm(const unmix_norm& table) {
    NormBounds claimed;
    T_.instance().call(table.bounds, &claimed.lower, &claimed.upper);
    Lanczos lanczos([&](const Vector& in, Vector& out) { out = adjoint(apply(in)); }, cols_);
    list_.repeat(cols_ < 100000 ? 150 : 30, [&](double) {
      if (!lanczos.exhausted()) lanczos.step();
    });
    // Without rounding it would be exact after as many steps as the rank.
    const bool converged = lanczos.steps() > 3 * std::min(rows_, cols_) + 10;
    const double least = std::sqrt(std::max(lanczos.greatest(), 0.0));
    const double most = converged ? least * (1 + 1e-7) : std::sqrt(lanczos.greatest() + lanczos.uncertainty());
    expect(claimed.upper >= least * (1 - precision),
           "the upper bound is {}, but some x has |Tx|/|x| = {}. Likely cause: a missing factor or abs, or an estimate "
           "given as a bound",
           claimed.upper, least);
    expect(claimed.lower <= std::min(most, claimed.upper) * (1 + precision),
           "the lower bound is {}, but the norm is {}. Likely cause: an upper bound, or the square of the norm, given "
           "as both",
           claimed.lower, least);
  }

  /// All of a small operator's columns, and of a large one those where slips show.
  Indices telling_columns(Index count) {
    constexpr Index small = 128;
    return count <= small ? list_.random.subset(count, count) : list_.telling_places(count);
  }

  void columns(const unmix_columns& table) {
    Indices many = telling_columns(cols_);
    many.push_back(many.front());
    const double scale = first_image_.norm() / first_x_.norm();
    for (const Indices& indices : {many, Indices{cols_ - 1}, Indices{0, cols_ / 2}}) {
      const Vector read =
          list_.call("columns", Vector(), 0, rows_ * std::ssize(indices), [&](const double*, double* out) {
            T_.instance().call(table.read, indices.data(), std::ssize(indices), out);
          });
      for (Index k = 0; k < std::ssize(indices); ++k) {
        const Vector column = apply(Vector::Unit(cols_, indices[k]));
        expect_near(
            read.segment(k * rows_, rows_), column, tolerance * (scale + column.norm()),
            fmt::format("column {}, asked for at position {} of {}, against apply", indices[k], k, indices.size()),
            "it mixes up positions and indices, which count doubles, or its formula differs from apply's");
      }
    }
  }

  void fused(const unmix_fused& table) {
    for (const double scale : {1.0, least_served, most_served / 8, 0.0}) {
      const Vector y = scale * draw(rows_);
      Vector x;
      const Vector image = list_.call("fused", y, 0, rows_, [&](const double* in, double* out) {
        x = list_.call("fused", Vector(), 0, cols_,
                       [&](const double*, double* between) { T_.instance().call(table.product, in, between, out); });
      });
      const Vector pulled = adjoint(y);
      const double gain = first_pulled_.norm() / first_y_.norm();
      expect_near(x, pulled, tolerance * (pulled.norm() + gain * y.norm()),
                  fmt::format("x for y = {}, against adjoint", shown(y)), "its formula differs from adjoint's");
      const Vector expected = apply(x);
      expect_near(image, expected, tolerance * (expected.norm() + gain * x.norm()),
                  fmt::format("out for y = {}, against apply of x", shown(y)),
                  "it applies T to y, or to an x that is not yet complete");
    }
  }

  /// Each shift is followed by one very near it, for which a kept factorisation would be stale.
  void shifted(const unmix_shifted& table) {
    Vector top = first_pulled_;
    for (int step = 0; step < 4; ++step) top = adjoint(apply(top.stableNormalized()));
    const double squared_norm = top.norm();
    const auto both = [&](double shift) {
      shift = rounded(std::clamp(shift, least_served, most_served));
      shifted_at(table, shift, squared_norm, false);
      shifted_at(table, shift * (1 - 1e-5), squared_norm, true);
    };
    both(0.03 * squared_norm);
    both(7 * squared_norm);
    list_.repeat(12, [&](double share) { both(log_between(least_served, most_served, share)); });
  }

  void shifted_at(const unmix_shifted& table, double shift, double squared_norm, bool filter_first) {
    // Woodbury's formula and Cholesky's both lose digits in proportion to the condition number, and may then fail.
    const double lost = 200 * rounding * (1 + squared_norm / shift);
    if (lost > 0.1) return;
    const double allowed = 1e-8 + lost;
    const Vector x = draw(cols_);
    const Vector y = draw(rows_);
    const auto solve = [&](const Vector& in) { return call("shifted_solve", in, rows_, table.solve, shift); };
    Vector solved = filter_first ? Vector() : solve(y);
    const Vector filtered = call("shifted_filter", x, cols_, table.filter, shift);
    if (filter_first) solved = solve(y);
    expect_near(apply(adjoint(solved)) + shift * solved, y, allowed * y.norm(),
                fmt::format("at shift {}, (TT' + shift I) times the solve of y = {}, against y", shift, shown(y)),
                "a wrong formula, a shift that is clamped, or a factorisation kept from another shift");
    const Vector expected = adjoint(solve(apply(x)));
    expect_near(filtered, expected, allowed * expected.norm() + lost * x.norm(),
                fmt::format("at shift {}, the filter of x = {}, against T' solve(Tx)", shift, shown(x)),
                "a wrong formula, a shift that is clamped, or a factorisation kept from another shift");
  }

  void squares(const unmix_squares& table) {
    const Layout& layout = T_.layout();
    for (const double scale : {1.0, least_served, most_served / 8}) {
      const Vector weights = scale * (draw(layout.rows).array() + 1).max(0);
      const Vector sums = call("column_squares", weights, layout.cols, table.sums);
      const double typical = scale * first_image_.squaredNorm() / first_x_.squaredNorm();
      for (const Index j : scale == 1 ? telling_columns(layout.cols) : Indices{list_.random.below(layout.cols)}) {
        const Vector column = apply(Vector::Unit(cols_, j * (cols_ / layout.cols)));
        const double expected = column.reshaped(rows_ / layout.rows, layout.rows).colwise().squaredNorm().dot(weights);
        expect(std::abs(sums[j] - expected) <= tolerance * (expected + 1e-3 * typical),
               "with weights {}, the sum for column {} is {}, but apply gives {}. Likely cause: the weights are left "
               "out, squared or taken by column",
               shown(weights), j, sums[j], expected);
      }
    }
  }

  /// The promise covers the capabilities too.
  void threads() {
    const Matrix inputs = draw(4 * cols_).reshaped(cols_, 4);
    const detail::Instance& instance = T_.instance();
    const double shift = 1 + first_image_.squaredNorm();
    Checklist::expect_thread_safe([&](int k) {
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
  // The first inputs and their results.
  Vector first_x_;
  Vector first_y_;
  Vector first_image_;
  Vector first_pulled_;
};

}  // namespace

void check_operator(const Operator& T, Checklist& list) { OperatorProbe(T, list).run(); }

}  // namespace unmix::internal
