/// Wide vector instructions, chosen at run time.
#pragma once

namespace unmix {
inline namespace sdk1 {

#if defined(__x86_64__)
/// Runs body(), compiled for the widest vectors that this processor has. Its loops vectorise under
/// -O3 -fno-math-errno -fno-trapping-math, which unmix_add_plugin() sets.
template <class Body>
auto with_wide_vectors(const Body& body) {
  struct Clones {
    [[gnu::target("avx512f,avx512dq,avx512vl,avx2,fma"), gnu::flatten]] static auto avx512(const Body& run) {
      return run();
    }
    [[gnu::target("avx2,fma"), gnu::flatten]] static auto avx2(const Body& run) { return run(); }
  };
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) return Clones::avx512(body);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return Clones::avx2(body);
  return body();
}
#else
template <class Body>
auto with_wide_vectors(const Body& body) {
  return body();
}
#endif

}  // namespace sdk1
}  // namespace unmix
