/// Each parser of our own, as a function from bytes to an array.
#pragma once

#include <unmix/error.hpp>

#include <cstring>

#include "core/text.hpp"
#include "io/encoding.hpp"
#include "io/jcamp.hpp"
#include "io/matrix_market.hpp"
#include "io/npy.hpp"
#include "io/scipy_sparse.hpp"
#include "io/table.hpp"

namespace parsers {

using namespace unmix::internal;
using unmix::Array;

inline Array array_in(const Value& value) { return value.index() == 0 ? std::get<Array>(value) : Array(); }

inline Value npy_value(std::string_view bytes) {
  const ByteSource source = [&bytes](char* buffer, std::size_t size) {
    size = bytes.copy(buffer, size);
    bytes.remove_prefix(size);
    return size;
  };
  return read_npy(source, bytes.size());
}

inline Array npy(const std::string& bytes) { return array_in(npy_value(bytes)); }
inline Array matrix_market(const std::string& bytes) { return parse_matrix_market(plain_text(bytes)); }
inline Array jcamp(const std::string& bytes) {
  const Contents contents = parse_jcamp(plain_text(bytes));
  contents.variables.back().read();
  contents.variables.back().axis();
  return array_in(contents.whole());
}

inline Array table_for(Use use, const std::string& bytes) {
  const Contents contents =
      parse_table(plain_text(bytes), {.is_signal = use == Use::values && bytes.size() % 2 == 1, .use = use});
  Array whole = contents.table(std::nullopt).values;
  if (!contents.variables.empty()) contents.variables.back().read();
  return whole;
}

inline Array table(const std::string& bytes) { return table_for(Use::array, bytes); }

/// The members of a SciPy matrix, in the order that scipy_sparse() names them, without the archive around them.
inline std::string joined(const std::vector<std::string>& members) {
  std::string bytes;
  for (const std::string& member : members) bytes += member + "<next>";
  return bytes;
}

inline Array scipy_sparse(const std::string& bytes) {
  std::vector<Variable> members;
  std::string_view rest = bytes;
  for (const char* name : {"format", "shape", "data", "indices", "indptr", "row", "col", "offsets"}) {
    const std::string_view member = rest.substr(0, rest.find("<next>"));
    members.push_back({name, [member] { return npy_value(member); }});
    rest.remove_prefix(std::min(rest.size(), member.size() + 6));
  }
  return read_scipy_sparse(members);
}

}  // namespace parsers
