#include <fmt/format.h>
#include <unmix/solve.hpp>

#include <map>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/vector.hpp"

namespace unmix {
namespace internal {

namespace tuning {
constexpr double unlike_units = 10;  ///< a ratio of spreads at which a column counts for 1% in the sum of squares
}  // namespace tuning

namespace {

/// The root mean square of the values that are there, about their mean if the model takes that off.
double spread_of(const Array& column, bool is_centred) {
  std::vector<double> known = column.flattened();
  std::erase_if(known, [](double value) { return std::isnan(value); });
  const Index width = column.is_complex() ? 2 : 1;
  Eigen::Map<Matrix> values(known.data(), width, std::ssize(known) / width);
  if (values.size() == 0) return 0;
  if (is_centred) values.colwise() -= values.rowwise().mean().eval();
  return values.reshaped().stableNorm() / std::sqrt(static_cast<double>(values.cols()));
}

std::optional<std::string> remark_on_units(const std::vector<Array>& columns, bool is_centred) {
  std::vector<std::pair<double, Index>> spreads;
  for (Index k = 0; k < std::ssize(columns); ++k) {
    if (const double spread = spread_of(columns[k], is_centred); spread > 0) spreads.emplace_back(spread, k + 1);
  }
  if (spreads.empty()) return std::nullopt;
  const auto [least, most] = std::ranges::minmax(spreads);
  if (most.first < tuning::unlike_units * least.first) return std::nullopt;
  return fmt::format(
      "column {} of y is {:.3g} times as large as column {}, and joint columns share their weights, so it all but "
      "decides the support; if their units differ, scale each column by its spread",
      most.second, most.first / least.first, least.second);
}

/// Each must be there more than once, or any two measurements would do.
bool has_two_values(const Array& y) {
  if (y.is_complex()) return false;
  std::map<double, Index> counts;
  for (const double value : y.flattened()) {
    if (!std::isnan(value) && ++counts[value] == 1 && counts.size() > 2) return false;
  }
  return counts.size() == 2 && counts.begin()->second > 1 && counts.rbegin()->second > 1;
}

/// As a picture stores black and white.
bool is_picture_of_mask(const Array& weights) {
  const std::vector<double> values = weights.flattened();
  return std::ranges::any_of(std::array{255.0, 65535.0}, [&](double white) {
    const Index whites = std::ranges::count(values, white);
    return whites > 0 && whites + std::ranges::count(values, 0.0) == std::ssize(values);
  });
}

}  // namespace
}  // namespace internal

std::vector<std::string> remarks(const Operator& T, const Array& y, const Model& model) {
  using namespace internal;
  std::vector<std::string> all = T.instance().remarks;
  const auto add = [&](const auto& plugin) {
    for (const std::string& remark : plugin ? plugin->instance().remarks : std::vector<std::string>()) {
      if (std::ranges::count(all, remark) == 0) all.push_back(remark);
    }
  };
  for (const auto* map : {&model.v_operator, &model.basis, &model.u_basis, &model.v_basis}) add(*map);
  add(model.u_penalty);
  add(model.v_penalty);
  add(model.loss);
  if (!model.loss && has_two_values(y))
    all.emplace_back(
        "y has only two values; if they are classes, --loss logistic suits them better than squares, and --loss "
        "squares silences this");
  if (const Index count = column_count(y, T.layout().rows); model.joint && count > 1) {
    if (const auto remark = remark_on_units(columns_of(y, count), model.intercept)) all.push_back(*remark);
  }
  if (model.one_penalty && (model.v_bounds.low > -infinity || model.v_bounds.high < infinity))
    all.emplace_back("the bounds on v have no effect, since the model holds v at zero");
  if ((model.alpha || model.beta) && is_picture_of_mask(model.data_weights)) {
    all.emplace_back(
        "the data weights look like the black and white of a picture, but they count as they are, which weakens the "
        "alpha or beta that is given; a mask has weights of 0 and 1");
  }
  return all;
}

}  // namespace unmix
