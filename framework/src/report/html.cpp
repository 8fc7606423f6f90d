#include "report/html.hpp"

#include <fmt/format.h>

#include "report/chart.hpp"

namespace unmix::internal {

std::string page(const std::string& title, const std::string& body) {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{0}</title>
<style>
body {{ font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 1200px; margin: 2em auto; padding: 0 1em; }}
h1 {{ font-size: 1.4em; overflow-wrap: anywhere; }} h2 {{ font-size: 1.15em; margin: 1.5em 0 0; }}
div {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 370px), 1fr)); gap: 1em; }}
p {{ max-width: 50em; overflow-wrap: anywhere; }}
figure {{ margin: 0; }} figcaption {{ font-weight: bold; }} figure p {{ margin: 0; font-size: 0.9em; color: #555; }}
table {{ grid-column: 1 / -1; justify-self: start; border-collapse: collapse; }}
th, td {{ text-align: left; vertical-align: top; padding: 0.25em 1em 0.25em 0; border-bottom: 1px solid #ddd; }}
td {{ overflow-wrap: anywhere; min-width: 5em; }} td:nth-child(2) {{ min-width: 7.5em; }}
pre {{ grid-column: 1 / -1; margin: 0; padding: 1em; background: #f5f5f5; white-space: pre-wrap; overflow-wrap: anywhere; }}
</style></head><body><h1>{0}</h1>
{1}</body></html>
)",
                     escaped(title), body);
}

std::string section(const std::string& heading, const std::string& text, const std::string& body) {
  return fmt::format("<h2>{}</h2><p>{}</p><div>{}</div>\n", escaped(heading), escaped(text), body);
}

std::string preformatted(const std::string& text) { return "<pre>" + escaped(text) + "</pre>"; }

std::string html_table(const std::vector<std::vector<std::string>>& rows) {
  std::string table = "<table>";
  for (const std::vector<std::string>& cells : rows) {
    table += "<tr>";
    for (const std::string& cell : cells)
      table += fmt::format("<{0}>{1}</{0}>", &cells == rows.data() ? "th" : "td", escaped(cell));
    table += "</tr>\n";
  }
  return table + "</table>";
}

}  // namespace unmix::internal
