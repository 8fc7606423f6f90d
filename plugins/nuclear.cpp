/// The nuclear norm: the sum of the singular values of x as a matrix, whose columns are its last axis.
#include <unmix/plugin.hpp>

#include <Eigen/Eigenvalues>

#include "axes.hpp"
#include "row_products.hpp"

namespace {

using namespace rules;

/// Singular values and right vectors of a tall X, from XᵀX. That is several times quicker than a direct decomposition.
struct Decomposition {
  /// Squares hide the values under √rounding of the greatest. So those that are small, unless all are under `needed`,
  /// come from a second decomposition of X times their own vectors.
  Decomposition(const RowsView& X, double needed, Threads threads, bool with_vectors = true) {
    constexpr double resolved = 1e-3;  // of the greatest value; above it the error is under 1e-13 of that
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(
        Eigen::MatrixXd(lower_gram(X, threads)), with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    values = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
    if (!with_vectors) return;
    vectors = solver.eigenvectors();
    const double bar = resolved * values.maxCoeff();
    const Index small = (values.array() < bar).count();
    if (small == 0 || bar < needed) return;
    const Decomposition rest(product(X, vectors.leftCols(small)), needed, threads);
    values.head(small) = rest.values;
    vectors.leftCols(small) = product(vectors.leftCols(small), rest.vectors);
  }

  Eigen::VectorXd values;  ///< rising
  Rows vectors;
};

class Nuclear {
 public:
  static constexpr auto name = "nuclear";
  static constexpr auto help = "the sum of the singular values; the last axis gives the columns";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;

  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Nuclear::shape_, "such as 100x80, or 65x80x100 for 100 frames").required());
  }

  Nuclear on_complex() const {
    Nuclear other = *this;
    other.width_ = 2;
    return other;
  }

  double value(Input x, Threads threads = {}) const {
    constexpr double lost = 1e-15;  // of the greatest entry; smaller values are rounding
    Rows room;
    const auto [X, unit, largest] = tall_matrix(x, room, threads);
    return unit * Decomposition(X, lost * largest, threads).values.sum() / static_cast<double>(width_);
  }

  /// X·V·diag(max(0, 1 − cut/σ))·Vᵀ.
  void threshold(Input x, double weight, Output t, Threads threads = {}) const {
    Rows room;
    const Tall tall = tall_matrix(x, room, threads);
    const auto& X = tall.X;
    const double unit = tall.unit;
    const double cut = weight / 2 / unit;
    const Decomposition found(X, cut, threads);
    const Index kept = (found.values.array() > cut).count();
    const Rows right = found.vectors.rightCols(kept);
    const Rows back = (unit * (1 - cut / found.values.tail(kept).array())).matrix().asDiagonal() * right.transpose();
    const bool is_thin = 2 * kept < X.cols();
    const Rows both = is_thin ? Rows() : product(right, back);
    Rows shrunk(room.rows(), room.cols());
    Eigen::Map<Rows> out(room.size() > 0 ? shrunk.data() : t.data(), X.rows(), X.cols());
    threads.split(X.rows(), threads.parts(static_cast<double>(X.size() * kept) / 4),
                  [&](Index, Index begin, Index end) {
                    constexpr Index band = 96;  // rows, which stay in the second cache between the two products
                    for (Index first = begin; first < end; first += band) {
                      const RowsView rows = X.middleRows(first, std::min(band, end - first));
                      auto own = out.middleRows(first, rows.rows());
                      own.setZero();
                      is_thin ? add_product(RowsView(product(rows, right)), back, own) : add_product(rows, both, own);
                    }
                  });
    if (room.size() > 0) for_entries([&](Index place, Index row, Index column) { t[place] = shrunk(row, column); });
  }

  double conjugate(Input z) const { return conjugate_factor(z) == 1 ? 0 : unmix::infinity; }
  double conjugate_factor(Input z, Threads threads = {}) const {
    constexpr double rounding = 1e-13;
    Rows room;
    const auto [X, unit, largest] = tall_matrix(z, room, threads);
    const double spectral_norm = unit * Decomposition(X, 0, threads, false).values.maxCoeff();
    return spectral_norm <= 1 + rounding ? 1 : 1 / spectral_norm;
  }

 private:
  Index rows() const { return unmix::entry_count(shape_) / shape_.back(); }

  /// Calls body(place in x, row, column) for each double, as it lies in the matrix or in its transpose.
  template <class Body>
  void for_entries(const Body& body) const {
    const Index height = rows();
    const Index cols = shape_.back();
    const Index length = std::min(height, cols);
    for (Index part = 0; part < width_; ++part) {
      for (Index i = 0; i < height; ++i) {
        for (Index j = 0; j < cols; ++j)
          body(width_ * (i * cols + j) + part, height >= cols ? i : j, part * length + (height >= cols ? j : i));
      }
    }
  }

  /// x is unit·X or its transpose, and no square of an entry of X overflows.
  struct Tall {
    Eigen::Map<const Rows> X;
    double unit;
    double largest;  ///< entry of X
  };

  /// X is x itself if it can be, and otherwise lies in `room`. A + iB becomes [A B; −B A], which has each of its
  /// singular values twice.
  Tall tall_matrix(Input x, Rows& room, Threads threads) const {
    constexpr double safe = 1e100;  // sums of its square, and of that of its inverse, keep their digits
    require_shape({unmix::entry_count(shape_), width_}, x);
    std::vector<double> tops(std::min(threads.parts(static_cast<double>(x.size())), std::ssize(x)));
    threads.split(std::ssize(x), std::ssize(tops), [&](Index part, Index begin, Index end) {
      tops[part] = Eigen::Map<const Eigen::VectorXd>(&x[begin], end - begin).cwiseAbs().maxCoeff();
    });
    const double largest = std::ranges::max(tops);
    if (width_ == 1 && rows() >= shape_.back() && largest < safe && largest > 1 / safe)
      return {{x.data(), rows(), shape_.back()}, 1, largest};
    const double unit = std::max(largest, std::numeric_limits<double>::min());
    const auto [length, height] = std::minmax({rows(), shape_.back()});
    Rows& X = room;
    X.resize(width_ * height, width_ * length);
    for_entries([&, scale = 1 / unit](Index place, Index row, Index column) { X(row, column) = scale * x[place]; });
    if (width_ == 2) X.bottomRows(height) << -X.topRightCorner(height, length), X.topLeftCorner(height, length);
    return {{X.data(), X.rows(), X.cols()}, unit, 1};
  }

  Shape shape_;
  Index width_ = 1;  // doubles in an entry
};

}  // namespace

UNMIX_EXPORT(Nuclear)
