#include "io/signal_columns.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <cmath>
#include <numeric>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

using ColumnValues = std::vector<double>;

ColumnValues without_missing(ColumnValues values) {
  return std::erase_if(values, [](double value) { return std::isnan(value); }), values;
}

/// Each is NaN where a value is missing.
ColumnValues steps_between(ColumnValues values) {
  std::adjacent_difference(values.begin(), values.end(), values.begin());
  if (!values.empty()) values[0] = std::nan("");
  return values;
}

double median_size(const ColumnValues& all) {
  ColumnValues sizes = without_missing(all);
  if (sizes.empty()) return std::nan("");
  for (double& size : sizes) size = std::abs(size);
  const auto middle = sizes.begin() + std::ssize(sizes) / 2;
  return std::ranges::nth_element(sizes, middle), *middle;
}

/// The second differences of white noise have a median size of 0.6745·√6 standard deviations.
ColumnValues scaled_bends(const ColumnValues& values) {
  ColumnValues bends = steps_between(steps_between(values));
  for (double& bend : bends) bend /= 1.652;
  return bends;
}

/// It only rises or only falls, but for a few steps back, as where two detectors overlap.
bool runs_one_way(const SignalColumn& column) {
  constexpr std::size_t steps_for_one_back = 50;  // a detector has more samples, and noise steps back more often
  constexpr double most_overlap = 0.25;           // of the whole; more is a second scan
  const ColumnValues steps = without_missing(steps_between(without_missing(column.values)));
  const double whole = std::accumulate(steps.begin(), steps.end(), 0.0);
  std::size_t turns = 0;
  double back = 0;
  for (const double step : steps) {
    if (step * whole < 0) ++turns, back -= step / whole;
  }
  return whole != 0 && turns * steps_for_one_back <= steps.size() && back <= most_overlap;
}

/// A spectrum with no noise may run one way too, but hardly in steps so even.
bool is_even_axis(const SignalColumn& column) {
  const ColumnValues steps = steps_between(column.values);
  return runs_one_way(column) && median_size(steps_between(steps)) < median_size(steps);
}

/// A pixel number, or the index that pandas and R write.
bool counts_rows(const SignalColumn& column) {
  const ColumnValues values = without_missing(column.values);
  return !values.empty() && (values[0] == 0 || values[0] == 1) &&
         std::ranges::adjacent_find(values, [](double a, double b) { return b != a + 1; }) == values.end();
}

/// Whether the rows are out of order: sorted by `x`, the spectrum is several times smoother.
bool puts_in_order(const SignalColumn& x, const SignalColumn& y) {
  constexpr double least_gain = 3;
  std::vector<std::pair<double, double>> pairs;
  for (std::size_t k = 0; k < x.values.size(); ++k) {
    if (!std::isnan(x.values[k] + y.values[k])) pairs.emplace_back(x.values[k], y.values[k]);
  }
  std::ranges::stable_sort(pairs, {}, &std::pair<double, double>::first);
  ColumnValues sorted;
  for (const auto& pair : pairs) sorted.push_back(pair.second);
  return least_gain * median_size(steps_between(sorted)) < median_size(steps_between(y.values));
}

bool is_named_as_errors(const SignalColumn& column) {
  std::string text = lower_case(column.name);
  std::ranges::replace_if(
      text, [](char letter) { return letter < 'a' || letter > 'z'; }, ' ');
  constexpr std::array words{"err",         "error",     "errors", "yerr",   "dy",     "sigma",  "sig",
                             "sd",          "std",       "stdev",  "stddev", "stderr", "esd",    "unc",
                             "uncertainty", "deviation", "var",    "ivar",   "noise",  "weight", "variance"};
  return std::ranges::any_of(split(text, ' '), [&](const auto& word) { return std::ranges::count(words, word) > 0; });
}

/// Whether a column is about as large as the noise of `y`, and is itself far smoother.
bool measures_noise_of(const SignalColumn& column, const SignalColumn& y) {
  constexpr double leeway = 4;  // resampling makes neighbours alike, and stated errors are often rough
  ColumnValues scores = scaled_bends(y.values);
  for (std::size_t k = 0; k < scores.size(); ++k) scores[k] /= column.values[k];
  const double scatter = median_size(scores);
  const double own_noise = median_size(scaled_bends(column.values));
  return scatter > 1 / leeway && scatter < leeway && 2 * own_noise < median_size(column.values) &&
         (own_noise > 0 || column.name.empty()) && std::ranges::none_of(column.values, [](double v) { return v < 0; });
}

class RoleFinder {
 public:
  RoleFinder(const std::vector<SignalColumn>& columns, ColumnRoles given, std::optional<std::size_t> errors)
      : columns_(columns), roles_(std::move(given)), is_picked_(!roles_.spectra.empty()) {
    std::vector<std::size_t> named_as_errors;
    for (std::size_t k = 0; k < columns.size(); ++k) {
      if (k == errors || (is_picked_ && k == roles_.spectra[0])) continue;
      if (k == roles_.axis || (k == 0 ? runs_one_way(columns[k]) : is_even_axis(columns[k]))) {
        axes_.push_back(k);
      } else if (!is_picked_) {
        is_named_as_errors(columns[k]) ? named_as_errors.push_back(k) : take_spectrum(k);
      }
    }
    for (const std::size_t k : named_as_errors) take_spectrum(k);
    if (roles_.spectra.empty() && axes_.size() > 1 && axes_.back() != roles_.axis) {
      roles_.spectra = {axes_.back()};
      axes_.pop_back();
    }
    if (roles_.spectra.empty()) throw InputError("none of its columns is left to be a spectrum");
  }

