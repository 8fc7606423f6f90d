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
    if (std::abs(values[k]) <= tuning::greatest_value || (allows_missing && std::isnan(values[k]))) continue;
    throw InputError(fmt::format("{} holds {} at index [{}], but must be within ±{}{}", name, values[k], k,
                                 tuning::greatest_value, allows_missing ? ", or NaN where nothing was measured" : ""));
  }
  const Index rows = shape.size() == 2 ? shape[0] : 1;
  return Eigen::Map<const Field>(values.data(), rows, array.size() / std::max<Index>(rows, 1));
}

Array as_array(const Field& field, const Shape& shape) { return {{field.data(), field.data() + field.size()}, shape}; }

/// One spectrum or image.
class Job {
 public:
  /// `axis` is that of the columns.
  Job(const Field& data, const Axis& axis, const PeakOptions& options, const Limits& limits)
      : axis_(axis),
        options_(options),
        limits_(limits),
        mesh_{{Eigen::ArrayXd::LinSpaced(data.rows(), 0, static_cast<double>(data.rows() - 1)), axis.coordinates()}},
        seen_(data(Eigen::indexing::all, axis.order()).isFinite().cast<double>()) {
    const std::vector<double> measured = where_positive(data, data.isFinite().cast<double>());
    if (std::ssize(measured) < tuning::fewest_samples) {
      throw InputError(fmt::format("the data has {} values that are not NaN, but peaks needs at least {}",
                                   measured.size(), tuning::fewest_samples));
    }
    // The work is done on values of about 1, with the peaks pointing up.
    const auto [low, high] = std::minmax_element(measured.begin(), measured.end());
    offset_ = median(measured);
    scale_ = (options.negative ? -1 : 1) * (*high - *low);
    values_ = (seen_ > 0).select(data(Eigen::indexing::all, axis.order()) - offset_, 0) / (scale_ != 0 ? scale_ : 1);
    const Field padded = padding(values_, seen_);
    padded_count_ = (padded > 0).count();
    seen_ -= padded;
    values_ *= seen_;
    ceiling_ = saturation_level(values_, seen_);

    found_ = separate(mesh_, values_, seen_, assumptions(), options, limits);
  }

  Field floor() const { return in_order_of_data(offset_ + scale_ * found_.floor); }
  Field fit() const { return in_order_of_data(scale_ * found_.fit + 0.0); }

  PeakSummary summary() const {
    return {std::abs(scale_) * found_.noise, found_.width * axis_.spacing(), found_.floor_width * axis_.spacing(),
            found_.certificate, warnings()};
  }

  enum Column : std::uint8_t {
    down,
    along,
    down_error,
    along_error,
    x,
    x_error,
    height,
    height_error,
    area,
    area_error,
    width,
    count
  };
  using Entry = Eigen::Array<double, 1, count>;

  std::vector<Entry> table() const {
    std::vector<Entry> entries;
    for (const Row& row : found_.rows) {
      const double place = row.position[1];
      const double spacing = axis_.spacing(place, row.width);
      entries.emplace_back(row.position[0], axis_.sample_at(place), row.position_error[0], row.position_error[1],
                           axis_.x_at(place), spacing * row.position_error[1], scale_ * row.height,
                           std::abs(scale_) * row.height_error, spacing * scale_ * row.area,
                           spacing * std::abs(scale_) * row.area_error, spacing * row.width);
    }
    std::sort(entries.begin(), entries.end(), [](const Entry& a, const Entry& b) {
      return std::pair(a[down], a[along]) < std::pair(b[down], b[along]);
    });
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
    Assumptions assumed{options_.kernel.size() > 0 ? kernel_profile() : Profile(mesh_.rank()),
                        0,
                        true,
                        std::nullopt,
                        least_noise(values_, seen_),
                        ceiling_};
    if (options_.kernel.size() > 0) {
      assumed.width =
          checked_width("kernel's width", assumed.profile.kernel_width() * axis_.spacing(), tuning::least_given_width);
    } else if (options_.width) {
      assumed.width = checked_width("width", *options_.width, tuning::least_given_width);
    } else {
      assumed.width = typical_width(mesh_, values_, seen_, limits_);
      assumed.is_width_fixed = false;
    }
    // Any floor wider than the data is the stiffest.
    if (options_.floor_width) {
      assumed.floor_width = checked_width(
          "floor width", std::min(*options_.floor_width, mesh_.extent() * axis_.spacing()), tuning::least_floor_width);
    }
    return assumed;
  }

