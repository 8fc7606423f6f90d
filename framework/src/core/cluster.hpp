/// Several processes that share a list of tasks, and the bytes in which they hand results to the first.
#pragma once

#include <unmix/array.hpp>

#include <cstring>
#include <functional>
#include <optional>
#include <utility>

#include "core/vector.hpp"

namespace unmix::internal {

struct Cluster {
  int rank = 0;
  int size = 1;
  std::function<std::vector<std::string>(const std::string&)> gather{};

  /// Back and forth, so that costs which rise along the list even out.
  int owner(Index task) const { return static_cast<int>(task / size % 2 == 0 ? task % size : size - 1 - task % size); }
};

/// Writes values, or reads them back in the same order. A struct that is not plain data needs a free function
/// transfer(Archive&, Struct&).
class Archive {
 public:
  Archive() = default;
  explicit Archive(std::string written) : bytes(std::move(written)), at_(0) {}

  template <class... Values>
  void operator()(Values&... values) {
    (pass(values), ...);
  }

  std::string bytes;

 private:
  template <class Value>
  void pass(Value& value) {
    if constexpr (std::is_trivially_copyable_v<Value>) {
      if (at_) {
        std::memcpy(&value, &bytes[std::exchange(*at_, *at_ + sizeof value)], sizeof value);
      } else {
        bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
      }
    } else if constexpr (requires { value.resize(0); }) {
      auto size = value.size();
      pass(size);
      value.resize(size);
      for (auto& item : value) pass(item);
    } else if constexpr (requires { value.has_value(); }) {
      bool is_there = value.has_value();
      pass(is_there);
      if (is_there) pass(value ? *value : value.emplace());
    } else {
      transfer(*this, value);
    }
  }

  void pass(Array& array) {
    std::vector<double> values = array.flattened();
    Shape shape = array.shape();
    bool is_complex = array.is_complex();
    (*this)(values, shape, is_complex);
    if (at_) array = Array(std::move(values), std::move(shape), is_complex);
  }

  std::optional<std::size_t> at_;
};

/// Fills in, on rank 0, the results of the tasks that other ranks own. `flags` become the greatest of any rank's.
/// A rank that was stopped before it knew the tasks has no results.
template <class Result>
void collect(const Cluster& cluster, std::vector<Result>& results, int& flags) {
  if (cluster.size == 1) return;
  const auto pass = [&](Archive& archive, int rank) {
    int own = flags;
    Index count = std::ssize(results);
    archive(own, count);
    flags = std::max(flags, own);
    results.resize(std::max(count, std::ssize(results)));
    for (Index k = 0; k < count; ++k) {
      if (cluster.owner(k) == rank) archive(results[k]);
    }
  };
  Archive sent;
  if (cluster.rank > 0) pass(sent, cluster.rank);
  std::vector<std::string> all = cluster.gather(sent.bytes);
  for (int rank = 1; rank < std::ssize(all); ++rank) {
    Archive received(std::move(all[rank]));
    pass(received, rank);
  }
}

}  // namespace unmix::internal
