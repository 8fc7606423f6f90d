#include "io/workbook.hpp"

#include <fmt/format.h>
#include <zip.h>
#include <pugixml.hpp>
#include <unmix/error.hpp>

#include <chrono>
#include <fstream>
#include <map>

#include "core/text.hpp"
#include "io/buffer.hpp"
#include "io/cells.hpp"

namespace unmix::internal {
namespace {

using Node = pugi::xml_node;

/// The format's own limits.
constexpr Index most_rows = 1 << 20;
constexpr Index most_columns = 1 << 14;

void require_sound_workbook(bool holds, std::string_view what) {
  if (!holds) throw InputError(fmt::format("it is not a whole .xlsx workbook: {}", what));
}

/// Writers differ in their namespace prefixes, which pugixml leaves in the names.
bool is_named(std::string_view name, std::string_view wanted) { return name.substr(name.find(':') + 1) == wanted; }

Node child_of(Node parent, std::string_view name) {
  return parent.find_child([&](Node child) { return is_named(child.name(), name); });
}

std::string_view attribute_of(Node node, std::string_view name) {
  return node.find_attribute([&](pugi::xml_attribute each) { return is_named(each.name(), name); }).value();
}

bool is_set(Node node, std::string_view flag) {
  return attribute_of(node, flag) == "1" || attribute_of(node, flag) == "true";
}

/// Plain, or in runs of several styles. A phonetic guide is no part of it.
std::string rich_text(Node item) {
  std::string text;
  for (const Node part : item) {
    if (is_named(part.name(), "t")) text += part.child_value();
    if (is_named(part.name(), "r")) text += child_of(part, "t").child_value();
  }
  return text;
}

/// Whether a number format shows a date or a time, outside its quotes, brackets and escapes.
bool shows_date(std::string_view code) {
  for (std::size_t at = 0; at < code.size(); ++at) {
    if (code[at] == '"' || code[at] == '[') {
      at = std::min(code.find(code[at] == '"' ? '"' : ']', at + 1), code.size());
    } else if (code[at] == '\\' || code[at] == '_' || code[at] == '*') {
      ++at;
    } else if (std::string_view("ymdhsYMDHS").find(code[at]) != std::string_view::npos) {
      return true;
    }
  }
  return false;
}

/// The built-in formats of ECMA-376, 18.8.30, with those of East Asia.
bool is_built_in_date(double id) {
  return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58);
}

std::string date_text(double days, bool counts_from_1904) {
  using namespace std::chrono;
  const seconds elapsed(std::llround(days * 86400));
  const sys_seconds moment = sys_days(counts_from_1904 ? 1904y / January / 1 : 1899y / December / 30) + elapsed;
  const year_month_day date(floor<std::chrono::days>(moment));
  const hh_mm_ss time(moment - sys_days(date));
  const std::string day =
      fmt::format("{:04}-{:02}-{:02}", int(date.year()), unsigned(date.month()), unsigned(date.day()));
  const std::string clock =
      fmt::format("{:02}:{:02}:{:02}", time.hours().count(), time.minutes().count(), time.seconds().count());
  return days < 1 ? clock : clock == "00:00:00" ? day : day + " " + clock;
}

/// Of a reference such as "AB12", from 0.
Index column_in(std::string_view reference) {
  Index number = 0;
  for (const char letter : reference.substr(0, std::min<std::size_t>(reference.find_first_of("0123456789"), 4)))
    number = 26 * number + (letter & 31);
  return number - 1;
}

/// One XML file of the archive. The document points into the text.
struct XmlPart {
  std::string text;
  pugi::xml_document document;
  Node root() const { return document.document_element(); }
};

class Workbook {
 public:
  struct Sheet {
    std::string name;
    std::string path;
    bool is_hidden;
  };

  explicit Workbook(const std::filesystem::path& file)
      : archive_(zip_open(file.c_str(), ZIP_RDONLY, nullptr), zip_discard) {
    require_sound_workbook(archive_ != nullptr, "its archive cannot be opened");
    const std::string path = target_of("officeDocument", relations_of(""));
    relations_ = relations_of(path);
    const auto book = part(path);
    counts_from_1904_ = is_set(child_of(book->root(), "workbookPr"), "date1904");
    is_uncalculated_ = is_set(child_of(book->root(), "calcPr"), "fullCalcOnLoad");
    for (const Node sheet : child_of(book->root(), "sheets")) {
      const auto relation = relations_.find(std::string(attribute_of(sheet, "id")));
      if (relation == relations_.end() || relation->second.kind != "worksheet") continue;
      sheets.push_back({std::string(attribute_of(sheet, "name")), relation->second.path,
                        attribute_of(sheet, "state").ends_with("idden")});
    }
  }

  bool holds_numbers(const Sheet& sheet) const {
    const auto is_number = [](Node node) {
      const std::string_view type = attribute_of(node.parent(), "t");
      return is_named(node.name(), "v") && (type.empty() || type == "n");
    };
    return !child_of(part(sheet.path)->root(), "sheetData").find_node(is_number).empty();
  }

