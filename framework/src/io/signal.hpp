/// What `unmix peaks` reads: an image, or spectra and their axis.
#pragma once

#include "io/read.hpp"

namespace unmix::internal {

struct Signal {
  Array values;
  SampleAxis axis{};
  Names names{};  ///< of the spectra, if they have any
  Names remarks{};
  Array errors{};  ///< in the shape of the values, if they were asked for
};

struct SignalOptions {
  std::string x{};              ///< a column's name, or its number from 1
  std::string errors{};         ///< the same, or a file
  std::vector<double> range{};  ///< the two ends of the stretch of x to keep
  bool is_transposed = false;
};

Signal read_signal(const std::string& source, ReadOptions options, const SignalOptions& wanted = {});

}  // namespace unmix::internal
