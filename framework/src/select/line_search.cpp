#include "select/line_search.hpp"

#include <optional>

namespace unmix::internal {

namespace tuning {

constexpr double finest_ratio = 1.1;  ///< to a position that was tried; a weight is not known better
}  // namespace tuning

Profile::const_iterator lowest(const Profile& profile) {
  return std::ranges::min_element(profile, {}, &Profile::value_type::second);
}

namespace {

bool is_open(Profile::const_iterator from, Profile::const_iterator to, double bar) {
  return std::none_of(from, to, [&](const auto& entry) { return entry.second > bar; });
}

/// Empty at an edge, or if it promises little.
std::optional<double> vertex(const Profile& profile) {
  const auto best = lowest(profile);
  if (best == profile.begin() || std::next(best) == profile.end()) return std::nullopt;
  const double left = std::log(std::prev(best)->first / best->first);
  const double right = std::log(std::next(best)->first / best->first);
  const double falls = (std::prev(best)->second - best->second) / left;
  const double rises = (std::next(best)->second - best->second) / right;
  const double bend = (rises - falls) / (right - left);
  double step = bend < infinity ? (right - rises / bend) / 2 : (rises < infinity ? left : right) / 2;
  // The score is no parabola over decades, so a vertex close to the best says little. The wider side is split instead.
  if (bend * square(step) < tuning::least_score_gain) step = (right > -left ? right : left) / 4;
  const bool is_worthwhile =
      bend * square(step) >= tuning::least_score_gain && std::abs(step) > std::log(tuning::finest_ratio);
  return is_worthwhile ? std::optional(best->first * std::exp(step)) : std::nullopt;
}

}  // namespace

void search_line(std::span<const double> first, const Line& line, const Profile& profile,
                 const std::function<void(std::span<const double>)>& score) {
  const auto score_at = [&](double at) { return profile.contains(at) ? profile.at(at) : infinity; };
  const auto is_within = [](double a, double b, double reach) {
    return std::max(a / b, b / a) * (1 + tuning::negligible) < reach;
  };
  score(first);
  if (profile.empty()) return;
  const double first_best = lowest(profile)->first;
  double gained_at = first_best;
  for (const double ratio : {1 / line.ratio, line.ratio}) {
    if (ratio == 1 || gained_at != first_best) break;
    for (double at = ratio < 1 ? first.front() : first.back(); at * ratio >= line.low && at * ratio <= line.high;) {
      const double least = score_at(gained_at);
      const bool is_level = std::abs(score_at(at) - least) < line.gain && gained_at == first_best &&
                            is_within(at, gained_at, line.level_reach);
      const bool is_near = score_at(at) < least + tuning::clear_rise && is_within(at, gained_at, line.reach);
      if (at != gained_at && !is_level && !is_near && !(least == infinity && ratio > 1)) break;
      score(std::array{at *= ratio});
      if (score_at(at) < least - line.gain) gained_at = at;
    }
  }
  refine_line(line.refinements, profile, score);
}

void refine_line(int count, const Profile& profile, const std::function<void(std::span<const double>)>& score) {
  for (int k = 0; k < count; ++k) {
    const std::optional<double> between = vertex(profile);
    if (!between) return;
    score(std::array{*between});
  }
}

bool is_open_below(const Profile& profile, double margin) {
  return profile.size() > 1 && is_open(profile.begin(), lowest(profile), lowest(profile)->second + margin);
}

bool is_open_above(const Profile& profile, double margin) {
  return profile.size() > 1 && is_open(std::next(lowest(profile)), profile.end(), lowest(profile)->second + margin);
}

}  // namespace unmix::internal
