/// From a user's arrays to the meshes that are separated, and back.
#include <unmix/peaks.hpp>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "axis.hpp"
#include "noise.hpp"
#include "threads.hpp"
#include "tiles.hpp"
#include "typical_width.hpp"

namespace unmix {
namespace peak_finding {
namespace {

constexpr Index least_side = 8;  // a matrix with a shorter side is a table, and no image
/// Its square does not overflow.
constexpr double greatest_value = 1e150;
constexpr double notable_excess = 1.5;  // under this, the errors change too little to mention

/// Axes of length 1 do not count, so a vector is one row.
Field as_field(const Array& array, const char* name, bool allows_missing) {
  Shape shape = array.shape();
  std::erase(shape, 1);
  if (array.is_complex()) throw InputError(fmt::format("{} is complex; give its real part or its magnitude", name));
  if (shape.size() > 2)
    throw InputError(
        fmt::format("{} has the shape {}, but must have 1 or 2 axes", name, fmt::join(array.shape(), "x")));
  const std::vector<double> values = array.flattened();
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (std::abs(values[k]) <= greatest_value || (allows_missing && std::isnan(values[k]))) continue;
    throw InputError(fmt::format("{} holds {} at index [{}], but must be within ±{}{}", name, values[k], k,
                                 greatest_value, allows_missing ? ", or NaN where nothing was measured" : ""));
  }
  const Index rows = shape.size() == 2 ? shape[0] : 1;
  return Eigen::Map<const Field>(values.data(), rows, array.size() / std::max<Index>(rows, 1));
}

Array as_array(const Field& field, const Shape& shape) { return {{field.data(), field.data() + field.size()}, shape}; }

constexpr std::array row_arrays{&Peaks::x_positions, &Peaks::x_errors,    &Peaks::heights, &Peaks::height_errors,
                                &Peaks::areas,       &Peaks::area_errors, &Peaks::widths,  &Peaks::blended};

/// One spectrum or image.
class Job {
 public:
  /// `axis` is that of the columns. `errors` may be empty.
  Job(const Field& data, const Field& errors, const Axis& axis, const PeakOptions& options, const Limits& limits)
      : axis_(axis),
        options_(options),
        limits_(limits),
        mesh_{{Eigen::ArrayXd::LinSpaced(data.rows(), 0, static_cast<double>(data.rows() - 1)), axis.coordinates()}},
        seen_(data(Eigen::indexing::all, axis.order()).isFinite().cast<double>()) {
    const std::vector<double> measured = where_positive(data, data.isFinite().cast<double>());
    if (std::ssize(measured) < fewest_samples)
      throw InputError(fmt::format("peaks needs at least {} values that are not NaN", fewest_samples));
    // The work is done on values of about 1, with the peaks pointing up.
    const auto [low, high] = std::minmax_element(measured.begin(), measured.end());
    offset_ = median(measured);
    least_floor_ = *low >= 0 && !options.negative ? 0 : -infinity;  // as under counts
    scale_ = (options.negative ? -1 : 1) * (*high - *low);
    values_ = (seen_ > 0).select(data(Eigen::indexing::all, axis.order()) - offset_, 0) / (scale_ != 0 ? scale_ : 1);
    const Field padded = padding(values_, seen_);
    padded_count_ = (padded > 0).count();
    seen_ -= padded;
    values_ *= seen_;
    ceiling_ = saturation_level(values_, seen_);
    found_ = separate(mesh_, values_, seen_, variance(errors), assumptions(), options, limits);
  }

  Field floor() const { return in_order_of_data((offset_ + scale_ * found_.floor).max(least_floor_)); }
  Field fit() const { return in_order_of_data(scale_ * found_.fit + 0.0); }

  PeakSummary summary() const {
    return {std::abs(scale_) * found_.noise, found_.width * axis_.spacing(), found_.floor_width * axis_.spacing(),
            found_.certificate, warnings()};
  }

  /// The position and its error on both axes, and then one entry for each of `row_arrays`.
  using Entry = Eigen::Array<double, 1, 4 + row_arrays.size()>;

