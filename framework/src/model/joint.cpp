#include "covariance/repeated.hpp"
#include "model/transform.hpp"
#include "operators/stored.hpp"

namespace unmix::internal {
namespace {

struct Joint : Transform {
  void pose(OfParts& x) const override {
    for (const int part : {0, 1}) x[part] = by_rows(x[part], of_part(entries, part));
  }
  void restore(OfParts& x) const override {
    for (const int part : {0, 1}) x[part] = by_columns(x[part].col(0), of_part(entries, part));
  }

  std::vector<Groups> entries;  // of one column, for each map
};

}  // namespace

SharedTransform as_joint_columns(const Context& context, Index count, Maps& maps) {
  if (count == 1) return nullptr;
  const auto made = std::make_shared<Joint>();
  for (SharedMap& map : maps) {
    made->entries.push_back(map->domain());
    map = repeated(is_worth_storing(*map) ? stored(context, *map) : map, count);
  }
  return made;
}

}  // namespace unmix::internal
