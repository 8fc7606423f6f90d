#include "io/peak_files.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/csv.hpp"
#include "io/pictures.hpp"

namespace unmix::internal {
namespace {

constexpr std::array separated_arrays{std::pair{"floor", &Peaks::floor}, std::pair{"fit", &Peaks::fit},
                                      std::pair{"residual", &Peaks::residual}};

std::string separated_part(const std::string& name) {
  for (const auto& [part, member] : separated_arrays) {
    if (name.ends_with(std::string(":") + part)) return part;
  }
  return "";
}

/// The index that pandas and R write before the columns.
bool counts_rows(const Array& column, const std::string& heading) {
  const std::vector<double> values = column.flattened();
  const std::string name = lower_case(heading);
  return (name.empty() || name == "unnamed: 0" || name == "index") && (values[0] == 0 || values[0] == 1) &&
         std::ranges::adjacent_find(values, [](double a, double b) { return b != a + 1; }) == values.end();
}

bool is_monotone(const Array& column) {
  const std::vector<double> values = column.flattened();
  return std::ranges::is_sorted(values) || std::ranges::is_sorted(values, std::greater());
}

/// With a spectrum in each column.
Array as_spectra(const Array& values, const SampleAxis& axis) {
  const Index length = axis.values.size();
  if (length == 0 || values.shape().size() < 2) return values;
  if (values.size() == length) return {values.flattened(), {length}};
  if (!axis.lies_across) return {values.flattened(), {length, values.size() / length}};
  const auto rows = std::make_shared<std::vector<double>>(values.flattened());
  return {
      {rows->data(), nullptr, nullptr, 0}, {length, values.size() / length}, false, Array::Storage::column_major, rows};
}

void leave_out_rows_without_x(const std::string& source, Signal& signal) {
  const std::vector<Index> missing = missing_entries(signal.axis.values);
  if (missing.empty()) return;
  const Index count = signal.axis.values.size();
  if (std::ssize(missing) == count) throw InputError(fmt::format("the x axis of {} has no values", source));
  for (Array* array : {&signal.values, &signal.axis.values}) {
    const std::vector<double> all = array->flattened();
    const Index width = std::ssize(all) / count;
    std::vector<double> kept;
    for (Index k = 0; k < std::ssize(all); ++k) {
      if (!std::ranges::binary_search(missing, k / width)) kept.push_back(all[k]);
    }
    Shape shape = array->shape();
    shape[0] -= std::ssize(missing);
    *array = Array(std::move(kept), shape, array->is_complex());
  }
  Names numbers;
  for (const Index row : missing) numbers.push_back(std::to_string(row + 1));
  signal.remarks.push_back(
      fmt::format("{}: left out the rows of its numbers that have no x: {}", source, listed(numbers)));
}

}  // namespace

Signal read_signal(const std::string& source, ReadOptions options) {
  options.table.use = Use::values;
  options.table.index_column = false;
  const Source parts(source);
  const InputFile file(parts, options);
  Labelled read = file.labelled(parts.name);
  Signal signal{read.values, file.axis(parts.name), {}, read.remarks};
  if (!file.is_table()) {
    signal = {as_spectra(read.values, signal.axis), signal.axis, {}, signal.axis.remarks};
    leave_out_rows_without_x(source, signal);
    return signal;
  }
  if (parts.name) {
    // The other columns may be text.
    read = file.labelled("1");
    const auto known = [](const Array& column) { return with_entries(column, missing_entries(column), 0).flattened(); };
    if (known(read.values) != known(signal.values))
      signal.axis = {read.values, read.columns.empty() ? "" : read.columns[0]};
    leave_out_rows_without_x(source, signal);
    return signal;
  }
  // One or two rows are a spectrum, and its axis, that lie across.
  const Shape& shape = read.values.shape();
  if (shape.size() < 2 || shape[1] == 1 || shape[0] <= 2) return signal;
  std::vector<Array> columns = columns_of(read.values, shape[1]);
  const int first = shape[1] > 2 && !read.columns.empty() && counts_rows(columns[0], read.columns[0]) ? 1 : 0;
  signal.axis = {columns[first], read.columns.empty() ? "" : read.columns[first]};
  columns.erase(columns.begin(), columns.begin() + first + 1);
  signal.values = columns.size() > 1 ? stacked(columns) : columns[0];
  leave_out_rows_without_x(source, signal);
  if (!is_monotone(signal.axis.values)) {
    throw InputError(fmt::format(
        "the first column of {} does not only rise or only fall, so it is no x axis. Sort the rows, put each "
        "spectrum in a column after x, or save an image as .npy, FITS or TIFF",
        source));
  }
  if (columns.size() > 1 && !read.columns.empty())
    signal.names.assign(read.columns.begin() + first + 1, read.columns.end());
  return signal;
}

Columns peak_table(const Peaks& peaks, const Names& spectra) {
  Columns table;
  const auto add = [&](const char* name, const Array& array, Index column = 0) {
    std::vector<Setting>& cells = table.emplace_back(name, std::vector<Setting>()).second;
    const Index width = array.shape().size() == 2 ? array.shape()[1] : 1;
    for (Index k = 0; k < peaks.heights.size(); ++k) cells.emplace_back(array.data().values[k * width + column]);
  };
  if (!peaks.columns.empty()) add("spectrum", peaks.positions, 1);
  if (!spectra.empty()) {
    add("name", peaks.positions, 1);
    for (Setting& cell : table.back().second) cell = spectra.at(static_cast<std::size_t>(std::get<double>(cell)));
  }
  if (peaks.x.size() > 0) add("x", peaks.x_positions), add("x_error", peaks.x_errors);
  if (peaks.x.size() > 0 || peaks.positions.shape()[1] == 1) {
    add("position", peaks.positions), add("position_error", peaks.position_errors);
  } else {
    add("row", peaks.positions), add("row_error", peaks.position_errors);
    add("column", peaks.positions, 1), add("column_error", peaks.position_errors, 1);
  }
  add("height", peaks.heights), add("height_error", peaks.height_errors);
  add("area", peaks.areas), add("area_error", peaks.area_errors);
  add("width", peaks.widths);
  return table;
}

PeakFile::PeakFile(const std::string& name)
    : part_(separated_part(name)),
      file_(name.substr(0, name.size() - (part_.empty() ? 0 : part_.size() + 1)),
            with_pictures(part_.empty() ? Names{".csv", ".npz", ".mat"} : Names{".csv", ".npy", ".npz", ".mat"})) {}

void PeakFile::require_fit(const Shape& shape) const {
  if (is_picture(file_.extension())) require_picture_shape(file_.extension(), shape);
}

void PeakFile::write(const Peaks& peaks, const Names& spectra) const {
  const bool is_table = file_.extension() == ".csv";
  const std::string part = part_.empty() && is_picture(file_.extension()) ? "floor" : part_;
  NamedValues values;
  if (peaks.x.size() > 0) values.emplace_back("x", peaks.x);
  for (const auto& [name, member] : separated_arrays) {
    if (part == name && (!is_table || peaks.x.size() == 0)) return write_array(file_, name, peaks.*member, {});
    if (!part.empty() && part != name) continue;
    const std::vector<Array> columns =
        columns_of(peaks.*member, is_table ? std::max<Index>(std::ssize(peaks.columns), 1) : 1);
    for (std::size_t k = 0; k < columns.size(); ++k)
      values.emplace_back(columns.size() > 1 ? fmt::format("{}_{}", name, k + 1) : name, columns[k]);
  }
  if (!part.empty()) return write_table(file_, {}, values);
  if (is_table) return write_table(file_, peak_table(peaks, spectra), {});

  values.insert(values.end(), {{"positions", peaks.positions},
                               {"position_errors", peaks.position_errors},
                               {"heights", peaks.heights},
                               {"height_errors", peaks.height_errors},
                               {"areas", peaks.areas},
                               {"area_errors", peaks.area_errors},
                               {"widths", peaks.widths},
                               {"noise", Array({peaks.noise}, {})},
                               {"width", Array({peaks.width}, {})},
                               {"floor_width", Array({peaks.floor_width}, {})},
                               {"verdict", std::string(to_string(peaks.certificate.verdict))}});
  if (peaks.x.size() > 0)
    values.insert(values.end(), {{"x_positions", peaks.x_positions}, {"x_errors", peaks.x_errors}});
  if (!spectra.empty()) values.emplace_back("name", spectra);
  write_table(file_, {}, values);
}

}  // namespace unmix::internal
