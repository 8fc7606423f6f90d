/// Work on several threads. The pool is our own because OpenMP's hangs after a fork and spins when cores are shared.
#pragma once

#include "core/context.hpp"
#include "core/pages.hpp"

#include <array>

namespace unmix::internal {

namespace tuning {
constexpr Index shared_vector = 16384;  ///< doubles; less takes no longer than waking a thread
constexpr Index most_chunks = 64;       ///< of a vector; their sums are kept on the stack
}  // namespace tuning

/// Runs task(data, 0) ... task(data, count − 1) on up to so many threads, the caller among them. While the pool
/// serves another caller, this one works alone.
void run_tasks(int threads, Index count, void (*task)(void*, Index), void* data);

/// Calls body(0) ... body(count − 1) side by side, and passes on the first exception.
template <class Body>
void parallel_for(const Context& context, Index count, const Body& body) {
  if (count == 1) return body(Index{0});
  std::exception_ptr error;
  std::atomic<bool> failed = false;
  auto task = [&](Index index) {
    try {
      if (!failed) body(index);
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  };
  run_tasks(
      context.threads(), count, [](void* data, Index index) { (*static_cast<decltype(task)*>(data))(index); }, &task);
  if (error) std::rethrow_exception(error);
}

/// It depends on the size alone, so that sums round the same way on any number of threads.
inline Index chunk_count(Index size) {
  return std::clamp<Index>(size / tuning::shared_vector * 2, 1, tuning::most_chunks);
}

/// Calls body(first, count) on ranges that cover [0, size).
template <class Body>
void for_chunks(const Context& context, Index size, const Body& body) {
  const Index chunks = chunk_count(size);
  parallel_for(context, chunks, [&](Index k) { body(size * k / chunks, size * (k + 1) / chunks - size * k / chunks); });
}

/// target = source, for vectors. The threads also share the first touch of a new target's pages.
template <class Source>
void assign(const Context& context, Vector& target, const Source& source) {
  make_room(target, source.size());
  for_chunks(context, source.size(),
             [&](Index first, Index count) { target.segment(first, count) = source.segment(first, count); });
}

/// The sum of body(first, count) over ranges that cover [0, size).
template <class Body>
auto sum_chunks(const Context& context, Index size, const Body& body) {
  const Index chunks = chunk_count(size);
  if (chunks == 1) return body(Index{0}, size);
  std::array<decltype(body(size, size)), tuning::most_chunks> sums;
  parallel_for(context, chunks,
               [&](Index k) { sums[k] = body(size * k / chunks, size * (k + 1) / chunks - size * k / chunks); });
  for (Index k = 1; k < chunks; ++k) sums[0] += sums[k];
  return sums[0];
}

inline double dot(const Context& context, const View& a, const View& b) {
  return sum_chunks(context, a.size(),
                    [&](Index first, Index count) { return a.segment(first, count).dot(b.segment(first, count)); });
}

inline double squared_norm(const Context& context, const View& x) { return dot(context, x, x); }

}  // namespace unmix::internal
