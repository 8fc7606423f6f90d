#include "io/number_block.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <map>
#include <utility>

#include "core/text.hpp"
#include "io/table_layout.hpp"

namespace unmix::internal {
namespace {

struct NumberedLine {
  std::string_view text;
  Index number;
};

/// From the first line up to the second.
using LineRange = std::pair<std::size_t, std::size_t>;

class NumberBlock {
 public:
  NumberBlock(std::string_view text, const TableOptions& options) {
    for (Index number = 1; !text.empty(); ++number) {
      const std::string_view line = text.substr(0, text.find('\n'));
      text.remove_prefix(std::min(line.size() + 1, text.size()));
      const bool is_empty = line.find_first_not_of(" \t\r,;|\"") == std::string_view::npos;
      if (!is_empty && (options.comments == false || !is_comment(trim(line)))) lines_.push_back({line, number});
    }
    separator_ = options.separator.value_or(likeliest_separator());
    std::map<std::string, int> counts;
    for (const std::string_view line : sample()) {
      if (const std::string form = form_of(line); form.find('n') != std::string::npos) ++counts[form];
    }
    // A few long rows outweigh a preamble of many short ones.
    const auto cells = [](const auto& each) { return each.second * std::ranges::count(each.first, 'n'); };
    if (!counts.empty()) form_ = std::ranges::max_element(counts, {}, cells)->first;
    find_blocks();
  }

  bool has_long_rows() const { return static_cast<std::size_t>(std::ranges::count(form_, 'n')) >= least_block; }
  bool has_labelled_rows() const { return form_.starts_with('t'); }
  bool is_long() const { return !blocks_.empty(); }
  std::size_t line_count() const { return lines_.size(); }

  Names keep(std::string& text, TableOptions& options) const {
    const auto block = std::ranges::max_element(blocks_, {}, [](LineRange each) { return each.second - each.first; });
    // The header is the lines of text just above, or else one line that names some columns by numbers.
    std::size_t top = block->first;
    while (top > 0 && is_text(lines_[top - 1].text)) --top;
    if (top == block->first && top > 0 && form_.size() > 1 && form_of(lines_[top - 1].text).size() == form_.size()) {
      --top;
      options.header = options.header.value_or(true);
    }
    if (top == 0 && block->second == lines_.size()) return {};
    Names remarks{fmt::format("the numbers on {} are read, and what stands {} them is passed over", in_words(*block),
                              top == 0                         ? "after"
                              : block->second == lines_.size() ? "before"
                                                               : "before and after")};
    for (const LineRange& other : blocks_) {
      if (other != *block)
        remarks.push_back(in_words(other) + " hold numbers too; to read those, save them in a file of their own");
    }
    const char* from = top > 0 ? lines_[top - 1].text.end() : text.data();
    text = std::string(std::count(std::as_const(text).data(), from, '\n'), '\n') +
           std::string(from, lines_[block->second - 1].text.end());
    options.separator = form_.size() > 1 ? std::optional(separator_) : options.separator;
    return remarks;
  }

  /// Each long line becomes a column.
  Names transpose(std::string& text, TableOptions& options) const {
    std::vector<Cells> rows;
    Names numbers;
    std::size_t length = 0;
    for (const auto& [line, number] : lines_) {
      if (Cells cells = cells_of(line); cells.size() >= least_block) {
        length = std::max(length, cells.size());
        rows.push_back(std::move(cells));
      } else {
        numbers.push_back(std::to_string(number));
      }
    }
    if (rows.empty()) throw InputError("none of its lines is long enough for a spectrum; leave out --transpose");
    const bool are_named = std::ranges::any_of(rows, [](const Cells& cells) { return is_label(cells[0]); });
    if (are_named && rows[0].size() + 1 == length) rows[0].insert(rows[0].begin(), "x");  // R writes no corner
    if (std::ranges::any_of(rows, [&](const Cells& cells) { return cells.size() != length; }))
      throw InputError("its rows differ in length, so they cannot be spectra on one axis");
    const bool has_corner = are_named || rows[0][0].empty();
    if (rows[0][0].empty()) rows[0][0] = "x";
    std::string turned;
    for (std::size_t k = 0; k < length; ++k) {
      for (const Cells& cells : rows) (turned += cells[k]) += &cells == &rows.back() ? '\n' : separator_;
    }
    text = std::move(turned);
    options.separator = separator_;
    options.header = has_corner;
    Names remarks;
    if (!options.is_transposed) remarks.emplace_back("its rows are few and long, so it is read as with --transpose");
    if (!numbers.empty()) remarks.push_back("passed over the lines too short for a spectrum: " + listed(numbers));
    return remarks;
  }

