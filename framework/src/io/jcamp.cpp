#include "io/jcamp.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <map>

#include "core/arrays.hpp"
#include "core/system_limits.hpp"
#include "core/text.hpp"
#include "io/encoding.hpp"
#include "io/jcamp_values.hpp"

namespace unmix::internal {
namespace {

/// "##LABEL=value", and the lines up to the next.
struct JcampRecord {
  std::string label;
  std::string value;
  std::vector<JcampLine> lines{};
};

/// Labels are the same whatever their case, blanks, dashes, slashes and underscores.
std::string bare_label(std::string_view text) {
  std::string label = lower_case(std::string(text));
  std::erase_if(label, [](char letter) { return std::string_view(" \t-/_").find(letter) != std::string_view::npos; });
  return label;
}

std::vector<JcampRecord> jcamp_records(std::string_view text) {
  std::vector<JcampRecord> records;
  for (Index number = 1; !text.empty(); ++number) {
    const std::string_view whole = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(whole.size() + 1, text.size()));
    const std::string_view line = trim(whole.substr(0, whole.find("$$")));
    if (line.starts_with("##")) {
      const std::size_t equals = std::min(line.find('='), line.size());
      records.push_back(
          {bare_label(line.substr(2, equals - 2)), std::string(trim(line.substr(std::min(equals + 1, line.size()))))});
    } else if (!line.empty() && !records.empty()) {
      records.back().lines.push_back({number, line});
    }
  }
  return records;
}

struct JcampSpectrum {
  std::vector<double> x;
  std::vector<double> y;
  std::string unit;
  std::string title;
  bool is_auxiliary;  ///< a signal before its transform, or the errors of another block
  Names remarks{};

  bool shares_axis(const JcampSpectrum& other) const {
    const auto is_same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
    return std::ranges::equal(x, other.x, is_same) && is_auxiliary == other.is_auxiliary;
  }
  Array values() const { return {y, {std::ssize(y)}}; }
  SampleAxis axis() const { return {Array(x, {std::ssize(x)}), unit}; }
};

/// The records of one block so far.
class JcampBlock {
 public:
  void note(const JcampRecord& record) {
    std::string& value = header_[record.label] = record.value;
    for (const JcampLine& line : record.lines) value += line.text;
  }

  /// A page of NTUPLES finds its numbers in lists, at the places of its symbols.
  JcampSpectrum page(const JcampRecord& table, std::string_view x_symbol, std::string_view y_symbol) const {
    const std::vector<std::string> symbols = split(bare_label(text("symbol")), ',');
    const auto entry = [&](const char* label, std::string_view symbol) {
      const std::vector<std::string> entries = split(text(label), ',');
      const auto place = static_cast<std::size_t>(std::ranges::find(symbols, symbol) - symbols.begin());
      return place < entries.size() ? std::string(trim(entries[place])) : "";
    };
    JcampBlock own = *this;
    own.header_.insert({{"firstx", entry("first", x_symbol)},
                        {"lastx", entry("last", x_symbol)},
                        {"npoints", entry("vardim", y_symbol)},
                        {"xunits", entry("units", x_symbol)},
                        {"yunits", entry("units", y_symbol)},
                        {"xfactor", entry("factor", x_symbol)},
                        {"yfactor", entry("factor", y_symbol)}});
    return own.spectrum(table);
  }

  JcampSpectrum spectrum(const JcampRecord& table) const {
    JcampSpectrum found{{}, {}, as_utf8(text("xunits")), as_utf8(text("title")), is_auxiliary()};
    if (table.value.find("++") != std::string::npos) {
      const double count = number("NPOINTS");
      if (!(count >= 2 && count == std::floor(count)))
        throw InputError("its ##NPOINTS must be a whole number, at least 2");
      require_memory(8 * sizeof(double) * count);
      JcampOrdinates ordinates = jcamp_ordinates(table.lines, static_cast<Index>(count));
      found.y = std::move(ordinates.values);
      const double first = number("FIRSTX");
      const double last = number("LASTX");
      for (std::size_t k = 0; k < found.y.size(); ++k)
        found.x.push_back(std::lerp(first, last, static_cast<double>(k) / (count - 1)));
      // Writers round a line's x, and some are a point out.
      const double factor = number("XFACTOR", 1);
      const double allowed = 2 * std::abs(last - first) / (count - 1) + std::abs(factor);
      const auto is_stray = [&](const auto& mark) {
        return std::abs(factor * mark.second - found.x[mark.first]) > allowed;
      };
      if (std::ranges::any_of(ordinates.marks, is_stray)) {
        found.remarks.emplace_back(
            "the x values on its lines disagree with the first and last x of its header, which are used; one of them "
            "is wrong");
      }
    } else {
      const std::vector<double> numbers = jcamp_numbers(table.lines);
      const double count = number("NPOINTS", std::ceil(static_cast<double>(numbers.size()) / 2));
      if (numbers.empty() || static_cast<double>(numbers.size()) != 2 * count)
        throw InputError(fmt::format(
            "it has {} numbers, which do not make {} pairs of x and y{}", numbers.size(), count,
            static_cast<double>(numbers.size()) > 2 * count ? "; if it has decimal commas, replace them with points"
                                                            : ""));
      for (std::size_t k = 0; k < numbers.size(); ++k) (k % 2 == 0 ? found.x : found.y).push_back(numbers[k]);
      for (const double factor = number("XFACTOR", 1); double& x : found.x) x *= factor;
    }
    for (const double factor = number("YFACTOR", 1); double& y : found.y) y *= factor;
    return found;
  }

