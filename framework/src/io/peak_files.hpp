/// What `unmix peaks` writes.
#pragma once

#include <unmix/peaks.hpp>

#include "io/results.hpp"

namespace unmix::internal {

/// A row for each peak.
Columns peak_table(const Peaks& peaks, const Names& spectra);

/// The name may end in ":floor", ":fit" or ":residual", for that array alone. An image holds the floor unless it does.
class PeakFile {
 public:
  explicit PeakFile(const std::string& name);
  const std::filesystem::path& path() const { return file_.path(); }
  /// Throws now if data of this shape could not be written later.
  void require_fit(const Shape& shape) const;
  void write(const Peaks& peaks, const Names& spectra) const;

 private:
  std::string part_;
  OutputFile file_;
};

}  // namespace unmix::internal
