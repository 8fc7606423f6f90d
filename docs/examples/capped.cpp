#include <unmix/plugin.hpp>

/// The sum of |x[i]|, where no |x[i]| may be above a cap of its own.
struct Capped {
  static constexpr auto name = "capped";
  static constexpr bool convex = true;
  static constexpr bool separable = true;
  unmix::LentArray file;
  std::vector<double> caps;
  static auto parameters() {
    return unmix::declare(unmix::parameter("caps", &Capped::file, "the cap on each entry").required());
  }

  void prepare() {
    caps = file.flattened();
    if (file.is_complex() || std::ranges::min(caps) < 0)
      throw std::invalid_argument("caps must be real, and at least 0");
  }

  /// unmix may pass just a few entries, so each says where it belongs.
  double cap(unmix::Entries x, std::size_t i) const {
    if (x.total() != std::ssize(caps)) throw std::invalid_argument("there must be one cap for each entry");
    return caps[x.index(i)];
  }

  double value(unmix::Entries x) const {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i) sum += std::abs(x[i]) <= cap(x, i) ? std::abs(x[i]) : unmix::infinity;
    return sum;
  }

  void threshold(unmix::Entries x, double weight, unmix::Output t) const {
    for (std::size_t i = 0; i < x.size(); ++i)
      t[i] = std::copysign(std::clamp(std::abs(x[i]) - weight / 2, 0.0, cap(x, i)), x[i]);
  }

  double conjugate(unmix::Entries z) const {
    double sum = 0;
    for (std::size_t i = 0; i < z.size(); ++i) sum += cap(z, i) * std::max(std::abs(z[i]) - 1, 0.0);
    return sum;
  }
};

UNMIX_EXPORT(Capped)