 private:
  std::string text(const std::string& label) const { return header_.contains(label) ? header_.at(label) : ""; }

  bool is_auxiliary() const {
    const std::string kind = bare_label(text("datatype") + " " + text("yunits"));
    return std::ranges::any_of(std::array{"nmrfid", "interferogram", "variance", "error", "deviation", "uncertaint"},
                               [&](const char* word) { return kind.find(word) != std::string::npos; });
  }

  double number(const std::string& label, std::optional<double> otherwise = std::nullopt) const {
    const std::string given = text(lower_case(label));
    if (given.empty() && otherwise) return *otherwise;
    if (given.empty()) throw InputError(fmt::format("it lacks ##{}", label));
    const std::optional<double> value = to_real(replace_all(given, ",", "."));
    if (!value || !std::isfinite(*value))
      throw InputError(fmt::format("its ##{} is '{}', which is not a number", label, excerpt(given)));
    return *value;
  }

  std::map<std::string, std::string> header_;
};

/// The whole is the first true spectrum, with any others on its axis. A number picks one of those, as it picks a
/// column, and beyond them it counts the spectra of the file.
Contents contents_of(const std::shared_ptr<const std::vector<JcampSpectrum>>& spectra) {
  const auto found = std::ranges::find(*spectra, false, &JcampSpectrum::is_auxiliary);
  const JcampSpectrum* first = found != spectra->end() ? &*found : spectra->data();
  std::map<std::string, int> titles;
  for (const JcampSpectrum& spectrum : *spectra) ++titles[spectrum.title];
  const Index count = std::ranges::count_if(*spectra, [&](const auto& each) { return each.shares_axis(*first); });
  Contents contents{.variables = {}, .axis = [spectra, first] { return first->axis(); }, .remarks = first->remarks};
  std::vector<Array> columns;
  Names left_out;
  for (const JcampSpectrum& spectrum : *spectra) {
    const Index number = std::ssize(contents.variables) + 1;
    const bool is_column = spectrum.shares_axis(*first);
    if (is_column) columns.push_back(spectrum.values());
    const bool is_titled = !spectrum.title.empty() && titles[spectrum.title] == 1;
    const Index alias = count > 1 && is_column ? std::ssize(columns) : count == 1 || number > count ? number : 0;
    contents.variables.push_back({.name = is_titled ? spectrum.title : fmt::format("block{}", number),
                                  .read = [spectra, own = &spectrum] { return Value(own->values()); },
                                  .axis = [spectra, own = &spectrum] { return own->axis(); },
                                  .alias = alias > 0 ? std::to_string(alias) : "",
                                  .remarks = spectrum.remarks});
    if (!is_column) left_out.push_back(contents.variables.back().name);
  }
  if (!left_out.empty()) {
    contents.remarks.push_back(fmt::format(
        "{} of its {} spectra are left out, since they have another x axis, or hold an FID or errors: {}; FILE:TITLE "
        "picks one",
        left_out.size(), spectra->size(), listed(left_out)));
  }
  contents.whole = [values = count > 1 ? stacked(columns) : columns[0]] { return values; };
  return contents;
}

}  // namespace

bool is_jcamp(std::string_view text) {
  const std::string start = bare_label(text.substr(0, 4096));
  return start.find("##jcampdx=") != std::string::npos || start.starts_with("##title=");
}

Contents parse_jcamp(std::string_view text) {
  const std::vector<JcampRecord> records = jcamp_records(text);
  if (records.empty() || !records.back().label.starts_with("end")) throw InputError("it ends before its ##END=");
  if (std::ranges::count(records, "end", &JcampRecord::label) <
      std::ranges::count(records, "title", &JcampRecord::label))
    throw InputError("it ends before the ##END= of its outer block");
  std::vector<JcampSpectrum> spectra;
  JcampBlock block;
  bool has_peak_table = false;
  for (const JcampRecord& record : records) {
    // A page's form is "(X++(R..R)), XYDATA" or "(XY..XY), PEAKS".
    const std::string form = record.label == "datatable" ? bare_label(record.value) : "";
    const std::size_t dots = form.find("..");
    if (record.label == "title") block = {};
    if (record.label == "peaktable" || form.ends_with("peaks")) {
      has_peak_table = true;
    } else if (record.label == "xydata" || record.label == "xypoints") {
      spectra.push_back(block.spectrum(record));
    } else if (dots == std::string::npos || dots < 3) {
      block.note(record);
    } else if (const std::size_t plus = form.find("++("); plus > dots) {
      spectra.push_back(block.page(record, form.substr(1, 1), form.substr(dots - 1, 1)));
    } else if (const std::string symbol = form.substr(plus + 3, dots - plus - 3); symbol == "i") {
      if (!spectra.empty()) spectra.back().remarks.emplace_back("only the real part of the spectrum is read");
    } else {
      spectra.push_back(block.page(record, form.substr(1, plus - 1), symbol));
    }
  }
  if (spectra.empty())
    throw InputError(has_peak_table ? "it holds a table of peaks, and no sampled spectrum"
                                    : "it holds no ##XYDATA or other spectrum");

  Contents contents = contents_of(std::make_shared<const std::vector<JcampSpectrum>>(std::move(spectra)));
  if (has_peak_table) contents.remarks.emplace_back("passed over its table of peaks");
  return contents;
}

}  // namespace unmix::internal
