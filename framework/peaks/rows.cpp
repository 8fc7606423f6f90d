#include "rows.hpp"

#include <numeric>

namespace unmix::peak_finding {
namespace {

using Members = std::vector<Index>;

class Rows {
 public:
  explicit Rows(const Detection& found)
      : found_(found), profile_(found.estimate.profile), atoms_(found.estimate.atoms) {}

  std::vector<Row> all() const {
    const std::vector<Members> groups = maxima();
    std::vector<Row> rows;
    for (const Members& group : groups) {
      if (is_blend(group, groups)) {
        for (const Members& part : taken_apart(group)) rows.push_back(measure(part));
      } else {
        rows.push_back(measure(group));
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

  Members neighbours(const Atom& atom) const {
    Members near;
    for (Index k = 0; k < std::ssize(atoms_); ++k) {
      const Atom& other = atoms_[k];
      if (other.at[height] > 0 && atom.distance(other) < tuning::slope_widths * (atom.width() + other.width()))
        near.push_back(k);
    }
    return near;
  }

  /// Whether the fit falls on the way from a place to a higher one, by more than noise and misfit explain.
  bool has_dip(const Members& near, const Place& from, const Place& to) const {
    const Eigen::Array2<Index> sample = found_.data.mesh.sample_at(from);
    const double noise = std::sqrt(found_.variance(sample[0], sample[1]));
    double top = 0;
    for (int step = 0; step < tuning::dip_samples; ++step) {
      const double level = sum_at(near, from + (to - from) * step / tuning::dip_samples);
      top = std::max(top, level);
      if (top - level > std::max(tuning::least_dip * top, std::min(tuning::dip_noise * noise, top / 2))) return true;
    }
    return false;
  }

  /// The atoms by maximum. The first of each is the one where the fit is highest.
  std::vector<Members> maxima() const {
    const Index count = std::ssize(atoms_);
    std::vector<Members> near;
    std::vector<double> level;
    for (const Atom& atom : atoms_) {
      near.push_back(neighbours(atom));
      level.push_back(sum_at(near.back(), atom.centre()));
    }
    Members order(count);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return level[a] > level[b]; });
    std::vector<Members> groups;
    Members group_of(count, -1);
    for (const Index k : order) {
      const Atom& atom = atoms_[k];
      if (atom.at[height] == 0) continue;
      double nearest = infinity;
      for (const Index j : near[k]) {
        const double distance = atom.distance(atoms_[j]);
        if (group_of[j] < 0 || distance >= nearest || has_dip(near[k], atom.centre(), atoms_[j].centre())) continue;
        nearest = distance;
        group_of[k] = group_of[j];
      }
      if (group_of[k] < 0) group_of[k] = std::ssize(groups), groups.emplace_back();
      groups[group_of[k]].push_back(k);
    }
    return groups;
  }

  /// One whose top was not measured cannot be known to be.
  bool is_typical(Index k) const {
    const Eigen::Array2<Index> top = found_.data.mesh.sample_at(atoms_[k].centre());
    return found_.data.weights(top[0], top[1]) > 0 &&
           found_.population.is_typical(atoms_[k], found_.uncertainty.between(k, k));
  }

  /// An atom that is faint beside the first may be a flaw in the profile, and stays with it.
  std::vector<Members> taken_apart(const Members& group) const {
    std::vector<Members> parts(1);
    for (const Index k : group) {
      const bool is_own = k != group[0] && atoms_[k].at[height] > tuning::least_shoulder * atoms_[group[0]].at[height];
      (is_own ? parts.emplace_back() : parts[0]).push_back(k);
    }
    return parts;
  }

  bool is_blend(const Members& group, const std::vector<Members>& groups) const {
    if (group.size() == 1 || !std::all_of(group.begin(), group.end(), [&](Index k) { return is_typical(k); }))
      return false;
    for (const Index a : group) {
      for (const Index b : group) {
        if (a != b && atoms_[a].distance(atoms_[b]) < tuning::least_blend_distance * atoms_[a].width()) return false;
      }
    }
    const double tall = atoms_[group[0]].at[height] / tuning::comparable_height;
    double witnesses = 0;
    double alone = 0;
    for (const Members& other : groups) {
      if (&other == &group || atoms_[other[0]].at[height] < tall) continue;
      witnesses += 1;
      if (other.size() == 1 && is_typical(other[0])) alone += 1;
    }
    return alone >= std::max(1.0, tuning::least_alone_share * witnesses);
  }

  /// The standard error of a function of these atoms, by its finite differences.
  template <class Function>
  double error(const Members& members, const Function& of) const {
    std::vector<Parameters> slopes;
    for (const Index k : members) {
      Parameters& slope = slopes.emplace_back(Parameters::Zero());
      for (int p = 0; p < parameters_in(found_.data.mesh); ++p) {
        Atom moved = atoms_[k];
        const double step = tuning::difference_step * (p == height ? moved.at[height] : 1);
        moved.at[p] += step;
        slope[p] = (of(moved) - of(atoms_[k])) / step;
      }
    }
    double variance = 0;
    double apart = 0;
    for (std::size_t a = 0; a < members.size(); ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        const double term = slopes[a].dot(found_.uncertainty.between(members[a], members[b]) * slopes[b]);
        variance += a == b ? term : 2 * term;
        if (a == b) apart += term;
      }
    }
    return std::sqrt(variance > 0 ? variance : std::abs(apart));
  }

  /// Climbs to the top of the members' sum by ever shorter steps.
  Place summit(const Members& members) const {
    Place top = atoms_[members[0]].centre();
    for (double step = atoms_[members[0]].width() / 4; members.size() > 1 && step > tuning::difference_step;
         step /= 2) {
      for (int axis = 2 - found_.data.mesh.rank(); axis < 2; ++axis) {
        for (const double side : {-step, step}) {
          const Place move = side * Eigen::Vector2d::Unit(axis);
          while (sum_at(members, top + move) > sum_at(members, top)) top += move;
        }
      }
    }
    return top;
  }

  Row measure(const Members& members) const {
    const int rank = found_.data.mesh.rank();
    Row row{summit(members), Place::Zero(), 0, 0, 0, 0, 0};
    row.height = sum_at(members, row.position);
    row.height_error = error(members, [&](const Atom& each) { return profile_.value(each, row.position); });
    for (const Index k : members) row.area += profile_.area(atoms_[k]);
    row.area_error = error(members, [&](const Atom& each) { return profile_.area(each); });
    // The width of the profile that has this height and area.
    row.width = std::pow(row.area / row.height / profile_.area({Parameters::Unit(height)}), 1.0 / rank);
    for (int axis = 2 - rank; axis < 2; ++axis) {
      // The top moves by the change in slope there, over the curvature.
      const Place step = tuning::curvature_step * row.width * Eigen::Vector2d::Unit(axis);
      const double bend = 2 * row.height - sum_at(members, row.position + step) - sum_at(members, row.position - step);
      const auto tilt = [&](const Atom& each) {
        return (profile_.value(each, row.position + step) - profile_.value(each, row.position - step)) / 2;
      };
      row.position_error[axis] = members.size() == 1
                                     ? error(members, [axis](const Atom& each) { return each.centre()[axis]; })
                                     : std::min(error(members, tilt) * step[axis] / std::abs(bend), row.width);
    }
    return row;
  }

  const Detection& found_;
  const Profile& profile_;
  const Atoms& atoms_;
};

}  // namespace

std::vector<Row> rows_of(const Detection& found) { return Rows(found).all(); }

}  // namespace unmix::peak_finding
