#include "io/scipy_sparse.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include "core/text.hpp"
#include "io/triplets.hpp"

namespace unmix::internal {
namespace {

bool has(const std::vector<Variable>& members, std::string_view name) {
  return std::ranges::count(members, name, &Variable::name) > 0;
}

void require(bool sound) {
  if (!sound) throw InputError("it is a SciPy sparse matrix whose parts do not agree");
}

template <class Kind>
Kind member(const std::vector<Variable>& members, std::string_view name) {
  const auto found = std::ranges::find(members, name, &Variable::name);
  if (found == members.end()) throw InputError(fmt::format("it is a SciPy sparse matrix, but lacks '{}'", name));
  const Value value = found->read();
  require(std::holds_alternative<Kind>(value));
  return std::get<Kind>(value);
}

Shape whole_numbers(const std::vector<Variable>& members, std::string_view name) {
  Shape numbers;
  for (const double value : member<Array>(members, name).flattened()) {
    require(std::abs(value) < 0x1p48 && value == std::floor(value));
    numbers.push_back(static_cast<Index>(value));
  }
  return numbers;
}

class Reader {
 public:
  Reader(const std::vector<Variable>& members, const Shape& shape)
      : members_(members),
        shape_(shape),
        data_(member<Array>(members, "data")),
        values_(data_.flattened()),
        triplets_(shape.size() == 2 ? shape[0] : 1, shape.back(), data_.is_complex()) {}

  Array read(const std::string& format) {
    if (format == "coo") {
      read_coordinates();
    } else if (format == "dia") {
      read_diagonals();
    } else if (format == "csr" || format == "csc" || format == "bsr") {
      read_compressed(format == "csc", format == "bsr");
    } else {
      throw InputError(fmt::format("it has the sparse format '{}', not csr, csc, coo, bsr or dia", excerpt(format)));
    }
    return triplets_.finish();
  }

 private:
  void add(Index row, Index col, Index k) {
    data_.is_complex() ? triplets_.add(row, col, values_[2 * k], values_[2 * k + 1])
                       : triplets_.add(row, col, values_[k]);
  }

  void read_coordinates() {
    // Rows, then columns. A one-dimensional array has no rows.
    Shape places = whole_numbers(members_, has(members_, "coords") ? "coords" : "row");
    if (!has(members_, "coords")) std::ranges::copy(whole_numbers(members_, "col"), std::back_inserter(places));
    const Index count = data_.size();
    if (shape_.size() == 1 && std::ssize(places) == count) places.insert(places.begin(), count, 0);
    require(std::ssize(places) == 2 * count);
    for (Index k = 0; k < count; ++k) add(places[k], places[count + k], k);
  }

  void read_diagonals() {
    const Shape offsets = whole_numbers(members_, "offsets");
    require(shape_.size() == 2 && data_.shape().size() == 2 && data_.shape()[0] == std::ssize(offsets));
    const Index length = data_.shape()[1];
    for (Index d = 0; d < std::ssize(offsets); ++d) {
      const Index end = std::min({length, shape_[1], shape_[0] + offsets[d]});
      for (Index col = std::max<Index>(offsets[d], 0); col < end; ++col) add(col - offsets[d], col, d * length + col);
    }
  }

  void read_compressed(bool by_columns, bool in_blocks) {
    const Shape starts = whole_numbers(members_, "indptr");
    const Shape indices = whole_numbers(members_, "indices");
    require(data_.shape().size() == (in_blocks ? 3 : 1) && data_.shape()[0] == std::ssize(indices));
    const Index height = in_blocks ? data_.shape()[1] : 1;
    const Index breadth = in_blocks ? data_.shape()[2] : 1;
    const Index lines = shape_.size() == 1 ? 1 : shape_[by_columns ? 1 : 0];
    require(height > 0 && breadth > 0 && breadth < 1 << 14 && std::ssize(starts) == lines / height + 1 &&
            starts.front() == 0 && std::ranges::is_sorted(starts) && starts.back() <= std::ssize(indices));
    for (Index line = 0; line + 1 < std::ssize(starts); ++line) {
      for (Index k = starts[line] * height * breadth; k < starts[line + 1] * height * breadth; ++k) {
        const Index major = line * height + k / breadth % height;
        const Index minor = indices[k / (height * breadth)] * breadth + k % breadth;
        by_columns ? add(minor, major, k) : add(major, minor, k);
      }
    }
  }

  const std::vector<Variable>& members_;
  Shape shape_;
  Array data_;
  std::vector<double> values_;
  Triplets triplets_;
};

}  // namespace

bool is_scipy_sparse(const std::vector<Variable>& members) {
  return has(members, "format") && has(members, "shape") && has(members, "data");
}

Array read_scipy_sparse(const std::vector<Variable>& members) {
  const Shape shape = whole_numbers(members, "shape");
  require(shape.size() == 1 || shape.size() == 2);
  return Reader(members, shape).read(member<std::string>(members, "format"));
}

}  // namespace unmix::internal
