#include "select/signal_model.hpp"

#include <map>

#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index least_side = 8;          ///< entries along an axis; a shorter one holds channels, and no picture
constexpr Index detail_order = 4;        ///< of differences along each axis, which leave little of a picture
constexpr double most_line_share = 0.8;  ///< of the frequencies along an axis; scattered samples meet nearly all
constexpr Index least_lines = 5;         ///< fewer cannot spare one
}  // namespace tuning

namespace {

/// Calls body(stride, length) for each axis that has more than one entry. The stride counts doubles.
template <class Body>
void for_axes(const LinearMap& T, const Body& body) {
  Index stride = T.cols();
  for (const Index length : T.layout().domain_shape) {
    stride /= length;
    if (length > 1) body(stride, length);
  }
}

/// Forward differences along an axis, and zeros within `margin` of its far edge.
Vector differenced(const Vector& x, Index stride, Index length, Index margin = 1) {
  return Vector::NullaryExpr(x.size(),
                             [&](Index i) { return i / stride % length + margin < length ? x[i + stride] - x[i] : 0; });
}

/// A sum of white signals, each constant on blocks twice as wide as the last.
Vector smooth_signal(const LinearMap& T, Random& random) {
  Vector sum = Vector::Zero(T.cols());
  const Index width = T.domain().size();
  for (Index block = 1; block < 2 * std::ranges::max(T.layout().domain_shape); block *= 2) {
    Indices cells = consecutive(T.cols());
    for (Index& cell : cells) cell %= width;
    Index count = width;
    for_axes(T, [&](Index stride, Index length) {
      const Index offset = random.below(block);
      for (Index i = 0; i < T.cols(); ++i) cells[i] += (i / stride % length + offset) / block * count;
      count *= (length + offset - 1) / block + 1;
    });
    sum += random.normal(count)(cells);
  }
  return sum;
}

/// Of Tᵀy: its squared differences over its squares.
double roughness(const Context& context, const LinearMap& T, const Vector& y) {
  Vector x;
  T.adjoint(context, y, x);
  double sum = 0;
  for_axes(T, [&](Index stride, Index length) { sum += differenced(x, stride, length).squaredNorm(); });
  return sum / x.squaredNorm();
}

double finest_detail(const Context& context, const LinearMap& T, const Vector& y) {
  Vector x;
  T.adjoint(context, y, x);
  for_axes(T, [&](Index stride, Index length) {
    for (Index order = 1; order <= std::min(tuning::detail_order, length / 2); ++order)
      x = differenced(x, stride, length, order);
  });
  // Flat parts without noise leave zeros, which count, and the edges leave too few to matter.
  const auto middle = x.begin() + x.size() / 2;
  x = x.cwiseAbs();
  std::nth_element(x.begin(), middle, x.end());
  return *middle;
}

}  // namespace

bool is_picture(const LinearMap& T) {
  return std::ranges::count_if(T.layout().domain_shape, [](Index length) { return length >= tuning::least_side; }) > 1;
}

bool has_smooth_signal(const Context& context, const Measured& data) {
  const LinearMap& T = *data.T;
  Random random(1);
  const auto seen = [&](const Vector& signal) {
    Vector y;
    T.apply(context, signal, y);
    return roughness(context, T, y);
  };
  return roughness(context, T, data.y) < (seen(random.normal(T.cols())) + seen(smooth_signal(T, random))) / 2;
}

Vector power_of_smooth_signals(const Context& context, const LinearMap& T) {
  Random random(1);
  Vector power = Vector::Zero(T.range().count());
  Vector y;
  for (int k = 0; k < tuning::norm_probes; ++k) {
    T.apply(context, smooth_signal(T, random), y);
    power += T.range().norms(y).cwiseAbs2() / tuning::norm_probes;
  }
  return power;
}

/// A row that sees one frequency answers to a point and to its neighbour along an axis in a ratio that gives the
/// frequency along that axis.
std::vector<Indices> measured_together(const Context& context, const LinearMap& T, const Indices& rows) {
  std::vector<Indices> together;
  for (const Index row : rows) together.push_back({row});
  const Vector at_point = T.columns(context, Indices{0});
  for_axes(T, [&](Index stride, Index length) {
    const Vector sum = at_point + T.columns(context, Indices{stride});
    const auto key = [&](Index row) {
      const double ratio = T.range().norm(sum, row) / T.range().norm(at_point, row);
      return ratio < 3 ? std::llround(square(ratio) / tuning::negligible) : -1;
    };
    std::map<long long, Indices> lines;
    for (const Index row : rows) lines[key(row)].push_back(row);
    const bool has_gaps = static_cast<double>(lines.size()) < tuning::most_line_share * static_cast<double>(length) / 2;
    if (!has_gaps || lines.contains(-1) || std::ssize(lines) < tuning::least_lines || lines.size() >= together.size())
      return;
    together.clear();
    for (auto& [ratio, line] : lines) together.push_back(std::move(line));
  });
  return together;
}

double noise_from_detail(const Context& context, const Measured& data) {
  const double of_unit_noise = finest_detail(context, *data.T, Random(1).normal(data.y.size()));
  return of_unit_noise > 0 ? finest_detail(context, *data.T, data.y) / of_unit_noise : 0;
}

}  // namespace unmix::internal