 private:
  /// Evenly through the text, most of which is the block.
  std::vector<std::string_view> sample() const {
    constexpr std::size_t most = 200;
    std::vector<std::string_view> lines;
    for (std::size_t k = 0; k < lines_.size(); k += 1 + lines_.size() / most) lines.push_back(lines_[k].text);
    return lines;
  }

  /// It leaves the most text in cells that are numbers, each with its separator.
  char likeliest_separator() const {
    return std::ranges::max(std::string_view("\t;|, "), {}, [lines = sample()](char separator) {
      std::size_t covered = 0;
      Cells cells;
      for (const std::string_view line : lines) {
        split_cells(line, separator, cells, least_block);
        for (const std::string_view cell : cells) covered += is_number(cell) ? cell.size() + 1 : 0;
      }
      return covered;
    });
  }

  Cells cells_of(std::string_view line) const {
    Cells cells;
    return split_cells(line, separator_, cells), cells;
  }

  /// A letter for each cell: n for a number, t for text, a blank for a missing value, and ? for anything else.
  std::string form_of(std::string_view line) const {
    std::string form;
    for (const std::string_view cell : cells_of(line))
      form += to_real(cell) || is_number(cell) ? 'n' : is_missing(cell) ? ' ' : is_label(cell) ? 't' : '?';
    return form;
  }

  /// A single column gives no separator to go by.
  bool is_text(std::string_view line) const {
    return form_.size() > 1 ? form_of(line).find('n') == std::string::npos : !holds_a_number(line);
  }

  /// A row with a garbled number is one too, so that it is refused and not passed over.
  bool is_row(std::string_view line) const {
    const std::string form = form_of(line);
    for (std::size_t k = 0; k < std::max(form.size(), form_.size()); ++k) {
      const char own = k < form.size() ? form[k] : '-';
      const char usual = k < form_.size() ? form_[k] : ' ';
      if (usual == 'n' ? own == 't' || own == '-' : k >= form_.size() && own != ' ') return false;
    }
    return form.find('n') != std::string::npos || form.find_first_not_of(' ') == std::string::npos;
  }

  void find_blocks() {
    // Long runs of rows with so few lines between them are one table that is damaged, which must not pass unseen.
    constexpr std::size_t longest_damage = 2;
    for (std::size_t first = 0, end = 0; first < lines_.size(); first = ++end) {
      while (end < lines_.size() && is_row(lines_[end].text)) ++end;
      if (end - first < least_block) continue;
      if (blocks_.empty() || first > blocks_.back().second + longest_damage) blocks_.emplace_back(first, end);
      blocks_.back().second = end;
    }
  }

  std::string in_words(LineRange range) const {
    return fmt::format("lines {} to {}", lines_[range.first].number, lines_[range.second - 1].number);
  }

  std::vector<NumberedLine> lines_;  // but for comments and empty ones
  char separator_;
  std::string form_;  // of most rows
  std::vector<LineRange> blocks_;
};

}  // namespace

Names keep_number_block(std::string& text, TableOptions& options) {
  const NumberBlock block(text, options);
  // One or two rows of numbers alone are a spectrum and its axis as they stand.
  const bool lies_across = block.has_long_rows() && !block.is_long() && options.ignored.empty() &&
                           (block.has_labelled_rows() || block.line_count() > 2);
  if (options.is_transposed || lies_across) return block.transpose(text, options);

  return block.is_long() ? block.keep(text, options) : Names();
}

}  // namespace unmix::internal
