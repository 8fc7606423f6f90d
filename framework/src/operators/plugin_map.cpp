#include "core/instance.hpp"
#include "operators/rounded.hpp"

namespace unmix::internal {
namespace {

class PluginMap : public LinearMap {
 public:
  explicit PluginMap(const Operator& T)
      : LinearMap(T.name(), T.layout(),
                  {has(T, UNMIX_COLUMNS), has(T, UNMIX_FUSED), has(T, UNMIX_SHIFTED), has(T, UNMIX_SQUARES),
                   has(T, UNMIX_ROWS)}),
        T_(T) {}

  void forward(const Context& context, const double* x, double* y) const override {
    T_.instance().call_on(context.threads(), T_.instance().plugin().as_operator->apply, x, y);
  }
  void backward(const Context& context, const double* y, double* x) const override {
    if (multiply_rounded(context, y, x, nullptr)) return;
    T_.instance().call_on(context.threads(), T_.instance().plugin().as_operator->adjoint, y, x);
  }
  NormBounds norm_bounds(const Context& context) const override {
    NormBounds bounds;
    if (has(T_, UNMIX_NORM)) call(context, UNMIX_NORM, &unmix_norm::bounds, &bounds.lower, &bounds.upper);
    return bounds;
  }
  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    call(context, UNMIX_COLUMNS, &unmix_columns::read, places.data(), std::ssize(places), out);
  }
  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    call(context, UNMIX_ROWS, &unmix_rows::read, first, count, out);
  }
  void fuse(const Context& context, const double* y, double* x, double* out) const override {
    if (!multiply_rounded(context, y, x, out)) call(context, UNMIX_FUSED, &unmix_fused::product, y, x, out);
  }
  void solve(const Context& context, double shift, const double* y, double* out) const override {
    call(context, UNMIX_SHIFTED, &unmix_shifted::solve, shift, y, out);
  }
  void filter(const Context& context, double shift, const double* x, double* out) const override {
    call(context, UNMIX_SHIFTED, &unmix_shifted::filter, shift, x, out);
  }
  void sum_squares(const Context& context, const double* weights, double* out) const override {
    call(context, UNMIX_SQUARES, &unmix_squares::sums, weights, out);
  }

 private:
  static bool has(const Operator& T, const char* id) { return T.instance().capability<void>(id) != nullptr; }

  template <class Table, class Function, class... Arguments>
  void call(const Context& context, const char* id, Function Table::*function, Arguments... arguments) const {
    T_.instance().call_on(context.threads(), T_.instance().capability<Table>(id)->*function, arguments...);
  }

  /// Returns false, having done nothing, unless a rounded copy may serve.
  bool multiply_rounded(const Context& context, const double* y, double* x, double* out) const {
    Rounding* rounded = context.rounding();
    if (rounded == nullptr || rounded_copy_error(*this) > rounded->allowed) return false;
    if (const std::lock_guard lock(copying_); !copy_) copy_ = rounded_copy(context, *this);
    if (!*copy_) return false;
    rounded->error = std::max(rounded->error, (*copy_)->multiply(context, y, x, out));
    ++context.work().rounded;
    return true;
  }

  Operator T_;
  mutable std::mutex copying_;
  mutable std::optional<std::unique_ptr<const RoundedCopy>> copy_;
};

}  // namespace

SharedMap plugin_map(const Operator& T) { return std::make_shared<PluginMap>(T); }

}  // namespace unmix::internal
