/// The files that unmix saves.
#pragma once

#include <map>

#include "io/output_file.hpp"
#include "io/plink.hpp"
#include "io/read.hpp"

namespace unmix::internal {

/// Stored as `format_version` in every .npz and .mat result and JSON report. A CSV file has no room for it, and is
/// known by its header.
constexpr int format_version = 1;

/// That of a result with a loss other than squares, in a CSV file too, so that no earlier release takes it for squares.
constexpr int format_version_with_loss = 2;

using Setting = std::variant<double, std::string>;
using Settings = std::map<std::string, Setting>;

/// Arrays that the result does not have are empty.
struct SavedResult {
  Array u;
  Array v{};
  Settings settings{};
  Array u_signal{};
  Array v_signal{};
  Array u_penalized{};
  Array v_penalized{};
  Array intercept{};
  std::vector<std::string> names{};     ///< of the entries
  std::vector<std::string> v_names{};   ///< where v has an operator of its own
  NamedValues fits{};                   ///< what follows from the rest; not in a CSV file, and never read back
  std::array<Names, 2> signal_names{};  ///< of the entries of u_signal and v_signal
  Index columns = 1;                    ///< of the data
  std::array<Array, 2> weights{};       ///< α and β for each of those, where they differ; not in a CSV file
  Array covariates{};
  Names covariate_names{};
  Array probability{};
  Array mean_u{};
  Array mean_v{};
  Array mean_intercept{};
  Array mean_covariates{};
  /// Of the genotypes that are the operator of u, and of any that are v's own. Their names
  /// are those of the entries or of the signal, and are not kept here.
  std::array<Variants, 2> variants{};
  /// The levels of the covariates that have no coefficient. It is not there in a result from before they were saved.
  std::optional<Names> baselines{};
  Names missing_codes{};  ///< of the covariates, such as "SEX=0"
  Names classes{};        ///< the labels that count as 0 and as 1
};

/// For an image, the name may end in ":u", ":v" or ":sum".
class ResultFile {
 public:
  explicit ResultFile(const std::string& name);
  const std::filesystem::path& path() const { return file_.path(); }
  bool is_picture() const;
  /// Throws now if a result of these shapes could not be written later.
  void require_fit(const Shape& of_u, const Shape& of_v, const Shape& of_sum) const;
  void write(const SavedResult& result) const;

 private:
  std::string part_;
  OutputFile file_;
};

/// A file with `u` and perhaps more, or one array that is u, with its names if it is picked from a result. It reads
/// those of the named settings that are there.
SavedResult read_result(const std::string& source, const ReadOptions& options,
                        const std::vector<std::string>& settings = {});

/// The names of the entries in a saved result. Empty for any other file, even one that cannot be read.
Names saved_names(const std::string& source, const ReadOptions& options);

OutputFile array_file(const std::filesystem::path& file);
/// `name` is for formats that need one. Ids, if there are any, are saved as `id`, which needs a .csv, .npz or .mat
/// file.
void write_array(const OutputFile& file, const std::string& name, const Array& array, const Ids& ids);

using Columns = std::vector<std::pair<std::string, std::vector<Setting>>>;
OutputFile table_file(const std::filesystem::path& file);
void write_table(const OutputFile& file, const Columns& table, const NamedValues& more);

}  // namespace unmix::internal
