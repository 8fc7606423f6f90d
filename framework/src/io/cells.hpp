/// The cells of a text table, and the ways that numbers are written in them.
#pragma once

#include <complex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace unmix::internal {

using Cells = std::vector<std::string_view>;

/// Stands for a workbook's formula with no saved value. It is neither a number, a label nor missing.
constexpr std::string_view unsaved_formula = "=?";
constexpr std::string_view on_unsaved_formula =
    "has a formula but no saved value; open the workbook in a spreadsheet program, and save it";

/// A separator of ' ' is any run of blanks. Quotes and brackets hold a cell together, and stay on it.
/// It stops after the `most` cells that are wanted.
void split_cells(std::string_view line, char separator, Cells& cells, std::size_t most = std::string_view::npos);

/// Without its quotes and blanks, in UTF-8.
std::string cell_text(std::string_view cell);

/// A finite real or complex number as NumPy, pandas, R, MATLAB, Excel or Fortran write it. Thousands may be grouped by
/// the other mark if the number has the decimal one too, or if that is `certain`.
std::optional<std::complex<double>> cell_number(std::string_view cell, char decimal, bool certain = false);

/// Empty, NA, NaN, an infinity, or a spreadsheet's error.
bool is_missing(std::string_view cell);

/// With either decimal mark.
bool is_number(std::string_view cell);
/// Digits and minus signs alone.
bool is_whole(std::string_view cell);
bool is_quoted(std::string_view cell);
/// Whether the cells are `first`, `first` + 1, and so on.
bool counts_from(std::span<const std::string_view> cells, std::size_t first);

/// Whether it could name a row or a column, and is not just a number gone wrong.
bool is_label(std::string_view cell);

}  // namespace unmix::internal