  ColumnRoles find() && {
    if (!roles_.axis) axes_.empty() ? go_without_axis() : choose_axis();
    if (!roles_.axis) return std::move(roles_);
    const SignalColumn& x = columns_[*roles_.axis];
    require_one_axis();
    std::erase_if(axes_, [&](std::size_t k) { return k == roles_.axis || (k == 0 && is_index(columns_[k])); });
    if (!axes_.empty()) {
      roles_.remarks.push_back(
          fmt::format("the axis is the column {}. These are axes too, and are not fitted: {}. "
                      "--x COLUMN picks another",
                      x.title(), titles(axes_)));
    }
    if (const ColumnValues at = without_missing(x.values);
        !std::ranges::is_sorted(at) && !std::ranges::is_sorted(at, std::greater()))
      roles_.remarks.emplace_back("its axis steps back, so its rows are fitted as one spectrum in the order of x");
    return std::move(roles_);
  }

 private:
  static bool is_index(const SignalColumn& column) { return counts_rows(column) && column.name.empty(); }

  std::string titles(const std::vector<std::size_t>& places) const {
    Names names;
    for (const std::size_t k : places) names.push_back(columns_[k].title());
    return listed(names);
  }

  void take_spectrum(std::size_t k) {
    const SignalColumn& column = columns_[k];
    if (without_missing(column.values).empty())
      return roles_.remarks.push_back(fmt::format("the column {} is empty, so it is not fitted", column.title()));
    const bool follows_spectrum = !roles_.spectra.empty() && roles_.spectra.back() + 1 == k;
    if (roles_.spectra.empty() ||
        !(is_named_as_errors(column) || (follows_spectrum && measures_noise_of(column, columns_[k - 1]))))
      return roles_.spectra.push_back(k);
    roles_.remarks.push_back(
        fmt::format("the column {0} seems to describe the noise, so it is not fitted. If it holds standard errors, "
                    "--errors {0} uses them. If it is a spectrum, FILE:{0} fits it",
                    column.title()));
  }

  /// Of the axes that stand together before the first spectrum, or else of all.
  void choose_axis() {
    auto end = std::ranges::lower_bound(axes_, roles_.spectra[0]);
    auto first = end;
    while (first != axes_.begin() && (first == end || first[-1] + 1 == *first)) --first;
    std::vector<std::size_t> near = first == end ? axes_ : std::vector(first, end);
    const std::size_t counter = near[0];
    std::erase_if(near, [&](std::size_t k) { return counts_rows(columns_[k]); });
    if (near.size() > 1 && near[0] != 0 && !is_index(columns_[counter]))
      throw InputError(fmt::format("several columns could be its axis: {}. Pick one with --x COLUMN", titles(near)));
    roles_.axis = near.empty() ? (first == end ? counter : end[-1]) : near[0];
  }

  void go_without_axis() {
    const std::size_t last = roles_.spectra.back();
    if (last > 0 && puts_in_order(columns_[0], columns_[last]) && (is_picked_ || columns_.size() == 2)) {
      roles_.axis = 0;
      std::erase(roles_.spectra, 0);
    } else if (roles_.spectra.size() > 1) {
      throw InputError(
          "none of its columns only rises or only falls, as an x axis does. If each row is a spectrum, give "
          "--transpose. FILE:COLUMN fits one column against its row numbers. Save an image as .npy, FITS or TIFF, "
          "and scans that follow one another in a file each");
    } else if (is_picked_ && columns_.size() > 1) {
      roles_.remarks.emplace_back("no column only rises or only falls, so positions count the rows");
    }
  }

  /// As in x1, y1, x2, y2.
  void require_one_axis() const {
    for (const std::size_t k : axes_) {
      if (k < roles_.spectra.front() || k > roles_.spectra.back() ||
          columns_[k].has_the_values_of(columns_[*roles_.axis]))
        continue;
      throw InputError(fmt::format("its spectra have different axes, in the columns {}. Fit one at a time, as FILE:{}",
                                   titles(axes_), columns_[roles_.spectra.back()].title()));
    }
  }

  const std::vector<SignalColumn>& columns_;
  ColumnRoles roles_;
  bool is_picked_;
  std::vector<std::size_t> axes_;
};

}  // namespace

std::string SignalColumn::title() const {
  if (name.empty()) return std::to_string(number);
  return name.find_first_of(" ()#;|&<>*?") == std::string::npos ? excerpt(name) : "'" + excerpt(name) + "'";
}

bool SignalColumn::has_the_values_of(const SignalColumn& other) const {
  return std::ranges::equal(values, other.values,
                            [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); });
}

bool is_wrapped(const std::vector<SignalColumn>& columns) {
  constexpr std::size_t fewest_columns = 4;  // with fewer, both ends of a line are near the start of the next
  if (columns.size() < fewest_columns || !columns[0].name.empty()) return false;
  const ColumnValues& first = columns.front().values;
  const ColumnValues& last = columns.back().values;
  double to_next_line = 0;
  double to_own_start = 0;
  for (std::size_t k = 0; k + 1 < first.size(); ++k) {
    to_next_line += std::abs(first[k + 1] - last[k]);
    to_own_start += std::abs(first[k] - last[k]);
  }
  return 1.5 * to_next_line < to_own_start && std::ranges::none_of(columns, runs_one_way);
}

ColumnRoles column_roles(const std::vector<SignalColumn>& columns, ColumnRoles given,
                         std::optional<std::size_t> errors) {
  return RoleFinder(columns, std::move(given), errors).find();
}

}  // namespace unmix::internal