  std::vector<Entry> table() const {
    std::vector<Entry> entries;
    for (const Row& row : found_.rows) {
      const double place = row.position[1];
      const double spacing = axis_.spacing(place, row.width);
      entries.emplace_back(row.position[0], axis_.sample_at(place), row.position_error[0], row.position_error[1],
                           axis_.x_at(place), spacing * row.position_error[1], scale_ * row.height,
                           std::abs(scale_) * row.height_error, spacing * scale_ * row.area,
                           spacing * std::abs(scale_) * row.area_error, spacing * row.width, row.is_blended ? 1 : 0);
    }
    std::ranges::sort(entries, {}, [](const Entry& each) { return std::pair(each[0], each[1]); });
    return entries;
  }

 private:
  double checked_width(const char* name, double given, double least) const {
    const double most = mesh_.extent() * axis_.spacing();
    if (given >= least * axis_.spacing() && given <= most) return given / axis_.spacing();
    throw InputError(fmt::format("the {} is {:g}, but must be from {:g} to {:g}, {}", name, given,
                                 least * axis_.spacing(), most,
                                 options_.x.size() > 0 ? "in the units of the x axis" : "in samples"));
  }

  /// An error of 0, as is written beside a count of 0, counts as the least of the others.
  Field variance(const Field& errors) const {
    if (errors.size() == 0) return {};
    const Field sorted = errors(Eigen::indexing::all, axis_.order());
    if ((seen_ > 0 && !(sorted >= 0)).any() || !(seen_ > 0 && sorted > 0).any())
      throw InputError("the errors must not be negative or missing where there is data, nor all be 0");
    const double least =
        std::max((sorted > 0).select(sorted, infinity).minCoeff(), least_relative_noise * std::abs(scale_));
    return ((sorted > least).select(sorted, least) / (scale_ != 0 ? scale_ : 1)).square();
  }

  Profile kernel_profile() const {
    if (options_.width) throw InputError("give a width or a kernel, and not both");
    Field kernel = as_field(options_.kernel, "the kernel", false);
    if ((kernel.rows() > 1) != (mesh_.rank() == 2))
      throw InputError(fmt::format("the kernel must have {}, like the data", mesh_.rank() == 2 ? "2 axes" : "1 axis"));
    if (options_.negative && kernel.sum() < 0) kernel = -kernel;
    if (!(kernel.sum() > 0)) throw InputError("the kernel's sum must be above 0");
    return Profile(axis_.order().front() > axis_.order().back() ? Field(kernel.reverse()) : kernel);
  }

  Assumptions assumptions() const {
    const bool has_kernel = options_.kernel.size() > 0;
    const Widths guess = typical_widths(mesh_, values_, seen_, limits_);
    Assumptions assumed{has_kernel ? kernel_profile() : Profile(mesh_.rank()),
                        guess.typical,
                        guess.broadest,
                        least_noise(values_, seen_),
                        ceiling_,
                        has_kernel || options_.width};
    if (has_kernel)
      assumed.width =
          checked_width("kernel's width", assumed.profile.kernel_width() * axis_.spacing(), least_given_width);
    if (options_.width) assumed.width = checked_width("width", *options_.width, least_given_width);
    // Any floor wider than the data is the stiffest.
    if (options_.floor_width) {
      assumed.floor_width = checked_width(
          "floor width", std::min(*options_.floor_width, mesh_.extent() * axis_.spacing()), least_floor_width);
    }
    return assumed;
  }

  Field in_order_of_data(const Field& sorted) const {
    Field field(sorted.rows(), sorted.cols());
    field(Eigen::indexing::all, axis_.order()) = sorted;
    return field;
  }

  std::string in_words(const Place& place) const {
    return mesh_.rank() == 2 ? fmt::format("row {:.0f}, column {:.0f}", place[0], place[1])
                             : fmt::format("{:g}", axis_.x_at(place[1]));
  }

