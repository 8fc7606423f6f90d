#include "io/signal.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/error.hpp>

#include <numeric>

#include "core/arrays.hpp"
#include "io/cells.hpp"
#include "io/number_block.hpp"
#include "io/signal_columns.hpp"

namespace unmix::internal {
namespace {

/// A matrix with a shorter side is a table, and no image, as for unmix::peaks().
constexpr Index least_image_side = 8;

Array with_axes_swapped(const Array& matrix) {
  const auto rows = std::make_shared<std::vector<double>>(matrix.flattened());
  const Shape shape = squeezed(matrix.shape());
  return {{rows->data(), nullptr, nullptr, 0}, {shape[1], shape[0]}, false, Array::Storage::column_major, rows};
}

/// With a spectrum in each column.
Array as_spectra(const Array& values, const SampleAxis& axis) {
  const Index length = axis.values.size();
  if (length == 0 || values.shape().size() < 2) return values;
  if (values.size() == length) return {values.flattened(), {length}};
  if (!axis.lies_across) return {values.flattened(), {length, values.size() / length}};
  return with_axes_swapped({values.flattened(), {values.size() / length, length}});
}

void keep_rows(Signal& signal, const std::function<bool(double x)>& is_kept) {
  const std::vector<double> x = signal.axis.values.flattened();
  for (Array* array : {&signal.values, &signal.errors, &signal.axis.values}) {
    if (array->size() == 0) continue;
    const std::vector<double> all = array->flattened();
    const std::size_t width = all.size() / x.size();
    std::vector<double> kept;
    for (std::size_t k = 0; k < all.size(); ++k) {
      if (is_kept(x[k / width])) kept.push_back(all[k]);
    }
    Shape shape = array->shape();
    shape[0] = static_cast<Index>(kept.size() / width);
    *array = Array(std::move(kept), shape, array->is_complex());
  }
}

void leave_out_rows_without_x(const std::string& source, Signal& signal) {
  const std::vector<Index> missing = missing_entries(signal.axis.values);
  if (missing.empty()) return;
  if (std::ssize(missing) == signal.axis.values.size())
    throw InputError(fmt::format("the x axis of {} has no values", source));
  keep_rows(signal, [](double x) { return !std::isnan(x); });
  Names numbers;
  for (const Index row : missing) numbers.push_back(std::to_string(row + 1));
  signal.remarks.push_back(
      fmt::format("{}: left out the rows of its numbers that have no x: {}", source, listed(numbers)));
}

void keep_range(const std::vector<double>& ends, Signal& signal) {
  if (signal.axis.values.size() == 0) {
    const Index count = signal.values.size();
    if (squeezed(signal.values.shape()).size() > 1) throw InputError("--range is for a spectrum, and not for an image");
    std::vector<double> samples(count);
    std::iota(samples.begin(), samples.end(), 0.0);
    signal.axis = {Array(std::move(samples), {count}), "sample"};
    for (Array* array : {&signal.values, &signal.errors}) {
      if (array->size() > 0) *array = Array(array->flattened(), {count}, array->is_complex());
    }
  }
  const auto [first, last] = std::ranges::minmax(signal.axis.values.flattened());
  const auto is_within = [range = std::ranges::minmax(ends)](double x) { return x >= range.min && x <= range.max; };
  if (std::ranges::none_of(signal.axis.values.flattened(), is_within))
    throw InputError(fmt::format("no sample is within --range; the axis runs from {:g} to {:g}", first, last));
  keep_rows(signal, is_within);
}

/// The columns of a table, or of a matrix that stands for one.
class SignalTable {
 public:
  /// `whole` is empty if some columns are text. The others are then read one by one.
  SignalTable(const InputFile& file, const Labelled& whole) : file_(file) {
    if (whole.values.size() > 0) {
      for (const Array& column : columns_of(whole.values, whole.values.shape()[1])) {
        const std::size_t k = columns_.size();
        columns_.push_back({column.flattened(), whole.columns.empty() ? "" : whole.columns[k], k + 1});
      }
      return;
    }
    constexpr std::size_t most_tried = 64;  // each takes a pass over the text
    for (std::size_t number = 1; number <= most_tried; ++number) {
      try {
        place_of(std::to_string(number));
      } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): text is neither an axis nor a spectrum
      }
    }
  }

  Signal signal(const std::string& picked, const SignalOptions& wanted) {
    if (picked.empty() && wanted.x.empty() && wanted.errors.empty() && is_wrapped(columns_)) return unwrapped();
    ColumnRoles given{.axis = place_of(wanted.x)};
    if (const auto place = place_of(picked)) given.spectra = {*place};
    const std::optional<std::size_t> errors = place_of(wanted.errors);
    if (!picked.empty() && (given.axis == given.spectra[0] || errors == given.spectra[0]))
      throw InputError("one column cannot be both the spectrum and its axis or errors");
    const ColumnRoles roles = column_roles(columns_, std::move(given), errors);
    Signal signal{.values = {}, .remarks = roles.remarks};
    if (roles.axis) signal.axis = {array(*roles.axis), columns_[*roles.axis].name};
    std::vector<Array> spectra;
    for (const std::size_t k : roles.spectra) {
      spectra.push_back(array(k));
      if (roles.spectra.size() > 1) signal.names.push_back(columns_[k].name);
    }
    if (std::ranges::all_of(signal.names, &std::string::empty)) signal.names.clear();
    signal.values = spectra.size() > 1 ? stacked(spectra) : spectra[0];
    if (errors && spectra.size() > 1)
      throw InputError("--errors is for one spectrum, and it has several; pick one as FILE:COLUMN");
    if (errors) signal.errors = array(*errors);
    return signal;
  }

