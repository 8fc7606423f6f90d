#include "io/peak_files.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"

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

}  // namespace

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
  add("blended", peaks.blended);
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
                               {"blended", peaks.blended},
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