  std::vector<std::string> warnings() const {
    std::vector<std::string> said;
    if (has_more_dips(mesh_, values_, seen_, found_.width, limits_)) {
      said.emplace_back(options_.negative
                            ? "The data has more peaks than dips. If the peaks are wanted, leave out --negative."
                            : "The data has more dips than peaks. If the dips are wanted, give --negative.");
    }
    if (padded_count_ > 0)
      said.push_back(
          fmt::format("{} equal samples lie far beyond the floor, and are left out as padding.", padded_count_));
    if (found_.rows.empty()) {
      said.push_back(fmt::format(
          "No peak is {} standard errors above the floor, with noise of {:.3g} and a width of {:.3g}. If the noise is "
          "really less, give --errors. If the peaks have another width, give --width.",
          peak_threshold[mesh_.rank()], std::abs(scale_) * found_.noise, found_.width * axis_.spacing()));
    }
    if (ceiling_ < infinity) {
      said.push_back(fmt::format(
          "{} samples that reach {:g} are taken for saturated. The heights of their peaks come from the slopes.",
          (seen_ > 0 && values_ >= ceiling_).count(), offset_ + scale_ * ceiling_));
    }
    if (found_.misfit > bad_misfit) {
      said.push_back(
          fmt::format("The model fits {:.2g}% of the data badly, and worst near {}, where the residual is {:.3g} "
                      "times the noise. Look at the residual before you trust the peaks there.",
                      100 * found_.misfit_share, in_words(found_.worst), found_.misfit));
    }
    if (found_.excess > notable_excess) {
      said.push_back(
          fmt::format("The residual is not white: over the width of a peak it varies {:.3g} times as much as white "
                      "noise would. Either the noise is correlated, or the model misses small features. The "
                      "threshold and the errors allow for that.",
                      found_.excess));
    }
    // A hump under ten times the noise, or under a tenth of the tallest peak, matters little.
    const double notable = std::max(10 * found_.noise, found_.fit.maxCoeff() / 10);
    if (const auto hump = hump_in(mesh_, found_.floor, notable, limits_); hump && !options_.floor_width) {
      said.push_back(fmt::format(
          "The floor has a hump near {}. If that is a broad peak, give a --floor-width of three times its width.",
          in_words(*hump)));
    }
    return said;
  }

  const Axis& axis_;
  const PeakOptions& options_;
  const Limits& limits_;
  Mesh mesh_;
  Field seen_;
  Field values_;
  double offset_;
  double scale_;
  double least_floor_;
  double ceiling_;
  Index padded_count_;
  Separation found_;
};

PeakSummary summed_up(const std::vector<PeakSummary>& columns) {
  PeakSummary whole;
  for (const auto figure : {&PeakSummary::noise, &PeakSummary::width, &PeakSummary::floor_width})
    whole.*figure = median_of(columns, figure);
  std::vector<Certificate> certificates;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    certificates.push_back(columns[k].certificate);
    for (const std::string& warning : columns[k].warnings)
      whole.warnings.push_back(fmt::format("Spectrum {}: {}", k, warning));
  }
  whole.certificate = joined(certificates);
  return whole;
}

/// `axes` are the columns of the table that give a position in the data.
void put_table(const std::vector<Job::Entry>& entries, const std::vector<int>& axes, Peaks& result) {
  Field table(entries.size(), Job::Entry::SizeAtCompileTime);
  for (Index k = 0; k < table.rows(); ++k) table.row(k) = entries[k];
  const Shape shape{table.rows(), std::ssize(axes)};
  result.positions = as_array(table(Eigen::indexing::all, axes), shape);
  result.position_errors = as_array(table.middleCols(2, 2)(Eigen::indexing::all, axes), shape);
  for (std::size_t k = result.x.size() > 0 ? 0 : 2; k < row_arrays.size(); ++k)
    result.*row_arrays[k] = as_array(table.col(static_cast<Index>(4 + k)), {table.rows()});
}

/// `samples` has a row for each spectrum, or is an image.
Peaks peaks_in(const Field& samples, const Field& errors, const Shape& shape, const PeakOptions& options) {
  const Limits limits{options.time_limit, options.interrupt};
  const bool is_many = options.x.size() > 0 && samples.rows() > 1;
  const Axis axis(options.x, samples.cols(), options.width || options.floor_width);
  const Index count = is_many ? samples.rows() : 1;
  Field floor(samples.rows(), samples.cols());
  Field fit = floor;
  std::vector<PeakSummary> summaries(count);
  std::vector<std::vector<Job::Entry>> tables(count);
  in_parallel(options.threads, count, [&](Index k) {
    try {
      const Job job(samples.middleRows(k, samples.rows() / count),
                    is_many && errors.size() > 0 ? Field(errors.row(k)) : errors, axis, options, limits);
      floor.middleRows(k, samples.rows() / count) = job.floor();
      fit.middleRows(k, samples.rows() / count) = job.fit();
      summaries[k] = job.summary();
      tables[k] = job.table();
    } catch (const InputError& error) {
      if (!is_many) throw;
      throw InputError(fmt::format("spectrum {}: {}", k, error.what()));
    }
  });
  const auto shaped = [&](const Field& field) { return as_array(is_many ? Field(field.transpose()) : field, shape); };
  Peaks result{is_many ? summed_up(summaries) : summaries[0], shaped(floor), shaped(fit),
               shaped(samples - floor - fit)};
  if (options.x.size() > 0) result.x = Array(options.x.flattened(), {options.x.size()});
  if (is_many) result.columns = std::move(summaries);
  std::vector<Job::Entry> entries;
  for (Index k = 0; k < count; ++k) {
    for (const Job::Entry& entry : tables[k]) entries.emplace_back(entry)[0] += static_cast<double>(k);
  }
  put_table(entries, is_many ? std::vector{1, 0} : samples.rows() > 1 ? std::vector{0, 1} : std::vector{1}, result);
  return result;
}

}  // namespace
}  // namespace peak_finding