 private:
  Signal unwrapped() const {
    std::vector<double> values;
    for (std::size_t k = 0; k < columns_[0].values.size(); ++k) {
      for (const SignalColumn& column : columns_) values.push_back(column.values[k]);
    }
    const Shape shape{std::ssize(values)};
    return {.values = Array(std::move(values), shape),
            .remarks = {"each line goes on where the last one ended, so they are read as one spectrum"}};
  }

  Array array(std::size_t k) const { return {columns_[k].values, {std::ssize(columns_[k].values)}}; }

  /// A column that was ignored may still be named, and those before it shift its number.
  std::optional<std::size_t> place_of(const std::string& name) {
    if (name.empty()) return std::nullopt;
    if (!file_.is_table()) {
      if (const auto place = find_column(name, {}, columns_.size())) return place;
      throw InputError(fmt::format("it has no column '{}'; they are numbered from 1 to {}", name, columns_.size()));
    }
    const Labelled read = file_.labelled(name);
    if (read.values.is_complex()) throw InputError(fmt::format("the column {} is complex", name));
    SignalColumn column{read.values.flattened(), read.columns.empty() ? "" : read.columns[0],
                        static_cast<std::size_t>(std::max(std::atoi(name.c_str()), 0))};
    const auto is_same = [&](const SignalColumn& each) {
      return each.name == column.name && each.has_the_values_of(column);
    };
    const std::size_t place = std::ranges::find_if(columns_, is_same) - columns_.begin();
    if (place == columns_.size()) columns_.push_back(std::move(column));
    return place;
  }

  const InputFile& file_;
  std::vector<SignalColumn> columns_;
};

/// The whole of a table one of whose columns is picked, or nothing if some are text.
Labelled whole_if_numbers(const InputFile& file) try {
  Labelled whole = file.labelled();
  return whole.values.is_complex() ? Labelled() : whole;
} catch (const InputError&) {
  return {};
}

Signal signal_in(const Source& source, const InputFile& file, const SignalOptions& wanted) {
  Labelled read = file.labelled(source.name);
  const SampleAxis axis = file.axis(source.name);
  const std::string picked = file.is_table() ? source.name.value_or("") : "";
  const bool names_columns = !wanted.x.empty() || !wanted.errors.empty();
  const Shape shape = squeezed(read.values.shape());
  const bool is_matrix = shape.size() == 2 && axis.values.size() == 0 && !read.values.is_complex();
  if (picked.empty() && !(is_matrix && (file.is_table() || names_columns || wanted.is_transposed ||
                                        std::min(shape[0], shape[1]) < least_image_side))) {
    if (names_columns)
      throw InputError(
          "it is no table, so it has no column for --x or --errors; --errors also takes a file that exists");
    return {as_spectra(read.values, axis), axis, {}, file.is_table() ? read.remarks : axis.remarks};
  }
  Names remarks = std::move(read.remarks);
  if (!picked.empty()) {
    read = whole_if_numbers(file);
  } else if (file.is_table() ? shape[0] <= 2
                             : wanted.is_transposed || shape[0] < std::min(shape[1], least_image_side)) {
    read = {with_axes_swapped(read.values)};
  } else {
    read.values = Array(read.values.flattened(), shape);
  }
  try {
    Signal signal = SignalTable(file, read).signal(picked, wanted);
    for (const std::string& remark : signal.remarks) remarks.push_back(source.file.string() + ": " + remark);
    if (!wanted.is_transposed && signal.names.size() >= least_block && std::ranges::all_of(signal.names, is_number))
      remarks.push_back(source.file.string() + ": each column is a spectrum; if each row is one, give --transpose");
    signal.remarks = std::move(remarks);
    return signal;
  } catch (const InputError& error) {
    if (std::string_view(error.what()).starts_with("cannot read")) throw;
    throw InputError(fmt::format("cannot read {}: {}", source.file.string(), error.what()));
  }
}

}  // namespace

Signal read_signal(const std::string& source, ReadOptions options, const SignalOptions& wanted) {
  options.table.use = Use::values;
  options.table.index_column = false;
  options.table.is_signal = true;
  options.table.is_transposed = wanted.is_transposed;
  const Source parts(source);
  SignalOptions of_columns = wanted;
  const Source errors(wanted.errors);
  const bool are_errors_apart = errors.file.has_extension() && std::filesystem::exists(errors.file);
  if (are_errors_apart) of_columns.errors.clear();
  Signal signal = signal_in(parts, InputFile(parts, options), of_columns);
  if (are_errors_apart) {
    const InputFile file(errors, options);
    signal.errors = as_spectra(file.labelled(errors.name).values, file.axis(errors.name));
    if (squeezed(signal.errors.shape()) != squeezed(signal.values.shape())) {
      throw InputError(fmt::format("the errors in {} have the shape {}, but the data has {}", wanted.errors,
                                   fmt::join(signal.errors.shape(), "x"), fmt::join(signal.values.shape(), "x")));
    }
    signal.errors = Array(signal.errors.flattened(), signal.values.shape(), signal.errors.is_complex());
  }
  leave_out_rows_without_x(source, signal);
  if (!wanted.range.empty()) keep_range(wanted.range, signal);
  return signal;
}

}  // namespace unmix::internal
