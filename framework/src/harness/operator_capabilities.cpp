/// An operator's capabilities, against its products.
#include "harness/operator_probe.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {
namespace {

class CapabilityChecks : public OperatorProbe {
 public:
  explicit CapabilityChecks(const OperatorProbe& probe) : OperatorProbe(probe) {}

  void run() {
    capability(UNMIX_NORM, "norm", &CapabilityChecks::norm);
    capability(UNMIX_COLUMNS, "columns", &CapabilityChecks::columns);
    capability(UNMIX_FUSED, "fused", &CapabilityChecks::fused);
    capability(UNMIX_SHIFTED, "shifted", &CapabilityChecks::shifted);
    capability(UNMIX_SQUARES, "column_squares", &CapabilityChecks::squares);
    capability(UNMIX_ROWS, "band_of_rows", &CapabilityChecks::rows);
  }

 private:
  template <class Table>
  void capability(const char* id, const char* name, void (CapabilityChecks::*check)(const Table&)) {
    if (const auto* table = T_.instance().capability<Table>(id)) list_.run(name, [&] { (this->*check)(*table); });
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

  void rows(const unmix_rows& table) {
    constexpr Index longest = 3;
    const double scale = first_pulled_.norm() / first_y_.norm();
    for (const Index first : telling_columns(rows_)) {
      const Index count = std::min(1 + first % longest, rows_ - first);
      const Vector read = list_.call("band_of_rows", Vector(), 0, cols_ * count, [&](const double*, double* out) {
        T_.instance().call(table.read, first, count, out);
      });
      for (Index k = 0; k < count; ++k) {
        const Vector row = adjoint(Vector::Unit(rows_, first + k));
        expect_near(read.segment(k * cols_, cols_), row, tolerance * (scale + row.norm()),
                    fmt::format("row {}, in a band of {} from row {}, against adjoint", first + k, count, first),
                    "it ignores where the band starts, or leaves out the conjugate");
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
      shifted_at(table, shift * (list_.random.below(2) == 0 ? 1 - 1e-5 : 1 + 1e-5), squared_norm, true);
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
};

}  // namespace

void check_capabilities(const OperatorProbe& probe) { CapabilityChecks(probe).run(); }

}  // namespace unmix::internal
