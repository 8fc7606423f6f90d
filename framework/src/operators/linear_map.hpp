/// An operator as the engine uses it: with counted products, and with its norm and Gram matrix worked out once.
#pragma once

#include <mutex>
#include <unordered_map>
#include <utility>

#include "core/groups.hpp"
#include "linalg/dense.hpp"
#include "operators/sparse_columns.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index batch_doubles = 1 << 20;   ///< in columns that are read and then dropped
constexpr Index most_batch_columns = 256;  ///< more save no further calls worth having
constexpr double cheap_column_ratio = 8;   ///< columns for the price of a pass, if they are to be read one by one

}  // namespace tuning

/// As in abi.h.
struct Capabilities {
  bool columns = false;
  bool fused = false;
  bool shifted = false;
  bool squares = false;
  bool rows = false;
};

/// Sizes and indices count doubles. Several threads may share one. Below, T is the map itself.
class LinearMap {
 public:
  LinearMap(std::string name, Layout layout, Capabilities offers);
  virtual ~LinearMap() = default;

  const std::string& name() const { return name_; }
  const Layout& layout() const { return layout_; }
  const Capabilities& offers() const { return offers_; }
  Groups domain() const { return {layout_.cols, layout_.complex_domain ? 2 : 1}; }
  Groups range() const { return {layout_.rows, layout_.complex_range ? 2 : 1}; }
  Index rows() const { return range().doubles(); }
  Index cols() const { return domain().doubles(); }

  /// The multiply-adds in a product, and in reading a column.
  double work() const { return work_; }
  virtual double column_work() const;
  bool has_cheap_columns() const { return tuning::cheap_column_ratio * column_work() <= work(); }
  /// Whether a product takes much less work than a dense matrix's, and SparseColumns can hold its rows.
  bool is_sparse() const {
    return work_ <= tuning::sparse_share * static_cast<double>(rows()) * static_cast<double>(cols()) &&
           std::in_range<SparseColumns::Row>(rows());
  }
  /// Whether columns pay even at a product each: they are so short that TTᵀ fits, and the operator has no solve of its
  /// own.
  bool is_worth_writing_out() const {
    return square(static_cast<double>(rows())) <= tuning::always_storable && !offers_.shifted;
  }
  /// Whether a dense matrix of this size is in proportion to the memory that T itself takes.
  bool may_store(Index rows, Index cols) const;

  /// These poll the context, and count their products in it.
  void apply(const Context& context, const View& x, Vector& y) const;
  void adjoint(const Context& context, const View& y, Vector& x) const;
  /// x = Tᵀy and out = Tx, in one pass if the operator can.
  void fused(const Context& context, const Vector& y, Vector& x, Vector& out) const;
  Matrix columns(const Context& context, std::span<const Index> places) const;
  /// The same without their zeros. To find those takes a scan, so the map remembers as many entries as a product has
  /// work.
  virtual SparseColumns sparse_columns(const Context& context, std::span<const Index> places) const;
  /// (TTᵀ + shift·I)⁻¹y, and Tᵀ(TTᵀ + shift·I)⁻¹Tx.
  void shifted_solve(const Context& context, double shift, const View& y, Vector& out) const;
  void shifted_filter(const Context& context, double shift, const Vector& x, Vector& out) const;

  /// TTᵀ.
  virtual const Matrix& outer_gram(const Context& context) const;
  double outer_gram_work() const { return std::min(gram_work_by_columns(), gram_work_by_products()); }
  virtual bool has_outer_gram() const { return has_gram_; }
  /// Its diagonal, if that is known to be all of it.
  virtual const Vector* diagonal_gram() const { return nullptr; }

  /// c, if its columns are orthogonal and each has the squared norm c or is zero; otherwise 0. It takes four products.
  double orthogonal_square(const Context& context) const;

  /// Its band, as band.hpp stores it; null unless find_band has found one.
  const Matrix* band() const { return has_sought_band_ && band_.size() > 0 ? &band_ : nullptr; }
  void find_band(const Context& context) const;

  /// T = (I − basis·basisᵀ)·whole, for a few orthonormal columns.
  struct Projection {
    std::shared_ptr<const LinearMap> whole;
    Matrix basis;
  };
  virtual const Projection* projection() const { return nullptr; }

  /// A lower bound on ‖T‖, as a rule within 0.2% of it.
  double norm(const Context& context) const;
  bool has_norm() const { return norm_ >= 0; }
  /// Records that ‖T‖ ≥ norm.
  void raise_norm(const Context& context, double norm) const;
  /// The full step of the paper's iteration: within 1% of 1/‖T‖².
  double step(const Context& context) const { return step_for(norm(context)); }

