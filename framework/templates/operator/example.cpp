#include <unmix/plugin.hpp>

/// An echo: y[i] = x[i] + gain·x[i − 1].
struct Example {
  static constexpr auto name = "example";
  unmix::Index size = 100;
  double gain = 0.5;
  static auto parameters() {
    return unmix::declare(unmix::positive("size", &Example::size, "the length of the signal"),
                          unmix::parameter("gain", &Example::gain, "the strength of the echo"));
  }

  unmix::Layout layout() const { return {.rows = size, .cols = size}; }

  /// y = Tx. Both functions must write all of their output.
  void apply(unmix::Input x, unmix::Output y) const {
    for (unmix::Index i = 0; i < size; ++i) y[i] = x[i] + (i > 0 ? gain * x[i - 1] : 0);
  }
  /// x = Tᵀy.
  void adjoint(unmix::Input y, unmix::Output x) const {
    for (unmix::Index i = 0; i < size; ++i) x[i] = y[i] + (i + 1 < size ? gain * y[i + 1] : 0);
  }
};

UNMIX_EXPORT(Example)
