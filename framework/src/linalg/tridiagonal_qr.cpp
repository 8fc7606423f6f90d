#include "linalg/tridiagonal_qr.hpp"

#include <unmix/sdk/wide.hpp>

#include "core/groups.hpp"
#include "core/parallel.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index rotated_rows = 32;     ///< at once; they fill the vector registers, and stay in the second cache
constexpr Index gathered_sweeps = 64;  ///< of rotations, which then repay the copying of those rows
}  // namespace tuning

namespace {

/// In the plane of the columns k and k + 1.
struct Givens {
  Index k;
  double cosine;
  double sine;
};

void rotate_columns(const Context& context, const std::vector<Givens>& rotations, Matrix& Q) {
  constexpr Index height = tuning::rotated_rows;
  parallel_for(context, (Q.rows() + height - 1) / height, [&](Index strip) {
    context.poll();
    auto rows = Q.middleRows(strip * height, std::min(height, Q.rows() - strip * height));
    Matrix packed = Matrix::Zero(height, Q.cols());
    packed.topRows(rows.rows()) = rows;
    with_wide_vectors([&, all = packed.data()] {
      for (const Givens turn : rotations) {
        double* pair = all + turn.k * height;
#pragma omp simd
        for (Index i = 0; i < height; ++i) {
          const double first = pair[i];
          pair[i] = turn.cosine * first + turn.sine * pair[height + i];
          pair[height + i] = turn.cosine * pair[height + i] - turn.sine * first;
        }
      }
    });
    rows = packed.topRows(rows.rows());
  });
}

/// One implicit QR step with Wilkinson's shift, on the rows from `first` to `last` (Golub and Van Loan, 8.3.5).
void chase_bulge(Vector& d, Vector& e, Index first, Index last, std::vector<Givens>& rotations) {
  const double half_gap = (d[last - 1] - d[last]) / 2;
  const double shift =
      d[last] - square(e[last - 1]) / (half_gap + std::copysign(std::hypot(half_gap, e[last - 1]), half_gap));
  double lead = d[first] - shift;
  double bulge = e[first];
  for (Index k = first; k < last; ++k) {
    const double length = std::hypot(lead, bulge);
    const double c = length > 0 ? lead / length : 1;
    const double s = length > 0 ? bulge / length : 0;
    rotations.push_back({k, c, s});
    if (k > first) e[k - 1] = length;
    const double mixed = s * (d[k + 1] - d[k]) + 2 * c * e[k];
    d[k] += s * mixed;
    d[k + 1] -= s * mixed;
    lead = e[k] = c * mixed - e[k];
    if (k + 1 < last) bulge = s * e[k + 1], e[k + 1] *= c;
  }
}

}  // namespace

Eigensystem diagonalise(const Context& context, Tridiagonal reduced) {
  auto& [Q, d, e] = reduced;
  const double scale = std::max({d.cwiseAbs().maxCoeff(), e.cwiseAbs().maxCoeff(), tiny});
  d /= scale;
  e /= scale;
  std::vector<Givens> rotations;
  for (Index last = d.size() - 1; last > 0;) {
    Index first = last;
    while (first > 0 && std::abs(e[first - 1]) > rounding) --first;
    first == last ? void(--last) : chase_bulge(d, e, first, last, rotations);
    if (last > 0 && std::ssize(rotations) < tuning::gathered_sweeps * d.size()) continue;
    rotate_columns(context, rotations, Q);
    rotations.clear();
  }
  Indices order = consecutive(d.size());
  std::ranges::sort(order, {}, [&](Index k) { return reduced.diagonal[k]; });
  return {scale * d(order), Q(Eigen::all, order)};
}

}  // namespace unmix::internal
