/// libFuzzer's entry. The environment's UNMIX_FUZZ names the parser.
#include <filesystem>
#include <fstream>
#include <map>

#include "io/mat4.hpp"
#include "io/mat_integrity.hpp"
#include "io/plink_lines.hpp"
#include "parsers.hpp"

namespace {

unmix::Array mat_lengths(const std::string& bytes) {
  std::ofstream("fuzzed.mat", std::ios::binary) << bytes;
  unmix::internal::require_whole_mat5("fuzzed.mat");
  return {};
}

unmix::Array mat4_sparse(const std::string& bytes) {
  std::ofstream("fuzzed4.mat", std::ios::binary) << bytes;
  return unmix::internal::read_mat4_sparse("fuzzed4.mat", "T");
}

unmix::Array table_for_any_use(const std::string& bytes) {
  return parsers::table_for(static_cast<parsers::Use>(bytes.size() % 5), bytes);
}

unmix::Array plink_lines(const std::string& bytes) {
  using namespace unmix::internal;
  for_each_plink_line(plain_text(bytes), "fuzzed", 3, [](const Cells& cells) { is_missing(cells[2]); });
  return {};
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const auto parse = std::map<std::string, unmix::Array (*)(const std::string&)>{
      {"npy", parsers::npy},
      {"table", table_for_any_use},
      {"matrix_market", parsers::matrix_market},
      {"jcamp", parsers::jcamp},
      {"scipy_sparse", parsers::scipy_sparse},
      {"plink_lines", plink_lines},
      {"mat4_sparse", mat4_sparse},
      {"mat_lengths",
       mat_lengths}}.at(std::getenv("UNMIX_FUZZ"));
  try {
    parse({data, data + size});
  } catch (const unmix::InputError&) {
    return 0;  // a refusal is right; anything else is a finding
  }
  return 0;
}
