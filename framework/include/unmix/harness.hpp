/// The conformance harness. In Boost.Test:
///
///     const unmix::CheckReport report = unmix::check(unmix::Penalty::from(Mine{}));
///     BOOST_TEST(report.passed(), report.text());
///
/// The plugin runs in a forked process, so a crash or a hang is a finding.
#pragma once

#include <unmix/handles.hpp>

#include <filesystem>
#include <string>
#include <vector>

namespace unmix {

struct CheckOptions {
  std::uint64_t seed = 1;                        ///< picks the inputs
  double time_limit = 10;                        ///< in seconds, for each check
  std::vector<std::filesystem::path> plugins{};  ///< more libraries and folders in which to look for a SPEC
};

struct CheckResult {
  std::string name{};    ///< of the check
  bool passed = true;    ///< false if it found a mistake
  std::string detail{};  ///< a counterexample, or information
};

struct CheckReport {
  std::string plugin{};                ///< its name, with the parameters that were tried
  std::uint64_t seed = 0;              ///< that picked the inputs
  std::vector<CheckResult> results{};  ///< one for each check

  bool passed() const;
  std::string text() const;
};

CheckReport check(const Penalty& penalty, const CheckOptions& options = {});
CheckReport check(const Operator& T, const CheckOptions& options = {});
CheckReport check(const Loss& loss, const CheckOptions& options = {});

/// `target` is a library, a folder of them, a SPEC, an expression, or empty for everything bundled. A plugin whose
/// parameters are not given is tried with its defaults and with seeded values from their ranges, and gets a report for
/// each set.
std::vector<CheckReport> check(const std::string& target, const CheckOptions& options = {});

}  // namespace unmix
