#include "profile.hpp"

#include <unmix/sdk/wide.hpp>

#include <numbers>

namespace unmix::peak_finding {
namespace {

/// In half widths: where a wing is 1e-5, and where it stops guiding the fit.
constexpr ByRank wing_reach{0, 300, 24};
constexpr ByRank stamp_reach{0, 40, 8};
constexpr double least_range = 100;  // an atom is worked out at least down to its height over this
constexpr double least_tail = 0.02;  // and as if it had this much of a tail, so that it can grow one

using std::numbers::ln2;
using std::numbers::pi;

/// The wing is (1 + k·z²)^−rank, with the k that makes it ½ at z = 1.
constexpr std::array wing_scale{0.0, 1.0, std::numbers::sqrt2 - 1};
/// The short wing is (1 + k·z²)⁻⁴, which is close to the exponential flanks of sech². k is 2^¼ − 1.
constexpr double flank_scale = 0.18920711500272107;

/// 2^−s, in plain arithmetic that vectorises: six squarings of a Taylor series. It is 0 from 2⁻³⁶ down.
double gaussian(double squared) {
  const double y = -ln2 / 64 * std::min(squared, 36.0);
  double power = 1 + y * (1 + y * (1.0 / 2 + y * (1.0 / 6 + y * (1.0 / 24 + y * (1.0 / 120 + y * (1.0 / 720))))));
  for (int k = 0; k < 6; ++k) power *= power;
  return squared < 36 ? power : 0;
}

/// The built-in profile at a squared distance z², and its derivatives.
struct Radial {
  Radial(double squared, int rank, double tail_share, double flank_share) {
    const double scale = rank == 1 ? wing_scale[1] : wing_scale[2];
    const double base = 1 / (1 + scale * squared);
    const double wing = rank == 1 ? base : base * base;
    // The wing is lowered to end at zero. The floor takes what is left out.
    const double end = rank == 1 ? 1 / (1 + square(wing_reach[1])) : 1 / square(1 + scale * square(wing_reach[2]));
    const double short_base = 1 / (1 + flank_scale * squared);
    const double short_wing = square(square(short_base));
    const double core = gaussian(squared);
    by_tail = std::max(wing - end, 0.0) - core;
    by_flank = short_wing - core;
    value = core + tail_share * by_tail + flank_share * by_flank;
    by_squared = -(1 - tail_share - flank_share) * ln2 * core - tail_share * rank * scale * wing * base -
                 flank_share * 4 * flank_scale * short_wing * short_base;
  }

  double value;
  double by_squared;
  double by_tail;
  double by_flank;
};

/// From an offset in samples to one in half widths.
class Stretch {
 public:
  Stretch(const Atom& atom, int rank)
      : common(2 / atom.width()),
        sheared(common * atom.at[shear]),
        is_image_(rank == 2),
        short_(common * std::exp(-atom.at[uneven])),
        long_(common * common / short_) {}

  Place diagonal(const Place& offset) const { return {long_, is_image_ || offset[1] > 0 ? short_ : long_}; }
  Place operator()(const Place& offset) const { return diagonal(offset) * offset - sheared * offset.reverse(); }
  double squared(double lower, double right) const {
    return square(long_ * lower - sheared * right) +
           square((is_image_ || right > 0 ? short_ : long_) * right - sheared * lower);
  }
  /// How far the unit ball reaches, on the side of the given sign.
  Place extent(double side) const {
    const Place own = diagonal({side, side});
    return is_image_ ? Place((own.reverse().square() + square(sheared)).sqrt() / (own.prod() - square(sheared)))
                     : Place(1 / own);
  }

  double common;
  double sheared;

