#include "rows.hpp"

#include <numbers>

namespace unmix::peak_finding {
namespace {

/// A dip is sought at so many points, and must pass this share of the height, and the noise.
constexpr int dip_samples = 24;
constexpr double least_dip = 0.05;
/// The profile is right if one of the nearest so many peaks that are at least a third as tall needs only one atom.
constexpr std::size_t witness_count = 4;
constexpr double comparable_height = 3;
/// A shoulder that is lower, in heights, or closer, in widths, cannot be told from a flaw in the profile. One as tall
/// as its neighbour may be closer, if there are other peaks to go by.
constexpr double least_shoulder = 0.05;
constexpr double shoulder_distance = 0.8;
constexpr double twin_distance = 0.35;
/// Finite differences: in a parameter, and in widths for the curvature of a top.
constexpr double difference_step = 1e-5;
constexpr double curvature_step = 0.1;

using Members = std::vector<Index>;

class Rows {
 public:
  Rows(const Detection& found, const Field& floor, const Field& fit) : found_(found), floor_(floor), fit_(fit) {}

  std::vector<Row> all(Atoms& unlisted) const {
    const std::vector<Members> groups = maxima();
    std::vector<Row> rows;
    for (const Members& group : groups) {
      for (const Members& part : is_blend(group, groups) ? taken_apart(group) : std::vector<Members>{group}) {
        if (!fills_edge(part, rows.emplace_back(measure(part)))) continue;
        rows.pop_back();
        for (const Index k : part) unlisted.push_back(atoms_[k]);
      }
    }
    return rows;
  }

 private:
  double sum_at(const Members& members, const Place& place) const {
    double sum = 0;
    for (const Index k : members) sum += profile_.value(atoms_[k], place);
    return sum;
  }

  /// A smooth floor cuts the corner of an edge, and atoms fill it. Together they stay level on one side.
  bool fills_edge(const Members& members, const Row& row) const {
    constexpr double level_share = 0.3;  // of the height; a peak on any straight slope changes by over 0.5
    for (const double side : {-row.width, row.width}) {
      Eigen::Array4d levels;
      for (int k = 0; k < levels.size(); ++k) {
        const Place place = row.position + Place(0, k * side);
        levels[k] = mesh_.value_at(floor_, place) + sum_at(members, place);
      }
      if (mesh_.rank() == 1 && levels.maxCoeff() - levels.tail<3>().minCoeff() < level_share * row.height) return true;
    }
    return false;
  }

  /// Whether the wider of two atoms is a band or a halo on which the other stands, and not its wing. A flaw in a band's
  /// profile does not stand on it.
  bool is_background(const Atom& a, const Atom& b) const {
    const auto& [narrow, wide] = std::minmax(a, b, [](const Atom& x, const Atom& y) { return x.width() < y.width(); });
    constexpr double width_ratio = 3;  // a wing is up to so much wider than its core
    constexpr double bend_ratio = 4;   // a flaw bends the fit about as much as its band does
    if (mesh_.rank() == 2 && narrow.distance(wide) < narrow.width()) return false;  // the core of a galaxy
    const double ratio = wide.width() / narrow.width();
    return ratio > width_ratio && profile_.area(wide) > profile_.area(narrow) &&
           narrow.at[height] * square(ratio) > bend_ratio * profile_.value(wide, narrow.centre());
  }

  Members neighbours(const Atom& atom) const {
    constexpr double slope_widths = 1.5;  // of the sum of two widths; further atoms are not on each other's slopes
    Members near;
    for (Index k = 0; k < std::ssize(atoms_); ++k) {
      const bool is_near = atom.distance(atoms_[k]) < slope_widths * (atom.width() + atoms_[k].width());
      if (is_near && atoms_[k].at[height] > 0 && !is_background(atom, atoms_[k])) near.push_back(k);
    }
    return near;
  }

  /// Whether the fit falls on the way from a top to a higher one, by more than noise and misfit explain.
  bool has_dip(const Members& near, const Place& from, const Place& to) const {
    // No source is narrower than the optics allow, so a dip between closer ones is noise, or lies between samples.
    if (mesh_.rank() == 2 && (to - from).matrix().norm() < found_.population.width()) return false;
    const double noise = std::sqrt(mesh_.value_at(found_.variance, from));
    double top = 0;
    for (int step = 0; step <= dip_samples; ++step) {
      const Place place = from + (to - from) * step / dip_samples;
      if (mesh_.value_at(found_.data.values, place) >= found_.ceiling) continue;  // the fit is free there
      const double level = sum_at(near, place);
      top = std::max(top, level);
      if (top - level > std::max(least_dip * top, std::min(noise, top / 2))) return true;
    }
    return false;
  }

