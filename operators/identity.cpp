/// T = I, for a part that is measured as it is: spikes in a signal, or outliers in a regression.
#include <unmix/plugin.hpp>

#include "orthonormal.hpp"

namespace {

using unmix::Index;
using unmix::Input;
using unmix::Output;

class Identity : public operators::Orthonormal {
 public:
  static constexpr auto name = "identity";
  static constexpr auto help = "leaves its input as it is";
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("size", &Identity::size_, "the number of entries (that of the data)").at_least(0),
        unmix::parameter("shape", &Identity::shape_, "in place of size, such as 256x256"));
  }

  void prepare() {
    if (shape_.empty() && size_ == 0) throw std::invalid_argument("it needs a size or a shape");
    if (size_ == 0) size_ = unmix::entry_count(shape_);
    if (!shape_.empty() && size_ != unmix::entry_count(shape_))
      throw std::invalid_argument("its size and its shape differ");
  }

  unmix::Layout layout() const {
    return {.rows = size_,
            .cols = size_,
            .thread_safe = true,
            .work = static_cast<double>(size_),
            .domain_shape = shape_,
            .range_shape = shape_};
  }
  static void apply(Input x, Output y, unmix::Threads threads = {}) {
    threads.split(std::ssize(x), threads.parts(static_cast<double>(x.size())),
                  [&](Index, Index begin, Index end) { std::copy(&x[begin], x.data() + end, &y[begin]); });
  }
  static void adjoint(Input y, Output x, unmix::Threads threads) { apply(y, x, threads); }
  void columns(std::span<const Index> indices, Output out) const {
    std::ranges::fill(out, 0.0);
    for (Index k = 0; k < std::ssize(indices); ++k) out[k * size_ + indices[k]] = 1;
  }
  static void column_squares(Input weights, Output out) { apply(weights, out); }

 private:
  Index size_ = 0;
  unmix::Shape shape_;
};

}  // namespace

UNMIX_EXPORT(Identity)
