#include "tiles.hpp"

#include <fmt/format.h>

#include "heights.hpp"
#include "noise.hpp"
#include "threads.hpp"

namespace unmix::peak_finding {
namespace {

/// A tile's side in peak widths: enough peaks to learn their shape from, in a matrix that is quick to factor.
constexpr ByRank tile_widths{0, 600, 60};
/// Narrower peaks do not make smaller tiles, and a given floor width or the floor under a band fits in a tile so many
/// times.
constexpr double least_tile_width = 3;
constexpr double tile_floor_widths = 4;
/// Of the side. It holds the wings of peaks beyond the core, and the end of the floor, which is its least certain part.
constexpr double margin_share = 0.08;
constexpr double least_blend = 1e-6;  // so that a tile's outer margin counts only where no other tile has data

struct Tile {
  Box core;  ///< the cores divide the data among them
  Box box;
  std::optional<Separation> separation{};
};

std::vector<Tile> tiles_of(const Mesh& mesh, const Assumptions& assumptions) {
  const double floor_width = std::min(assumptions.floor_width.value_or(0), mesh.extent());
  const double side = std::max(tile_widths[mesh.rank()] * std::max(assumptions.width, least_tile_width),
                               tile_floor_widths * std::max(floor_width, 2 * assumptions.broadest));
  const auto margin = static_cast<Index>(margin_share * side);
  const Eigen::Array2<Index> size = mesh.whole().end;
  const Eigen::Array2<Index> count = (size.cast<double>() / side).round().max(1).cast<Index>();
  std::vector<Tile> tiles;
  for_each_sample({{0, 0}, count}, [&](Index i, Index j) {
    const Eigen::Array2<Index> index(i, j);
    const Box core{index * size / count, (index + 1) * size / count};
    tiles.push_back({core, mesh.whole() & Box{core.first - margin, core.end + margin}});
  });
  return tiles;
}

Separation separate_tile(const Mesh& mesh, const Field& values, const Field& seen, const Assumptions& assumptions,
                         const PeakOptions& options, const Limits& limits) {
  const auto poll = [&] { limits.poll(); };
  Detection found = pursue(mesh, values, seen, assumptions, poll);
  Certificate certificate = solve_heights(found, options.u_penalty, limits);
  poll();
  Separation out{.floor = (*found.spline)(found.estimate.coefficients),
                 .fit = found.estimate.profile.sum(mesh, found.estimate.atoms),

                 .width = found.population.width(),
                 .floor_width = typical_positive(found.floor_widths),
                 .excess = found.excess,
                 .certificate = std::move(certificate)};
  const Field residual = found.data.weights.sign() * (values - out.floor - out.fit);
  out.rows = rows_of(found, out.floor, out.fit);
  // Differences between neighbours miss much of a noise that is correlated.
  out.noise = std::max(std::sqrt(typical_positive(seen * found.variance)) / found.excess,
                       found.excess > 1 ? median(where_positive(residual.abs(), seen)) / normal_median : 0);
  const double stretch = std::max(misfit_widths * out.width, std::pow(misfit_samples, 1.0 / mesh.rank()));
  const Field misfit = seen * Blur(mesh, seen, stretch)(residual.square() / found.variance).sqrt();
  Index row = 0;
  Index column = 0;
  out.misfit = misfit.maxCoeff(&row, &column);
  out.worst = mesh.place(row, column);
  out.misfit_share = static_cast<double>((misfit > bad_misfit).count()) / seen.sum();
  return out;
}

/// 1 well inside the core, and falling to nearly 0 at an edge that the tile shares with another.
Field blending_weights(const Tile& tile) {
  std::array<Eigen::VectorXd, 2> along;
  for (int axis = 0; axis < 2; ++axis) {
    const Index size = tile.box.size(axis);
    const auto ramp = [&](Index margin) {
      const auto inwards = Eigen::ArrayXd::LinSpaced(size, 0, static_cast<double>(size - 1));
      return Eigen::ArrayXd(
          (inwards / static_cast<double>(std::max<Index>(margin, 1)) - 0.5).min(1).max(margin > 0 ? least_blend : 1));
    };
    along[axis] =
        ramp(tile.core.first[axis] - tile.box.first[axis]) * ramp(tile.box.end[axis] - tile.core.end[axis]).reverse();
  }
  return along[0] * along[1].transpose();
}

/// How far inside a core a place is, which is negative outside. The data's own edges are half a sample out.
double depth(const Mesh& mesh, const Box& core, const Place& place) {
  double least = infinity;
  for (int axis = 2 - mesh.rank(); axis < 2; ++axis) {
    const Eigen::ArrayXd& at = mesh.at[axis];
    const double end = core.end[axis] < at.size() ? at[core.end[axis]] : at[at.size() - 1] + 1;
    least = std::min({least, place[axis] + 0.5 - at[core.first[axis]], end - 0.5 - place[axis]});
  }
  return least;
}

/// Two tiles may put a peak on either side of their seam. So each offers those a little beyond its core, and of two
/// that agree, the one deeper in its core stays.
std::vector<Row> gathered_rows(const Mesh& mesh, const std::vector<Tile>& tiles) {
  struct Offer {
    const Row* row;
    const Tile* tile;
    double depth;
  };
  std::vector<Row> rows;
  std::vector<Offer> at_seams;
  for (const Tile& tile : tiles) {
    for (const Row& row : tile.separation->rows) {
      const double inside = depth(mesh, tile.core, row.position);
      if (depth(mesh, mesh.whole(), row.position) < 0 || inside < -row.width / 2) continue;
      inside > row.width ? rows.push_back(row) : at_seams.push_back({&row, &tile, inside});
    }
  }
  for (const Offer& offer : at_seams) {
    const auto is_better = [&](const Offer& other) {
      return other.tile != offer.tile && std::pair(other.depth, other.tile) > std::pair(offer.depth, offer.tile) &&
             (other.row->position - offer.row->position).matrix().norm() < offer.row->width / 2;
    };
    if (std::none_of(at_seams.begin(), at_seams.end(), is_better)) rows.push_back(*offer.row);
  }
  return rows;
}

}  // namespace

Certificate joined(const std::vector<Certificate>& parts) {
  if (parts.size() == 1) return parts[0];
  const Certificate& worst =
      *std::max_element(parts.begin(), parts.end(), [](const Certificate& a, const Certificate& b) {
        return std::pair(a.verdict, a.duality_gap) < std::pair(b.verdict, b.duality_gap);
      });
  Certificate whole{.verdict = worst.verdict, .duality_gap = 0.0, .fbi = {.holds = true}};
  for (const Certificate& part : parts) {
    whole.duality_gap =
        whole.duality_gap && part.duality_gap ? std::optional(*whole.duality_gap + *part.duality_gap) : std::nullopt;
    if (whole.fbi.holds != false && part.fbi.holds != true) whole.fbi.holds = part.fbi.holds;
  }
  whole.explanation =
      fmt::format("This is the worst of {} parts that were solved apart. {}", parts.size(), worst.explanation);
  return whole;
}

Separation separate(const Mesh& mesh, const Field& values, const Field& seen, const Field& variance,
                    const Assumptions& assumptions, const PeakOptions& options, const Limits& limits) {
  std::vector<Tile> tiles = tiles_of(mesh, assumptions);
  std::erase_if(tiles, [&](const Tile& tile) { return tile.box.of(seen).sum() < fewest_samples; });
  if (tiles.empty()) throw InputError("the data that is not NaN is too scattered to find peaks in");
  in_parallel(options.threads, std::ssize(tiles), [&](Index k) {
    const Box& box = tiles[k].box;
    Assumptions own = assumptions;
    if (variance.size() > 0) own.variance = box.of(variance);
    tiles[k].separation = separate_tile(mesh.part(box), box.of(values), box.of(seen), own, options, limits);
  });

  Field total = Field::Zero(values.rows(), values.cols());
  Separation whole{total, total, gathered_rows(mesh, tiles)};
  std::vector<Certificate> certificates;
  for (const Tile& tile : tiles) {
    const Separation& part = *tile.separation;
    const Field weights = blending_weights(tile);
    tile.box.of(total) += weights;
    tile.box.of(whole.floor) += weights * part.floor;
    tile.box.of(whole.fit) += weights * part.fit;
    certificates.push_back(part.certificate);
    whole.misfit_share += part.misfit_share / static_cast<double>(tiles.size());
    if (part.misfit > whole.misfit) whole.misfit = part.misfit, whole.worst = part.worst;
  }
  whole.fit = (total > 0).select(whole.fit / total, 0);
  whole.floor = filled(mesh, (total > 0).select(whole.floor / total, 0), total);
  whole.certificate = joined(certificates);
  for (const auto figure : {&Separation::noise, &Separation::floor_width, &Separation::excess, &Separation::width}) {
    if (figure == &Separation::width && !whole.rows.empty())
      std::erase_if(tiles, [](const Tile& tile) { return tile.separation->rows.empty(); });
    whole.*figure = median_of(tiles, [&](const Tile& tile) { return *tile.separation.*figure; });
  }
  return whole;
}

}  // namespace unmix::peak_finding
