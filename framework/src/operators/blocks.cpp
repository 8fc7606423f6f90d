/// Maps that are laid out in blocks: side by side, down the diagonal, or on top of one another as a sum.
#include "core/pages.hpp"
#include "operators/combined.hpp"

namespace unmix::internal {
namespace {

class Blocks : public LinearMap {
 public:
  /// The blocks all take the same rows, or else each its own, and so for the columns.
  struct Sharing {
    bool rows;
    bool cols;
  };

  /// Of `layout` it keeps the shapes and the kinds of entries. It offers what is `allowed`, if every block does.
  Blocks(std::string name, const std::vector<SharedMap>& maps, Sharing shared, Layout layout, Capabilities allowed,
         double factor = 1)
      : LinearMap(std::move(name), completed(std::move(layout), maps), common(allowed, maps)),
        shared_(shared),
        factor_(factor) {
    for (Index row = 0, col = 0; const SharedMap& map : maps) {
      blocks_.push_back({map, row, col});
      row += shared.rows ? 0 : map->rows();
      col += shared.cols ? 0 : map->cols();
    }
  }

  void forward(const Context& context, const double* x, double* y) const override {
    gather(shared_.rows, &Block::row, y, rows(),
           [&](const Block& block, double* out) { block.map->forward(context, x + block.col, out); });
  }

  void backward(const Context& context, const double* y, double* x) const override {
    gather(shared_.cols, &Block::col, x, cols(),
           [&](const Block& block, double* out) { block.map->backward(context, y + block.row, out); });
  }

  void fuse(const Context& context, const double* y, double* x, double* out) const override {
    gather(shared_.rows, &Block::row, out, rows(),
           [&](const Block& block, double* own) { block.map->fuse(context, y + block.row, x + block.col, own); });
    scale(x, cols());
    scale(out, rows());
  }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    Eigen::Map<Matrix> all(out, rows(), std::ssize(places));
    all.setZero();
    for (const auto& [map, row, col] : blocks_) {
      Indices own;
      Indices positions;
      for (Index k = 0; k < std::ssize(places); ++k) {
        if (places[k] >= col && places[k] < col + map->cols()) own.push_back(places[k] - col), positions.push_back(k);
      }
      if (!own.empty()) all(Eigen::seqN(row, map->rows()), positions) += factor_ * map->columns(context, own);
    }
  }

  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    Eigen::Map<Matrix> all(out, cols(), count);
    all.setZero();
    for (const auto& [map, row, col] : blocks_) {
      const Index begin = std::max(first, row);
      Matrix own(map->cols(), std::max<Index>(std::min(first + count, row + map->rows()) - begin, 0));
      if (own.size() == 0) continue;
      map->read_rows(context, begin - row, own.cols(), own.data());
      all.block(col, begin - first, own.rows(), own.cols()) += factor_ * own;
    }
  }

  void sum_squares(const Context& context, const double* weights, double* out) const override {
    for (const auto& [map, row, col] : blocks_)
      map->sum_squares(context, weights + row / range().size(), out + col / domain().size());
    Eigen::Map<Vector>(out, domain().count()) *= square(factor_);
  }

 protected:
  struct Block {
    SharedMap map;
    Index row;
    Index col;
  };

  std::vector<Block> blocks_;
  Sharing shared_;
  double factor_;

 private:
  static Layout completed(Layout layout, const std::vector<SharedMap>& maps) {
    layout.rows = entry_count(layout.range_shape);
    layout.cols = entry_count(layout.domain_shape);
    layout.thread_safe = std::ranges::all_of(maps, [](const SharedMap& map) { return map->layout().thread_safe; });
    layout.work = 0;
    for (const SharedMap& map : maps) layout.work += map->work();
    return layout;
  }

  static Capabilities common(Capabilities allowed, const std::vector<SharedMap>& maps) {
    for (const auto member :
         {&Capabilities::columns, &Capabilities::fused, &Capabilities::squares, &Capabilities::rows})
      allowed.*member =
          allowed.*member && std::ranges::all_of(maps, [&](const SharedMap& map) { return map->offers().*member; });
    return allowed;
  }

  void scale(double* values, Index size) const {
    if (factor_ != 1) Eigen::Map<Vector>(values, size) *= factor_;
  }

  /// fill(block, out) gives each block's share of the result.
  template <class Fill>
  void gather(bool is_shared, Index Block::*start, double* out, Index size, const Fill& fill) const {
    Vector share;
    for (const Block& block : blocks_) {
      if (!is_shared || &block == blocks_.data()) {
        fill(block, out + block.*start);
        continue;
      }
      make_room(share, size);
      fill(block, share.data());
      Eigen::Map<Vector>(out, size) += share;
    }
    scale(out, size);
  }
};