 private:
  bool is_image_;
  double short_;
  double long_;
};

/// Catmull and Rom's weights on four neighbours, at a fraction t past the second, and their derivatives.
std::pair<Eigen::Array4d, Eigen::Array4d> cubic_weights(double t) {
  const Eigen::Array4d linear(-0.5, 0, 0.5, 0);
  const Eigen::Array4d quadratic(1, -2.5, 2, -0.5);
  const Eigen::Array4d cubic(-0.5, 1.5, -1.5, 0.5);
  return {Eigen::Array4d(0, 1, 0, 0) + t * (linear + t * (quadratic + t * cubic)),
          linear + t * (2 * quadratic + 3 * t * cubic)};
}

}  // namespace

Profile::Profile(const Field& kernel) : rank_(kernel.rows() > 1 ? 2 : 1) {
  Index row = 0;
  Index column = 0;
  kernel_ = std::make_shared<Field>(kernel / kernel.maxCoeff(&row, &column));
  kernel_centre_ = {row, column};
  kernel_width_ = 2;  // so that z is in samples for now
  constexpr double step = 1.0 / 64;
  Place half_widths = Place::Zero();
  for (int axis = 2 - rank_; axis < 2; ++axis) {
    const Place unit = Eigen::Vector2d::Unit(axis);
    for (const double side : {-step, step}) {
      for (double z = side / 2; interpolated(z * unit).value > 0.5; z += side) half_widths[axis] += step / 2;
    }
  }
  kernel_width_ = 2 * (rank_ == 1 ? half_widths[1] : std::sqrt(half_widths.prod()));
}

Profile::Local Profile::interpolated(const Place& z) const {
  const Place place = kernel_centre_ + z * kernel_width_ / 2;
  const Place corner = place.floor();
  const auto [down, down_slopes] = cubic_weights(place[0] - corner[0]);
  const auto [along, along_slopes] = cubic_weights(place[1] - corner[1]);
  Local local{0, Place::Zero(), 0, 0};
  for (Index i = 0; i < 4; ++i) {
    for (Index j = 0; j < 4; ++j) {
      const Index row = static_cast<Index>(corner[0]) + i - 1;
      const Index column = static_cast<Index>(corner[1]) + j - 1;
      if (row < 0 || row >= kernel_->rows() || column < 0 || column >= kernel_->cols()) continue;
      const double entry = (*kernel_)(row, column);
      local.value += entry * down[i] * along[j];
      local.gradient += entry * kernel_width_ / 2 * Place(down_slopes[i] * along[j], down[i] * along_slopes[j]);
    }
  }
  return local;
}

Profile::Local Profile::at(const Place& z, const Atom& atom) const {
  if (kernel_) return interpolated(z);
  const Radial radial(z.square().sum(), rank_, atom.at[tail], atom.at[flank]);
  return {radial.value, 2 * radial.by_squared * z, radial.by_tail, radial.by_flank};
}

double Profile::value(const Atom& atom, const Place& place) const {
  return atom.at[height] * at(Stretch(atom, rank_)(place - atom.centre()), atom).value;
}

double Profile::area(const Atom& atom) const {
  const double half = atom.width() / 2;
  const double stretch = rank_ == 1 ? half * std::cosh(atom.at[uneven]) : half * half / (1 - square(atom.at[shear]));
  const double core = std::pow(pi / ln2, rank_ / 2.0);
  const double near = rank_ == 1 ? 5 * pi / 16 / std::sqrt(flank_scale) : pi / 3 / flank_scale;
  const double unit = kernel_ ? kernel_->sum() * std::pow(2 / kernel_width_, rank_)
                              : core + atom.at[tail] * (pi / wing_scale[rank_] - core) + atom.at[flank] * (near - core);
  return atom.at[height] * stretch * unit;
}

Box Profile::reach(const Mesh& mesh, const Atom& atom) const {
  // In an image, the cost of a step grows with the cube of the reach, so it ends at a third of the noise.
  constexpr double image_factor = 30;
  return above((rank_ == 2 ? image_factor : 1) * negligible, mesh, atom, stamp_reach[rank_]);
}

Box Profile::support(const Mesh& mesh, const Atom& atom) const {
  return above(negligible, mesh, atom, wing_reach[rank_]);
}

Box Profile::above(double level, const Mesh& mesh, const Atom& atom, double half_widths) const {
  const double ratio = std::max(atom.at[height] / level, least_range);
  const double of_wing = (std::pow(std::max(atom.at[tail], least_tail) * ratio, 1.0 / rank_) - 1) / wing_scale[rank_];
  const double of_flank = (std::pow(atom.at[flank] * ratio, 0.25) - 1) / flank_scale;
  const double z =
      kernel_ ? 2 / kernel_width_ *
                    (kernel_centre_.max(Place(kernel_->rows(), kernel_->cols()) - kernel_centre_) + 1).maxCoeff()
              : std::min(std::sqrt(std::max({std::log2(ratio), of_wing, of_flank})), half_widths);
  const Stretch stretch(atom, rank_);
  return mesh.between(atom.centre() - z * stretch.extent(-1), atom.centre() + z * stretch.extent(1));
}

Stamp Profile::stamp(const Mesh& mesh, const Atom& atom) const {
  Stamp stamp{reach(mesh, atom), {}};
  stamp.slopes.resize(stamp.box.count(), Eigen::NoChange);
  const Stretch stretch(atom, rank_);
  const double scale = atom.at[height];
  for_each_sample(stamp.box, [&](Index i, Index j) {
    const Place offset = mesh.place(i, j) - atom.centre();
    const Place z = stretch(offset);
    const Local local = at(z, atom);
    const Place g = scale * local.gradient;
    const Place by_place = stretch.sheared * g.reverse() - stretch.diagonal(offset) * g;
    const Place by_stretch = g * stretch.diagonal(offset) * offset;
    stamp.slopes.row(stamp.offset(i, j)) =
        Stamp::Row(local.value, by_place[1], -(g * z).sum(),
                   rank_ == 2 || offset[1] > 0 ? by_stretch[0] - by_stretch[1] : by_stretch[1], scale * local.by_tail,
                   scale * local.by_flank, by_place[0], -stretch.common * (g * offset.reverse()).sum());
  });
  return stamp;
}

Field Profile::on(const Mesh& mesh, const Atom& atom, const Box& box) const {
  const Mesh part = mesh.part(box);
  Field values(box.size(0), box.size(1));
  if (kernel_) {
    for_each_sample(part.whole(), [&](Index i, Index j) { values(i, j) = value(atom, part.place(i, j)); });
    return values;
  }
  with_wide_vectors([&, stretch = Stretch(atom, rank_), rank = rank_, at = atom.at] {
    for (Index i = 0; i < values.rows(); ++i) {
#pragma omp simd
      for (Index j = 0; j < values.cols(); ++j) {
        const double squared = stretch.squared(part.at[0][i] - at[down], part.at[1][j] - at[across]);
        values(i, j) = at[height] * Radial(squared, rank, at[tail], at[flank]).value;
      }
    }
  });
  return values;
}

Field Profile::sum(const Mesh& mesh, const Atoms& atoms) const {
  Field total = Field::Zero(mesh.at[0].size(), mesh.at[1].size());
  for (const Atom& atom : atoms) {
    const Box box = support(mesh, atom);
    box.of(total) += on(mesh, atom, box);
  }
  return total;
}

}  // namespace unmix::peak_finding
