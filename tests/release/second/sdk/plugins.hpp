/// Plugins that between them have every member and kind of parameter that the second release added to the SDK.
#pragma once

#include <unmix/plugin.hpp>

#include <fstream>

namespace second_plugins {

/// The length of (x₀ − x₁, x₂ − x₃). It leaves all that it can to the SDK.
struct Pairs {
  static constexpr auto name = "sdk_pairs";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;

  unmix::Analysis analysis() const {
    return {.entries = 4, .groups = 1, .group_size = 2, .nullity = 2, .norm = 1.5, .has_direct_threshold = 0};
  }
  void apply(unmix::Input x, unmix::Output d) const { d[0] = x[0] - x[1], d[1] = x[2] - x[3]; }
  void adjoint(unmix::Input d, unmix::Output x, unmix::Threads /*threads*/) const {
    x[0] = d[0], x[1] = -d[0], x[2] = d[1], x[3] = -d[1];
  }
  void null_vector(unmix::Index k, unmix::Output x) const {
    for (int i = 0; i < 4; ++i) x[i] = i / 2 == k ? 1 : 0;
  }

  double value(unmix::Input x) const { return unmix::analysis_value(*this, x); }
  void threshold(unmix::Input x, double weight, unmix::Output t) const {
    unmix::analysis_threshold(*this, x, weight, t);
  }
};

/// The same with an inverse of its own, which counts its calls.
struct InvertedPairs : Pairs {
  static constexpr auto name = "sdk_inverted_pairs";
  std::shared_ptr<std::atomic<int>> calls = std::make_shared<std::atomic<int>>();

  void invert(unmix::Input z, unmix::Output d, unmix::Threads /*threads*/) const {
    ++*calls;
    d[0] = (z[0] - z[1]) / 2, d[1] = (z[2] - z[3]) / 2;
  }
};

/// ‖x‖, with a conjugate and no conjugate_factor.
struct Length {
  static constexpr auto name = "sdk_length";
  static constexpr bool convex = true;

  double value(unmix::Input x) const {
    double length = 0;
    for (const double entry : x) length = std::hypot(length, entry);
    return length;
  }
  void threshold(unmix::Input x, double weight, unmix::Output t) const {
    const double length = value(x);
    const double kept = length > weight / 2 ? 1 - weight / 2 / length : 0;
    std::ranges::transform(x, t.begin(), [=](double entry) { return kept * entry; });
  }
  double conjugate(unmix::Input z) const { return value(z) <= 1 ? 0 : unmix::infinity; }
};

/// One row, which shows what it was given: the first byte of a file, and an array's first single.
struct Echo {
  static constexpr auto name = "sdk_file_echo";
  std::filesystem::path file;
  unmix::LentArray array;
  double bytes = 16;
  std::array<double, 2> row{-1, -1};

  static auto parameters() {
    return unmix::declare(unmix::parameter("file", &Echo::file, "any file"),
                          unmix::parameter("array", &Echo::array, "any array"),
                          unmix::parameter("bytes", &Echo::bytes, "what it asks for"));
  }

  double bytes_needed() const { return bytes; }
  void prepare() {
    if (!file.empty()) row[0] = std::ifstream(file).get();
    if (array && array.singles() != nullptr) row[1] = array.singles()[0];
  }

  unmix::Layout layout() const { return {.rows = 1, .cols = 2}; }
  void apply(unmix::Input x, unmix::Output y) const { y[0] = row[0] * x[0] + row[1] * x[1]; }
  void adjoint(unmix::Input y, unmix::Output x) const { x[0] = row[0] * y[0], x[1] = row[1] * y[0]; }
};

}  // namespace second_plugins
