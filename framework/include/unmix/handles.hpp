/// Operators, penalties and losses, wherever they came from. All are cheap to copy, and outlive the registry that made
/// them.
#pragma once

#include <unmix/error.hpp>
#include <unmix/sdk/plugin_table.hpp>

#include <functional>
#include <memory>
#include <string>

namespace unmix {

namespace detail {

class Instance;

/// Takes over `self`. An exception thrown inside it comes back to the caller as itself.
std::shared_ptr<Instance> adopt(const unmix_plugin& plugin, void* self);

template <class Struct>
std::shared_ptr<Instance> adopt(Struct object) {
  using Table = adapters::PluginTable<Struct>;
  return adopt(Table::bare(), Table::instance(std::move(object)));
}

}  // namespace detail

/// A linear map T with its adjoint. Complex vectors are interleaved.
class Operator {
 public:
  using Product = std::function<void(Input, Output)>;

  /// From two callables, each of which overwrites its output.
  Operator(Layout layout, Product apply, Product adjoint);
  explicit Operator(std::shared_ptr<detail::Instance> instance);

  /// From an operator struct, as in plugin.hpp, with no library built.
  template <class Struct>
  static Operator from(Struct object) {
    return Operator(detail::adopt(std::move(object)));
  }

  std::string name() const;
  const Layout& layout() const { return *layout_; }
  /// The lengths of x and y, in doubles.
  Index domain_size() const { return layout_->cols * (layout_->complex_domain ? 2 : 1); }
  Index range_size() const { return layout_->rows * (layout_->complex_range ? 2 : 1); }

  void apply(Input x, Output y) const;
  void adjoint(Input y, Output x) const;

  detail::Instance& instance() const { return *instance_; }

 private:
  std::shared_ptr<detail::Instance> instance_;
  std::shared_ptr<const Layout> layout_;
};

/// A penalty R on real vectors, with its thresholding rule.
class Penalty {
 public:
  explicit Penalty(std::shared_ptr<detail::Instance> instance);

  /// From a penalty struct, as in plugin.hpp, with no library built.
  template <class Struct>
  static Penalty from(Struct object) {
    return Penalty(detail::adopt(std::move(object)));
  }

  std::string name() const;
  bool convex() const { return (properties_ & UNMIX_CONVEX) != 0; }
  bool separable() const { return (properties_ & UNMIX_SEPARABLE) != 0; }
  bool symmetric() const { return (properties_ & UNMIX_SYMMETRIC) != 0; }
  bool piecewise_quadratic() const { return (properties_ & UNMIX_PIECEWISE_QUADRATIC) != 0; }

  /// R(x).
  double value(Input x) const;
  /// t = argmin ‖t − x‖² + weight·R(t).
  void threshold(Input x, double weight, Output t) const;

  detail::Instance& instance() const { return *instance_; }

 private:
  std::shared_ptr<detail::Instance> instance_;
  std::uint32_t properties_ = 0;
};

/// A data term: the deviance D(y, η) of one measurement y at the linear predictor η.
class Loss {
 public:
  explicit Loss(std::shared_ptr<detail::Instance> instance);

  /// From a loss struct, as in plugin.hpp, with no library built.
  template <class Struct>
  static Loss from(Struct object) {
    return Loss(detail::adopt(std::move(object)));
  }

  std::string name() const;
  bool convex() const { return (properties_ & UNMIX_CONVEX) != 0; }
  bool classes() const { return (properties_ & UNMIX_CLASSES) != 0; }
  bool counts() const { return (properties_ & UNMIX_COUNTS) != 0; }

  /// D of each measurement. A class is 0 or 1 here.
  void value(Input y, Input eta, Output deviance) const;
  /// The mean of y at each η, or NaN where that is impossible.
  void mean(Input eta, Output mean) const;

  detail::Instance& instance() const { return *instance_; }

 private:
  std::shared_ptr<detail::Instance> instance_;
  std::uint32_t properties_ = 0;
};

}  // namespace unmix