  bool is_empty(const Sheet& sheet) const {
    const auto is_value = [](Node node) { return is_named(node.name(), "v") || is_named(node.name(), "is"); };
    return child_of(part(sheet.path)->root(), "sheetData").find_node(is_value).empty();
  }

  SheetText text_of(const Sheet& sheet, char decimal) {
    read_strings();
    read_styles();
    const auto cells = part(sheet.path);
    std::vector<std::pair<std::string, Index>> lines;  // each with the columns that it has
    Index width = 0;
    for (const Node row : child_of(cells->root(), "sheetData")) {
      if (!is_named(row.name(), "row")) continue;
      const double number = to_real(attribute_of(row, "r")).value_or(static_cast<double>(lines.size() + 1));
      require_sound_workbook(number > static_cast<double>(lines.size()) && number <= most_rows,
                             "its rows are out of order");
      lines.resize(static_cast<std::size_t>(number));
      width = std::max(width, lines.back().second = write_row(row, decimal, lines.back().first));
    }
    require_memory(static_cast<double>(lines.size()) * static_cast<double>(width));
    std::string text;
    for (const auto& [line, columns] : lines) text.append(line).append(columns > 0 ? width - columns : 0, '\t') += '\n';
    if (!has_numbers_ && !first_unsaved_.empty())
      throw InputError(fmt::format("the cell {} {}", excerpt(first_unsaved_), on_unsaved_formula));
    return {std::move(text), has_fractions_};
  }

  std::vector<Sheet> sheets;

 private:
  struct Relation {
    std::string kind;
    std::string path;
  };
  using Relations = std::map<std::string, Relation>;

  std::unique_ptr<XmlPart> part(const std::string& path) const {
    constexpr double nodes_per_text = 12;  // the tree of a sheet of short numbers, in bytes for each byte of XML
    zip_stat_t about;
    const auto is_there = [&](const std::string& name) {
      return zip_stat(archive_.get(), name.c_str(), ZIP_FL_NOCASE, &about) == 0;
    };
    require_sound_workbook(is_there(path) || is_there(replace_all(path, "/", "\\")),  // as some programs on Windows do

                           fmt::format("it lacks '{}'", excerpt(path)));
    require_memory(nodes_per_text * static_cast<double>(about.size));
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> member(zip_fopen_index(archive_.get(), about.index, 0),
                                                                    zip_fclose);
    auto read = std::make_unique<XmlPart>();
    read->text.resize(about.size + 1);  // libzip tests the checksum on reaching the end
    std::size_t done = 0;
    zip_int64_t count = member ? 1 : -1;
    while (count > 0 && done <= about.size)
      done += std::max<zip_int64_t>(count = zip_fread(member.get(), &read->text[done], read->text.size() - done), 0);
    require_sound_workbook(count == 0 && done == about.size &&
                               read->document.load_buffer_inplace(read->text.data(), done,
                                                                  pugi::parse_default | pugi::parse_ws_pcdata_single),
                           fmt::format("'{}' is damaged", excerpt(path)));
    return read;
  }

  /// What the part at this path refers to, by id. The empty path is the package itself.
  Relations relations_of(const std::filesystem::path& path) const {
    Relations relations;
    const auto list = part(path.parent_path() / "_rels" / (path.filename().string() + ".rels"));
    for (const Node each : list->root()) {
      const std::string_view type = attribute_of(each, "Type");
      relations[std::string(attribute_of(each, "Id"))] = {
          std::string(type.substr(type.rfind('/') + 1)),
          (path.parent_path() / attribute_of(each, "Target")).lexically_normal().relative_path()};
    }
    return relations;
  }

  static std::string target_of(std::string_view kind, const Relations& relations) {
    const auto found =
        std::ranges::find(relations, kind, [](const auto& each) { return std::string_view(each.second.kind); });
    return found != relations.end() ? found->second.path : "";
  }

  void read_strings() {
    const std::string path = target_of("sharedStrings", relations_);
    if (path.empty()) return;
    const auto table = part(path);
    for (const Node item : table->root()) strings_.push_back(rich_text(item));
  }

  void read_styles() {
    const std::string path = target_of("styles", relations_);
    if (path.empty()) return;
    const auto styles = part(path);
    std::map<std::string_view, bool> custom;
    for (const Node format : child_of(styles->root(), "numFmts"))
      custom[attribute_of(format, "numFmtId")] = shows_date(attribute_of(format, "formatCode"));
    for (const Node style : child_of(styles->root(), "cellXfs")) {
      const std::string_view id = attribute_of(style, "numFmtId");
      date_styles_.push_back(custom.contains(id) ? custom[id] : is_built_in_date(to_real(id).value_or(0)));
    }
  }

  /// Returns how many columns it has, up to the last that is filled.
  Index write_row(Node row, char decimal, std::string& line) {
    Index columns = 0;
    Index column = -1;
    for (const Node cell : row) {
      if (!is_named(cell.name(), "c")) continue;
      const Index before = column;
      column = attribute_of(cell, "r").empty() ? column + 1 : column_in(attribute_of(cell, "r"));
      require_sound_workbook(column > before && column < most_columns, "its cells are out of order");
      const std::string text = cell_text_in(cell, decimal);
      if (text.empty()) continue;
      line.append(column - std::max<Index>(columns - 1, 0), '\t') += text;
      columns = column + 1;
    }
    return columns;
  }

