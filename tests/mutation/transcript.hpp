/// A plugin's answers to a fixed list of inputs, by which a mutant is compared with its original. It shares nothing
/// with the harness.
#pragma once

#include <unmix/registry.hpp>

namespace mutation {

struct Answer {
  enum class Sense { exact, lower_bound, upper_bound };
  const char* function;
  double value;
  double allowed;  ///< a smaller change is no change
  Sense sense = Sense::exact;
};

std::vector<Answer> transcript(const unmix::Registry& registry, const unmix_plugin& plugin);

/// The first function whose answer has changed, or null. A bound that has only grown weaker is still true.
const char* first_change(const std::vector<Answer>& original, const std::vector<Answer>& mutant);

}  // namespace mutation