  /// The atoms by the maximum to which they climb, with the tallest of each first.
  std::vector<Members> maxima() const {
    std::vector<Members> near;
    std::vector<Place> tops;
    std::multimap<double, Index, std::greater<>> by_level;
    for (const Atom& atom : atoms_) {
      near.push_back(neighbours(atom));
      tops.push_back(summit(near.back(), atom));
      if (atom.at[height] > 0) by_level.emplace(sum_at(near.back(), tops.back()), std::ssize(tops) - 1);
    }

    std::vector<Members> groups;
    Members group_of(atoms_.size(), -1);
    for (const auto& [level, k] : by_level) {
      double nearest = infinity;
      for (const Index j : near[k]) {
        const double distance = (tops[k] - tops[j]).square().sum();
        if (group_of[j] < 0 || distance >= nearest || has_dip(near[k], tops[k], tops[j])) continue;
        nearest = distance;
        group_of[k] = group_of[j];
      }
      if (group_of[k] < 0) group_of[k] = std::ssize(groups), groups.emplace_back();
      groups[group_of[k]].push_back(k);
    }
    for (Members& group : groups) std::ranges::sort(group, {}, [&](Index k) { return -atoms_[k].at[height]; });
    return groups;
  }

  /// One whose top was not measured cannot be known to be.
  bool is_typical(Index k) const {
    return mesh_.value_at(found_.data.weights, atoms_[k].centre()) > 0 &&
           found_.population.is_typical(atoms_[k], found_.uncertainty->between(k, k));
  }

  /// An atom that is faint beside the first may be a flaw in the profile, and stays with it.
  std::vector<Members> taken_apart(const Members& group) const {
    std::vector<Members> parts(1);
    for (const Index k : group) {
      const bool is_own = k != group[0] && atoms_[k].at[height] > least_shoulder * atoms_[group[0]].at[height];
      (is_own ? parts.emplace_back() : parts[0]).push_back(k);
    }
    return parts;
  }

  bool is_blend(const Members& group, const std::vector<Members>& groups) const {
    if (group.size() == 1 || !std::ranges::all_of(group, [&](Index k) { return is_typical(k); })) return false;
    const double tall = atoms_[group[0]].at[height] / comparable_height;
    std::vector<std::pair<double, bool>> witnesses;
    for (const Members& other : groups) {
      if (&other != &group && atoms_[other[0]].at[height] >= tall)
        witnesses.emplace_back(atoms_[other[0]].distance(atoms_[group[0]]), other.size() == 1 && is_typical(other[0]));
    }
    std::ranges::sort(witnesses);
    witnesses.resize(std::min<std::size_t>(witnesses.size(), witness_count));
    for (const Index a : group) {
      for (const Index b : group) {
        const double likeness = witnesses.empty() ? 0 : std::min(atoms_[a].at[height] / atoms_[b].at[height], 1.0);
        const double least = std::lerp(shoulder_distance, twin_distance, std::sqrt(likeness)) * atoms_[a].width();
        if (a != b && atoms_[a].distance(atoms_[b]) < least) return false;
      }
    }
    return witnesses.empty() || std::ranges::any_of(witnesses, &std::pair<double, bool>::second);
  }

  /// The standard error of a function of these atoms, by its finite differences.
  template <class Function>
  double error(const Members& members, const Function& of) const {
    std::vector<Parameters> slopes;
    for (const Index k : members) {
      Parameters& slope = slopes.emplace_back(Parameters::Zero());
      for (int p = 0; p < parameter_count; ++p) {
        Atom moved = atoms_[k];
        const double step = difference_step * (p == height ? moved.at[height] : 1);
        moved.at[p] += step;
        slope[p] = (of(moved) - of(atoms_[k])) / step;
      }
    }
    double variance = 0;
    for (std::size_t a = 0; a < members.size(); ++a) {
      for (std::size_t b = 0; b < members.size(); ++b)
        variance += slopes[a].dot(found_.uncertainty->between(members[a], members[b]) * slopes[b]);
    }
    return std::sqrt(std::abs(variance));
  }

  /// Climbs to the top of the members' sum by ever shorter steps.
  Place summit(const Members& members, const Atom& start) const {
    Place top = start.centre();
    for (double step = start.width() / 8; members.size() > 1 && step > difference_step * start.width(); step /= 2) {
      for (int axis = 2 - mesh_.rank(); axis < 2; ++axis) {
        for (const double side : {-step, step}) {
          const Place move = side * Eigen::Vector2d::Unit(axis);
          while (sum_at(members, top + move) > sum_at(members, top)) top += move;
        }
      }
    }
    return top;
  }

