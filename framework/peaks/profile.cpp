#include "profile.hpp"

#include <numbers>

namespace unmix::peak_finding {
namespace {

using std::numbers::ln2;
using std::numbers::pi;

/// The wing is (1 + k·z²)^−rank, with the k that makes it ½ at z = 1.
constexpr std::array wing_scale{0.0, 1.0, std::numbers::sqrt2 - 1};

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
  Local local{0, Place::Zero(), 0};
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

double Profile::wing(double squared) const {
  const double base = 1 / (1 + wing_scale[rank_] * squared);
  return rank_ == 1 ? base : base * base;
}

Profile::Local Profile::at(const Place& z) const {
  if (kernel_) return interpolated(z);
  const double squared = z.square().sum();
  const double core = squared < square(tuning::core_reach) ? std::exp(-ln2 * squared) : 0;
  // The wing is lowered to end at zero. The floor takes what is left out.
  const double whole = wing(squared);
  const double cut = std::max(whole - wing(square(tuning::wing_reach[rank_])), 0.0);
  const double wing_slope = cut > 0 ? rank_ * wing_scale[rank_] * whole / (1 + wing_scale[rank_] * squared) : 0;
  return {core + tail * (cut - core), -2 * ((1 - tail) * ln2 * core + tail * wing_slope) * z, cut - core};
}

double Profile::value(const Atom& atom, const Place& place) const {
  return atom.at[height] * at(Stretch(atom, rank_)(place - atom.centre())).value;
}

double Profile::area(const Atom& atom) const {
  const double half = atom.width() / 2;
  const double stretch = rank_ == 1 ? half * std::cosh(atom.at[uneven]) : half * half / (1 - square(atom.at[shear]));
  const double unit = kernel_ ? kernel_->sum() * std::pow(2 / kernel_width_, rank_)
                              : (1 - tail) * std::pow(pi / ln2, rank_ / 2.0) + tail * pi / wing_scale[rank_];
  return atom.at[height] * stretch * unit;
}

Box Profile::reach(const Mesh& mesh, const Atom& atom, double half_widths) const {
  const double ratio = std::max(atom.at[height] / negligible, tuning::least_range);
  const double of_wing = (std::pow(tail * ratio, 1.0 / rank_) - 1) / wing_scale[rank_];
  const double z =
      kernel_ ? 2 / kernel_width_ *
                    (kernel_centre_.max(Place(kernel_->rows(), kernel_->cols()) - kernel_centre_) + 1).maxCoeff()
              : std::min(std::sqrt(std::max(std::log2(ratio), of_wing)), half_widths);
  const Stretch stretch(atom, rank_);
  return mesh.between(atom.centre() - z * stretch.extent(-1), atom.centre() + z * stretch.extent(1));
}

Stamp Profile::stamp(const Mesh& mesh, const Atom& atom) const {
  Stamp stamp{reach(mesh, atom), {}};
  stamp.slopes.resize(stamp.box.count(), Eigen::NoChange);
  const Stretch stretch(atom, rank_);
  const double scale = atom.at[height];
  for (Index i = stamp.box.first[0]; i < stamp.box.end[0]; ++i) {
    for (Index j = stamp.box.first[1]; j < stamp.box.end[1]; ++j) {
      const Place offset = Place(mesh.at[0][i], mesh.at[1][j]) - atom.centre();
      const Place z = stretch(offset);
      const Local local = at(z);
      const Place g = scale * local.gradient;
      const Place by_place = stretch.sheared * g.reverse() - stretch.diagonal(offset) * g;
      const Place by_stretch = g * stretch.diagonal(offset) * offset;
      stamp.slopes.row(stamp.offset(i, j)) =
          Stamp::Row(local.value, by_place[1], -(g * z).sum(),
                     rank_ == 2 || offset[1] > 0 ? by_stretch[0] - by_stretch[1] : by_stretch[1], by_place[0],
                     -stretch.common * (g * offset.reverse()).sum(), scale * local.by_tail, 0);
    }
  }
  return stamp;
}

Field Profile::on(const Mesh& mesh, const Atom& atom, const Box& box) const {
  Field values(box.size(0), box.size(1));
  const Stretch stretch(atom, rank_);
  for_each_sample(box, [&](Index i, Index j) {
    values(i - box.first[0], j - box.first[1]) = at(stretch(Place(mesh.at[0][i], mesh.at[1][j]) - atom.centre())).value;
  });
  return atom.at[height] * values;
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