  std::string cell_text_in(Node cell, char decimal) {
    const std::string_view type = attribute_of(cell, "t");
    std::string value(trim(child_of(cell, "v").child_value()));
    // A program that writes formulas leaves their values out, or as 0, until a spreadsheet program has worked them out.
    if (child_of(cell, "f") && ((value.empty() && type != "str") || (is_uncalculated_ && value == "0"))) {
      if (first_unsaved_.empty()) first_unsaved_ = attribute_of(cell, "r");
      return std::string(unsaved_formula);
    }
    if (type == "inlineStr") return as_cell(rich_text(child_of(cell, "is")));
    if (value.empty()) return value;
    if (type == "e" && !is_missing(value)) return "#N/A";
    if (type == "b") return value == "0" ? "FALSE" : "TRUE";
    if (!type.empty() && type != "n" && type != "s") return as_cell(value);
    const double number = to_real(value).value_or(-1);
    if (type == "s") {
      require_sound_workbook(number >= 0 && number < static_cast<double>(strings_.size()), "a cell's text is lost");
      return as_cell(strings_[static_cast<std::size_t>(number)]);
    }
    constexpr double last_day = 2958465;  // of the year 9999
    const double style = to_real(attribute_of(cell, "s")).value_or(0);
    const bool is_date =
        style >= 0 && style < static_cast<double>(date_styles_.size()) && date_styles_[static_cast<std::size_t>(style)];
    if (is_date && number >= 0 && number <= last_day) return date_text(number, counts_from_1904_);
    has_numbers_ = true;
    has_fractions_ = has_fractions_ || value.find('.') != std::string::npos;
    std::ranges::replace(value, '.', decimal);
    return as_cell(value);
  }

  static std::string as_cell(std::string text) {
    std::ranges::replace_if(
        text, [](char letter) { return letter == '\t' || letter == '\n' || letter == '\r'; }, ' ');
    return text.find_first_of("\"(") == std::string::npos ? text : '"' + replace_all(text, "\"", "\"\"") + '"';
  }

  std::unique_ptr<zip_t, decltype(&zip_discard)> archive_;
  Relations relations_;
  bool counts_from_1904_ = false;
  bool is_uncalculated_ = false;
  Names strings_;
  std::vector<bool> date_styles_;
  bool has_numbers_ = false;  // these three are of the cells so far
  bool has_fractions_ = false;
  std::string first_unsaved_;
};

}  // namespace

bool is_workbook(const std::filesystem::path& file) {
  const std::string extension = lower_case(file.extension());
  std::error_code error;
  if ((extension != ".xlsx" && extension != ".xlsm") || !std::filesystem::is_regular_file(file, error)) return false;
  std::string start(2, 0);
  return std::ifstream(file, std::ios::binary).read(start.data(), 2) && start == "PK";
}

std::string pick_sheet(const std::filesystem::path& file, std::optional<std::string>& name, Names& others) {
  const Workbook book(file);
  Names names;
  for (const Workbook::Sheet& sheet : book.sheets) names.push_back(sheet.name);
  const std::string wanted = name ? name->substr(0, name->find(':')) : "";  // no sheet has a colon in its name
  const bool has_column = name && wanted.size() < name->size();
  const auto take = [&](std::size_t k) {
    name = has_column ? std::optional(name->substr(wanted.size() + 1)) : std::nullopt;
    return names[k];
  };
  if (const auto exact = std::ranges::find(names, wanted); exact != names.end()) return take(exact - names.begin());
  Names filled;
  for (const Workbook::Sheet& sheet : book.sheets) {
    if (names.size() == 1 || (!sheet.is_hidden && book.holds_numbers(sheet))) filled.push_back(sheet.name);
  }
  // A number after a lone sheet is that of a column.
  if (const auto found = find_column(wanted, names, filled.size() > 1 || has_column ? names.size() : 0))
    return take(*found);
  if (filled.size() == 1) {
    for (const Workbook::Sheet& sheet : book.sheets) {
      if (sheet.name != filled[0] && !book.is_empty(sheet)) others.push_back(sheet.name);
    }
    return filled[0];
  }
  throw InputError(fmt::format("it has {}the sheets {}; pick one as FILE:SHEET or FILE:SHEET:COLUMN",
                               name ? fmt::format("no sheet '{}', but ", excerpt(wanted)) : "", listed(names)));
}

SheetText sheet_text(const std::filesystem::path& file, const std::string& sheet, char decimal) {
  Workbook book(file);
  const auto found = std::ranges::find(book.sheets, sheet, &Workbook::Sheet::name);
  require_sound_workbook(found != book.sheets.end(), "it has changed while it was read");
  return book.text_of(*found, decimal);
}

}  // namespace unmix::internal
