/// The options on how to solve and how to report, which several commands share.
#pragma once

#include "inputs.hpp"
#include "report/html.hpp"

namespace unmix::cli {

void declare_method(Command& command, Method& method);

struct SolverOptions {
  /// `picks_one` adds the options that pick one pair of weights.
  void declare(Command& command, bool picks_one);
  /// Warns of options that have no effect. From now on Ctrl-C stops the run.
  Options checked(const Array& fold_labels) const;

  Options options;
  bool inner_given = false;
  bool verbose = false;
  std::string folds;
};

class ReportOptions {
 public:
  void declare(Command& command, bool with_page = false);
  /// Throws now if the page could not be written later.
  void prepare();
  bool wants_page() const { return !page_name_.empty(); }
  /// Runs write(). A failure waits for print(), so that it costs neither the other files nor the report.
  void save(const std::filesystem::path& file, const std::function<void()>& write);
  void write_page(const std::function<std::string()>& as_html);
  /// Prints the one that was asked for, and then throws if a file could not be saved.
  void print(const std::function<std::string()>& as_text, const std::function<std::string()>& as_json) const;

  bool json = false;
  bool quiet = false;

 private:
  std::string page_name_;
  std::optional<internal::OutputFile> page_;
  std::string failures_;
};

int exit_status(Status status);

}  // namespace unmix::cli