class MapSum : public Blocks {
 public:
  MapSum(const std::vector<SharedMap>& maps, Layout layout)
      : Blocks("sum", maps, {true, true}, std::move(layout), {.columns = true, .rows = true}) {}

  /// The triangle inequality, both ways.
  NormBounds norm_bounds(const Context& context) const override {
    NormBounds total{0, 0};
    for (const Block& block : blocks_) {
      const NormBounds own = block.map->norm_bounds(context);
      total = {std::max({total.lower - own.upper, own.lower - total.upper, 0.0}), total.upper + own.upper};
    }
    return total;
  }
};

/// factor·A, down the diagonal so many times.
class BlockDiagonalMap : public Blocks {
 public:
  BlockDiagonalMap(const SharedMap& A, Index count, double factor, Layout layout)
      : Blocks(A->name(), std::vector(count, A), {false, false}, std::move(layout),
               {true, true, A->offers().shifted && factor != 0, true, true}, factor) {}

  NormBounds norm_bounds(const Context& context) const override {
    const NormBounds own = factor_ != 0 ? blocks_[0].map->norm_bounds(context) : NormBounds{0, 0};
    return {std::abs(factor_) * own.lower, std::abs(factor_) * own.upper};
  }

  void solve(const Context& context, double shift, const double* y, double* out) const override {
    for (const auto& [map, row, col] : blocks_) map->solve(context, shift / square(factor_), y + row, out + row);
    Eigen::Map<Vector>(out, rows()) /= square(factor_);
  }

  void filter(const Context& context, double shift, const double* x, double* out) const override {
    for (const auto& [map, row, col] : blocks_) map->filter(context, shift / square(factor_), x + col, out + col);
  }
};

/// TTᵀ is the sum of the blocks' own. So where all but one of those are multiples of I, they only add to its shift.
class SideBySide : public Blocks {
 public:
  /// `main` is that one, or null, and `rest` is the sum of the others' multiples.
  SideBySide(const std::vector<SharedMap>& maps, Layout layout, SharedMap main, double rest)
      : Blocks("beside", maps, {true, false}, std::move(layout),
               {true, true, main && main->offers().shifted, true, true}),
        main_(std::move(main)),
        rest_(rest) {}

  NormBounds norm_bounds(const Context& context) const override {
    if (main_) {
      const NormBounds own = main_->norm_bounds(context);
      return {std::sqrt(square(own.lower) + rest_), std::sqrt(square(own.upper) + rest_)};
    }
    NormBounds total{0, 0};
    for (const Block& block : blocks_) {
      const NormBounds own = block.map->norm_bounds(context);
      total = {std::max(total.lower, own.lower), std::hypot(total.upper, own.upper)};
    }
    return total;
  }

  void solve(const Context& context, double shift, const double* y, double* out) const override {
    main_->solve(context, shift + rest_, y, out);
  }

 private:
  SharedMap main_;
  double rest_;
};

/// The first map's layout, with the shape of each side from the first map that has several axes there.
Layout with_fullest_shapes(const std::vector<SharedMap>& maps) {
  Layout layout = maps[0]->layout();
  for (const auto side : {&Layout::domain_shape, &Layout::range_shape}) {
    for (const SharedMap& map : maps) {
      if ((layout.*side).size() < 2) layout.*side = map->layout().*side;
    }
  }
  return layout;
}

}  // namespace

SharedMap summed(const std::vector<SharedMap>& maps) {
  return std::make_shared<MapSum>(maps, with_fullest_shapes(maps));
}

SharedMap multiple(double factor, const SharedMap& A) {
  return std::make_shared<BlockDiagonalMap>(A, 1, factor, A->layout());
}

SharedMap on_slices(Index count, const SharedMap& A) {
  Layout layout = A->layout();
  for (Shape* shape : {&layout.domain_shape, &layout.range_shape}) shape->insert(shape->begin(), count);
  return std::make_shared<BlockDiagonalMap>(A, count, 1, std::move(layout));
}

SharedMap side_by_side(const Context& context, const std::vector<SharedMap>& maps) {
  Layout layout = with_fullest_shapes(maps);
  layout.domain_shape = {0};
  std::vector<SharedMap> uneven;
  double rest = 0;
  for (const SharedMap& map : maps) {
    layout.domain_shape[0] += map->layout().cols;
    const double bound = frame_bound(context, *map);
    rest += bound;
    if (bound == 0) uneven.push_back(map);
  }
  return std::make_shared<SideBySide>(maps, std::move(layout), uneven.size() == 1 ? uneven[0] : nullptr, rest);
}

SharedMap side_by_side(const SharedMap& A, const SharedMap& B) {
  return std::make_shared<Blocks>(A->name() + " beside " + B->name(), std::vector{A, B}, Blocks::Sharing{true, false},
                                  Layout{.domain_shape = {A->cols() + B->cols()}, .range_shape = {A->rows()}},
                                  Capabilities());
}

}  // namespace unmix::internal