  Field in_order_of_data(const Field& sorted) const {
    Field field(sorted.rows(), sorted.cols());
    field(Eigen::indexing::all, axis_.order()) = sorted;
    return field;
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
    if (found_.rows.empty() && found_.floor_width < mesh_.extent() / tuning::fewest_widths && !options_.width)
      said.emplace_back("All the structure was taken for floor. If a broad hump is a peak, give its --width.");
    if (ceiling_ < infinity) {
      said.push_back(
          fmt::format("{} samples at {:g} are taken for saturated. The heights of their peaks come from the slopes.",
                      (seen_ > 0 && values_ >= ceiling_).count(), offset_ + scale_ * ceiling_));
    }
    if (found_.misfit > tuning::bad_misfit) {
      const std::string place = mesh_.rank() == 2 ? fmt::format("row {}, column {}", found_.worst[0], found_.worst[1])
                                                  : fmt::format("{:g}", axis_.x_at(found_.worst[1]));
      said.push_back(
          fmt::format("The model fits {:.2g}% of the data badly, and worst near {}, where the residual is {:.3g} "
                      "times the noise. Look at the residual before you trust the peaks there.",
                      100 * found_.misfit_share, place, found_.misfit));
    }
    if (found_.excess > tuning::notable_excess) {
      said.push_back(
          fmt::format("The residual is not white: over the width of a peak it varies {:.3g} times as much as white "
                      "noise would. Either the noise is correlated, or the model misses small features. The "
                      "threshold and the errors allow for that.",
                      found_.excess));
    }
    if (!found_.rows.empty() && found_.floor_width < tuning::notable_floor_widths * found_.width) {
      said.push_back(
          fmt::format("The floor has features only {:.2g} times as wide as the peaks, so it may have taken broad "
                      "peaks. A larger --floor-width would leave those.",
                      found_.floor_width / found_.width));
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
  double ceiling_;
  Index padded_count_;
  Separation found_;
};

PeakSummary summed_up(const std::vector<PeakSummary>& columns) {
  PeakSummary whole;
  for (const auto figure : {&PeakSummary::noise, &PeakSummary::width, &PeakSummary::floor_width}) {
    std::vector<double> figures;
    figures.reserve(columns.size());
    for (const PeakSummary& column : columns) figures.push_back(column.*figure);
    whole.*figure = median(std::move(figures));
  }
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
  Field table(entries.size(), Job::count);
  for (Index k = 0; k < table.rows(); ++k) table.row(k) = entries[k];
  const Shape shape{table.rows(), std::ssize(axes)};
  result.positions = as_array(table(Eigen::indexing::all, axes), shape);
  result.position_errors = as_array(table.middleCols(Job::down_error, 2)(Eigen::indexing::all, axes), shape);
  for (const auto& [array, column] :
       {std::pair(&Peaks::x_positions, Job::x), std::pair(&Peaks::x_errors, Job::x_error),
        std::pair(&Peaks::heights, Job::height), std::pair(&Peaks::height_errors, Job::height_error),
        std::pair(&Peaks::areas, Job::area), std::pair(&Peaks::area_errors, Job::area_error),
        std::pair(&Peaks::widths, Job::width)}) {
    if (column >= Job::height || result.x.size() > 0) result.*array = as_array(table.col(column), {table.rows()});
  }
}

/// `samples` has a row for each spectrum, or is an image.
Peaks peaks_in(const Field& samples, const Shape& shape, const PeakOptions& options) {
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
      const Job job(samples.middleRows(k, samples.rows() / count), axis, options, limits);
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
    for (const Job::Entry& entry : tables[k]) entries.emplace_back(entry)[Job::down] += static_cast<double>(k);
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
  if (samples.size() < tuning::fewest_samples)
    throw InputError(
        fmt::format("the data has {} values, but peaks needs at least {}", samples.size(), tuning::fewest_samples));
  if (options.x.size() > 0) {
    if (samples.rows() > 1) samples.transposeInPlace();
    if (const Field x = as_field(options.x, "the x axis", false); x.rows() > 1 || x.cols() != samples.cols()) {
      throw InputError(fmt::format("the x axis has the shape {}, but must have a value for each of the data's {} rows",
                                   fmt::join(options.x.shape(), "x"), samples.cols()));
    }
    return peaks_in(samples, data.shape(), options);
  }
  if (samples.rows() == 1 || std::min(samples.rows(), samples.cols()) >= tuning::least_side)
    return peaks_in(samples, data.shape(), options);

  // What is too thin for an image is a table, whose first column is x.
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
  return peaks_in(samples.bottomRows(count), count == 1 ? Shape{samples.cols()} : Shape{samples.cols(), count},
                  with_axis);
}

}  // namespace unmix
