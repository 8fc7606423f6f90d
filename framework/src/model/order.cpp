#include "model/transform.hpp"

namespace unmix::internal {
namespace {

struct Order : Transform {
  void pose(OfParts& x) const override {
    for (Matrix& own : std::span(x).first(parts)) own = Matrix(own(places, Eigen::all));
  }
  void restore(OfParts& x) const override {
    for (Matrix& own : std::span(x).first(parts)) own(places, Eigen::all) = Matrix(own);
  }

  Indices places;
  std::size_t parts = 1;  // 2 where v shares u's map
};

}  // namespace

SharedTransform into_order(const Indices& order, Maps& maps) {
  if (order.empty()) return nullptr;
  const auto made = std::make_shared<Order>();
  made->places = maps[0]->domain().places(order);
  made->parts = maps.size() == 1 ? 2 : 1;
  maps[0] = reordered(maps[0], order);
  return made;
}

}  // namespace unmix::internal