  Row measure(const Members& members) const {
    Row row{summit(members, atoms_[members[0]])};
    row.height = sum_at(members, row.position);
    row.height_error = error(members, [&](const Atom& each) { return profile_.value(each, row.position); });
    for (const Index k : members) row.area += profile_.area(atoms_[k]);
    row.area_error = error(members, [&](const Atom& each) { return profile_.area(each); });
    row.width = width_at_half(members, row);
    for (int axis = 2 - mesh_.rank(); axis < 2; ++axis) {
      // The top moves by the change in slope there, over the curvature.
      const Place step = curvature_step * row.width * Eigen::Vector2d::Unit(axis);
      const double bend = 2 * row.height - sum_at(members, row.position + step) - sum_at(members, row.position - step);
      const auto tilt = [&](const Atom& each) {
        return (profile_.value(each, row.position + step) - profile_.value(each, row.position - step)) / 2;
      };
      row.position_error[axis] = std::min(error(members, tilt) * step[axis] / std::abs(bend), row.width);
    }
    add_doubt(members, row);
    return row;
  }

  double width_at_half(const Members& members, const Row& row) const {
    const int directions = mesh_.rank() == 1 ? 2 : 8;
    Eigen::ArrayXd radii = Eigen::ArrayXd::Zero(directions);
    for (int k = 0; k < directions; ++k) {
      const Place unit(std::sin(2 * std::numbers::pi * k / directions),
                       std::cos(2 * std::numbers::pi * k / directions));
      for (double step = atoms_[members[0]].width() / 2; step > difference_step; step /= 2)
        while (sum_at(members, row.position + (radii[k] + step) * unit) > row.height / 2) radii[k] += step;
    }
    return 2 * (directions == 2 ? radii.mean() : std::sqrt(radii.square().mean()));
  }

  /// The atoms are only one of many sets that would fit as well, which the covariance does not know. Each factor here
  /// is about what its cause did to known peaks in real spectra.
  void add_doubt(const Members& members, Row& row) const {
    constexpr double reach = 2.5;       // in widths
    constexpr double of_sharing = 0.8;  // of the area under a neighbour too, and of atoms that stand apart from the top
    constexpr double of_pedestal = 0.25;    // a level part of the neighbours counts for less
    constexpr double of_wings = 0.55;       // of their area under the noise, or beyond the floor's width
    constexpr double of_skew = 0.3;         // in area, and half as much in place
    constexpr double sharing_shift = 0.03;  // in widths
    constexpr double blended_share = 0.1;
    const Box box = mesh_.between(row.position - reach * row.width, row.position + reach * row.width);
    if (box.count() == 0) return;
    const double noise = std::sqrt(mesh_.value_at(found_.variance, row.position));
    const double floor_width = mesh_.value_at(found_.floor_widths, row.position);
    Field own = Field::Zero(box.size(0), box.size(1));
    double lesser = 0;
    double wings = 0;
    double skew = 0;
    for (const Index k : members) {
      const Atom& atom = atoms_[k];
      const double area = profile_.area(atom);
      own += profile_.on(mesh_, atom, box);
      const double apart =
          std::hypot(2 * (atom.centre() - row.position).matrix().norm(), std::max(atom.width() - row.width, 0.0));
      lesser += k == members[0] ? 0 : area * std::min(square(apart / row.width), 1.0);
      const double beyond = atom.at[tail] * std::pow(atom.width() / floor_width, mesh_.rank());
      wings += area * std::min(std::max(std::sqrt(noise * atom.at[tail] / atom.at[height]), beyond), atom.at[tail]);
      skew += mesh_.rank() == 1 ? of_skew * area * std::abs(atom.at[uneven]) : 0;
    }
    Field others = box.of(fit_) - own;
    others -= (1 - of_pedestal) * others.minCoeff();
    const double shared = others.min(own).sum();
    row.is_blended = shared > blended_share * row.area;
    // The weights let a tall peak's top be missed, by this share.
    const double missed = (own * box.of(residual_)).sum() / own.square().sum();
    const double under = std::min(row.height, (own * others).sum() / own.sum());
    row.area_error = std::hypot(row.area_error, of_sharing * std::hypot(shared, lesser),
                                std::hypot(of_wings * wings, skew, missed * row.area));
    row.height_error = std::hypot(row.height_error, of_sharing * under, missed * row.height);
    const double shift = std::hypot(skew / 2, sharing_shift * (shared + lesser)) / row.area * row.width;
    row.position_error.tail(mesh_.rank()) = (row.position_error.tail(mesh_.rank()).square() + square(shift)).sqrt();
  }

  const Detection& found_;
  const Mesh& mesh_ = found_.data.mesh;
  const Profile& profile_ = found_.estimate.profile;
  const Atoms& atoms_ = found_.estimate.atoms;
  const Field& floor_;
  const Field& fit_;
  Field residual_ = found_.data.weights.sign() * (found_.data.values - floor_ - fit_);
};

}  // namespace

std::vector<Row> rows_of(const Detection& found, Field& floor, Field& fit) {
  Atoms unlisted;
  std::vector<Row> rows = Rows(found, floor, fit).all(unlisted);
  const Field moved = found.estimate.profile.sum(found.data.mesh, unlisted).min(fit);
  floor += moved, fit -= moved;
  return rows;
}

}  // namespace unmix::peak_finding