  /// ‖T‖ if that is known or cheap, and otherwise the most that was seen: a lower bound, perhaps by a factor of two.
  double rough_norm(const Context& context) const {
    return !has_norm() && !has_gram_ && has_rough_norm() ? seen_norm.load() : norm(context);
  }
  /// Looks along x too. A random vector shows little of a spectrum that falls steeply, and a force shows much.
  void sharpen_rough_norm(const Context& context, const View& x) const;
  bool has_rough_norm() const {
    return has_norm() || (seen_norm > 0 && work_ >= tuning::costly_product && !offers_.shifted);
  }
  /// The step of the checks, which is at least the full one. A longer step only makes them stricter.
  double checking_step(const Context& context) const { return step_for(rough_norm(context)); }

  /// What a map defines, and what one that is built from it calls. The last six are called only if they are offered.
  virtual void forward(const Context& context, const double* x, double* y) const = 0;
  virtual void backward(const Context& context, const double* y, double* x) const = 0;
  virtual Matrix forward_many(const Context& context, const ConstBlock& x) const;
  virtual Matrix backward_many(const Context& context, const ConstBlock& y) const;
  virtual NormBounds norm_bounds(const Context&) const { return {}; }
  virtual void read_columns(const Context&, std::span<const Index> /*places*/, double* /*out*/) const {}
  virtual void read_rows(const Context&, Index /*first*/, Index /*count*/, double* /*out*/) const {}
  virtual void fuse(const Context&, const double* /*y*/, double* /*x*/, double* /*out*/) const {}
  virtual void solve(const Context&, double /*shift*/, const double* /*y*/, double* /*out*/) const {}
  /// Unless a map knows better, a solve between two products.
  virtual void filter(const Context& context, double shift, const double* x, double* out) const;
  virtual void sum_squares(const Context&, const double* /*weights*/, double* /*out*/) const {}

  mutable std::atomic<double> seen_norm = 0;
  mutable std::atomic<double> seen_column_ratio = 0;  ///< roughly, of the longest column to a typical one
  mutable std::atomic<bool> adjoint_is_checked = false;
  mutable std::atomic<bool> columns_are_checked = false;
  mutable std::atomic<bool> shortcuts_are_checked = false;

 private:
  static double step_for(double norm) { return norm > 0 ? tuning::step_margin / square(norm) : 1; }
  double gram_work_by_columns() const;
  double gram_work_by_products() const;
  double estimate_norm(const Context& context) const;

  std::string name_;
  Layout layout_;
  Capabilities offers_;
  double work_;
  mutable std::recursive_mutex mutex_;
  mutable std::atomic<double> norm_ = -1;
  mutable std::atomic<double> orthogonal_square_ = -1;
  mutable std::atomic<bool> has_gram_ = false;
  mutable Matrix gram_;
  mutable std::atomic<bool> has_sought_band_ = false;
  mutable Matrix band_;
  mutable SparseColumns remembered_;
  mutable std::unordered_map<Index, Index> remembered_places_;
};

/// How many columns of this length to read at once.
inline Index column_batch(Index rows) {
  return std::clamp<Index>(tuning::batch_doubles / rows, 1, tuning::most_batch_columns);
}

/// Whether a row or a column that takes this work is worth offering: it costs a small share of a product, or a few
/// times its own entries. There are so many `lines` of that `length`.
inline bool is_quick_to_read(double line_work, double product_work, Index length, Index lines) {
  const double own = static_cast<double>(length) + product_work / static_cast<double>(lines);
  return line_work <= std::max(product_work / tuning::cheap_column_ratio, tuning::cheap_column_ratio * own);
}
inline bool has_quick_columns(const LinearMap& T) {
  return T.offers().columns && is_quick_to_read(T.column_work(), T.work(), T.rows(), T.cols());
}

using SharedMap = std::shared_ptr<const LinearMap>;

SharedMap plugin_map(const Operator& T);
/// A real map on complex vectors: it acts on the real and imaginary parts alike.
SharedMap complexified(SharedMap real);
/// T, or its complex form if it is real and meets complex values.
SharedMap matched(const Operator& T, bool meets_complex);
/// T with its entries in another order: entry k is T's entry order[k].
SharedMap reordered(SharedMap T, const Indices& order);
/// T with zeros in place of all its columns but some, which it holds a copy of: those of `fewer`, an earlier such map
/// or null, and those in `places`.
SharedMap with_some_columns(const Context& context, const LinearMap& T, const SharedMap& fewer, Indices places);

/// T − left·rightᵀ.
SharedMap less_low_rank(SharedMap T, Matrix left, Matrix right);

}  // namespace unmix::internal
