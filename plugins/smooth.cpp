/// R(x) = ‖Dx‖², where D takes differences of one order along each axis, with none across the edge.
#include <Eigen/Eigenvalues>

#include "axes.hpp"

namespace {

using namespace rules;

constexpr int highest_order = 4;
using Stencil = std::array<double, highest_order + 1>;

class Smooth {
 public:
  static constexpr auto name = "smooth";
  static constexpr auto help = "the sum of the squared differences along each axis";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Smooth::shape_, "such as 2000 or 256x256").required(),
        unmix::parameter("order", &Smooth::order_, "of the differences").at_least(1).at_most(highest_order));
  }

  /// The bases, and the matrix that each comes from.
  double bytes_needed() const { return 4 * sizeof(double) * static_cast<double>(unmix::entry_count(shape_)); }

  void prepare() {
    stencil_ = {1};
    for (int pass = 1; pass <= order_; ++pass) {
      for (int k = pass; k > 0; --k) stencil_[k] -= stencil_[k - 1];
    }
    system_ = PartialEigenbasis(shape_, [this](Index length, bool is_odd) { return eigensystem(length, is_odd); });
  }

  /// Differences of differences keep digits that the stencil would lose under a large offset.
  double value(Input x) const {
    require_shape(shape_, x);
    double sum = 0;
    std::vector<double> block;
    for (std::size_t k = 0; k < shape_.size(); ++k) {
      const Axis axis(shape_, k);
      const Index size = axis.length * axis.stride;
      for (Index first = 0; first < std::ssize(x) && axis.length > order_; first += size) {
        block.assign(x.begin() + first, x.begin() + first + size);
        for (Index end = size - axis.stride; end >= size - order_ * axis.stride; end -= axis.stride) {
          for (Index i = 0; i < end; ++i) block[i] -= block[i + axis.stride];
        }
        sum += std::inner_product(block.begin(), block.end() - order_ * axis.stride, block.begin(), 0.0);
      }
    }
    return sum;
  }

  /// t = (I + weight·DᵀD)⁻¹x.
  void threshold(Input x, double weight, Output t) const {
    require_shape(shape_, x);
    std::ranges::copy(x, t.begin());
    system_.solve(t, Threads(), [&](Output line, double eigenvalue) {
      const double across = 1 / (1 + weight * eigenvalue);
      for (double& entry : line) entry *= across;
      smooth_line(line, std::min(weight * across, stiffest));
    });
  }

 private:
  /// A larger weight changes nothing, and its rotations would overflow.
  static constexpr double stiffest = 1e100;

  /// Of DᵀD along one axis. The polynomials that D sends to zero come first.
  PartialEigenbasis::Basis eigensystem(Index length, bool is_odd) const {
    const Index half = (length + (is_odd ? 0 : 1)) / 2;
    // The share of entry i in the coordinate min(i, −i).
    const auto share = [&](Index i) {
      return 2 * i + 1 == length ? (is_odd ? 0 : 1) : (is_odd && 2 * i >= length ? -1 : 1) / std::numbers::sqrt2;
    };
    const auto place = [&](Index i) { return std::min({i, length - 1 - i, half - 1}); };
    Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(half, half);
    for (Index i = 0; i + order_ < length; ++i) {
      for (int a = 0; a <= order_; ++a) {
        for (int b = 0; b <= order_; ++b)
          gram(place(i + a), place(i + b)) += share(i + a) * share(i + b) * stencil_[a] * stencil_[b];
      }
    }
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(gram);
    Eigen::VectorXd values = solver.eigenvalues().cwiseMax(0);
    values.head((std::min<Index>(order_, length) + (is_odd ? 0 : 1)) / 2).setZero();
    const auto vectors = solver.eigenvectors().reshaped();
    return {{values.begin(), values.end()}, {vectors.begin(), vectors.end()}};
  }

  /// Whittaker's smoother, as least squares on [I; √weight·D] by Givens' rotations. The normal equations would lose the
  /// identity beside a large weight.
  void smooth_line(Output x, double weight) const {
    const Index n = std::ssize(x);
    std::vector<Stencil> upper(n, Stencil{1});  // row i of the triangle, from its diagonal on
    const double root = std::sqrt(weight);
    for (Index i = 0; i + order_ < n; ++i) {
      Stencil row = stencil_;
      for (double& entry : row) entry *= root;
      double right = 0;
      for (int k = 0; k <= order_; ++k) {
        Stencil& kept = upper[i + k];
        const double inverse = 1 / std::sqrt(kept[0] * kept[0] + row[k] * row[k]);
        const auto rotate = [cosine = kept[0] * inverse, sine = row[k] * inverse](double& a, double& b) {
          b = cosine * b - sine * std::exchange(a, cosine * a + sine * b);
        };
        for (int j = k; j <= order_; ++j) rotate(kept[j - k], row[j]);
        rotate(x[i + k], right);
      }
    }
    for (Index i = n; i-- > 0;) {
      for (Index k = 1; k <= order_ && i + k < n; ++k) x[i] -= upper[i][k] * x[i + k];
      x[i] /= upper[i][0];
    }
  }

  Shape shape_;
  int order_ = 2;
  Stencil stencil_{};
  PartialEigenbasis system_;
};

}  // namespace

UNMIX_EXPORT(Smooth)
