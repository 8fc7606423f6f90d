/// Each is wrong in one way, and its help names the check that must catch it.
#include <unmix/plugin.hpp>

#include <thread>

namespace {

using unmix::Index;
using unmix::Input;
using unmix::Output;

/// diag(1, 2, 3).
struct Diagonal {
  unmix::Layout layout() const { return {3, 3}; }
  void apply(Input x, Output y) const {
    for (int i = 0; i < 3; ++i) y[i] = (i + 1) * x[i];
  }
  void adjoint(Input y, Output x) const { apply(y, x); }
};

struct NoConjugate {
  static constexpr auto name = "missing_conjugate";
  static constexpr auto help = "adjoint";
  unmix::Layout layout() const { return {1, 1, true, true}; }
  void apply(Input x, Output y) const {
    y[0] = x[0] - 0.01 * x[1];
    y[1] = x[1] + 0.01 * x[0];
  }
  void adjoint(Input y, Output x) const { apply(y, x); }
};

struct Affine : Diagonal {
  static constexpr auto name = "affine";
  static constexpr auto help = "linear";
  void apply(Input x, Output y) const {
    Diagonal::apply(x, y);
    y[1] += 1e-12;
  }
};

struct Accumulates : Diagonal {
  static constexpr auto name = "accumulates";
  static constexpr auto help = "output overwritten";
  void adjoint(Input y, Output x) const {
    for (int i = 0; i < 3; ++i) x[i] += (i + 1) * y[i];
  }
};

struct LowNorm : Diagonal {
  static constexpr auto name = "low_norm";
  static constexpr auto help = "norm";
  unmix::NormBounds norm() const { return {0, 2.99}; }
};

struct ColumnsInOrder : Diagonal {
  static constexpr auto name = "columns_in_order";
  static constexpr auto help = "columns";
  void columns(std::span<const Index> indices, Output out) const {
    std::ranges::fill(out, 0.0);
    for (std::size_t k = 0; k < indices.size(); ++k) out[3 * k + k % 3] = static_cast<double>(k % 3 + 1);
  }
};

struct HalfFused : Diagonal {
  static constexpr auto name = "half_fused";
  static constexpr auto help = "fused";
  void fused(Input y, Output x, Output out) const {
    adjoint(y, x);
    apply(y, out);
  }
};

struct UnsquaredShift : Diagonal {
  static constexpr auto name = "unsquared_shift";
  static constexpr auto help = "shifted";
  void shifted_solve(double shift, Input y, Output out) const {
    for (int i = 0; i < 3; ++i) out[i] = y[i] / (i + 1 + shift);
  }
  void shifted_filter(double shift, Input x, Output out) const {
    for (int i = 0; i < 3; ++i) out[i] = x[i] * (i + 1) / (i + 1 + shift);
  }
};

struct Unweighted : Diagonal {
  static constexpr auto name = "unweighted_squares";
  static constexpr auto help = "column_squares";
  void column_squares(Input /*weights*/, Output out) const { std::ranges::copy(std::array{1, 4, 9}, out.begin()); }
};

struct RowsFromTheTop : Diagonal {
  static constexpr auto name = "rows_from_the_top";
  static constexpr auto help = "band_of_rows";
  void band_of_rows(unmix::Index /*first*/, unmix::Index count, Output out) const {
    std::ranges::fill(out, 0.0);
    for (int i = 0; i < count; ++i) out[3 * i + i] = i + 1;
  }
};

struct SharedBuffer : Diagonal {
  static constexpr auto name = "shared_buffer";
  static constexpr auto help = "threads";
  std::array<double, 3> buffer{};
  unmix::Layout layout() const { return {.rows = 3, .cols = 3, .thread_safe = true}; }
  void apply(Input x, Output y) {
    std::ranges::copy(x, buffer.begin());
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    Diagonal::apply(buffer, y);
  }
};

}  // namespace

UNMIX_EXPORT(NoConjugate, Affine, Accumulates, LowNorm, ColumnsInOrder, HalfFused, UnsquaredShift, Unweighted,
             RowsFromTheTop, SharedBuffer)