Peaks peaks(const Array& data, const PeakOptions& options) {
  using namespace peak_finding;
  if (options.threads < 0) throw InputError(fmt::format("threads is {}, but must be at least 0", options.threads));
  if (!(options.time_limit > 0))
    throw InputError(fmt::format("the time limit is {}, but must be above 0", options.time_limit));
  Field samples = as_field(data, "the data", true);
  if (samples.size() < fewest_samples) throw InputError(fmt::format("peaks needs at least {} values", fewest_samples));
  Field errors = options.errors.size() > 0 ? as_field(options.errors, "the errors", true) : Field();
  if (errors.size() > 0 && (errors.rows() != samples.rows() || errors.cols() != samples.cols())) {
    throw InputError(fmt::format("the errors have the shape {}, but the data has {}",
                                 fmt::join(options.errors.shape(), "x"), fmt::join(data.shape(), "x")));
  }
  if (options.x.size() > 0) {
    if (samples.rows() > 1) samples.transposeInPlace(), errors.transposeInPlace();
    if (const Field x = as_field(options.x, "the x axis", false); x.rows() > 1 || x.cols() != samples.cols()) {
      throw InputError(fmt::format("the x axis has the shape {}, but must have a value for each of the data's {} rows",
                                   fmt::join(options.x.shape(), "x"), samples.cols()));
    }
    return peaks_in(samples, errors, data.shape(), options);
  }
  if (samples.rows() == 1 || std::min(samples.rows(), samples.cols()) >= least_side)
    return peaks_in(samples, errors, data.shape(), options);

  // What is too thin for an image is a table, whose first column is x.
  if (errors.size() > 0) throw InputError("with errors, give the axis apart from the data, as x");
  if (samples.rows() > samples.cols()) samples.transposeInPlace();
  const Eigen::ArrayXd steps = samples.row(0).tail(samples.cols() - 1) - samples.row(0).head(samples.cols() - 1);
  if (!(steps >= 0).all() && !(steps <= 0).all()) {
    throw InputError(
        fmt::format("the data has the shape {}, which is too thin for an image, and its first column is no x "
                    "axis, since it does not only rise or only fall",
                    fmt::join(data.shape(), "x")));
  }
  PeakOptions with_axis = options;
  with_axis.x = as_array(samples.row(0), {samples.cols()});
  const Index count = samples.rows() - 1;
  return peaks_in(samples.bottomRows(count), errors, count == 1 ? Shape{samples.cols()} : Shape{samples.cols(), count},
                  with_axis);
}

}  // namespace unmix
