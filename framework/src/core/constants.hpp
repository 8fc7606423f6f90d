/// The tuning constants that several files share; any other is beside its user. A number with no unit is a ratio. Work
/// counts multiply-adds in a product that streams its matrix from memory, and a pass is one such product.
#pragma once

#include <unmix/sdk/types.hpp>

namespace unmix::internal {

constexpr double rounding = std::numeric_limits<double>::epsilon();
constexpr double product_rounding = 4 * rounding;    ///< of a few multiplications
constexpr double sum_rounding = 8 * rounding;        ///< of a short sum of those
constexpr double column_rounding = 16 * rounding;    ///< of a column that a transform has made
constexpr double residual_rounding = 32 * rounding;  ///< of a force, after a product each way
constexpr double chain_rounding = 64 * rounding;     ///< of any figure that rests on several of the above
constexpr double tiny = 1e-300;                      ///< keeps a divisor from zero, above the denormal numbers

namespace tuning {

// ---- Accuracy ----
constexpr double noise_level = 1e-13;       ///< a relative change that rounding over a long vector can make
constexpr double negligible = 1e-9;         ///< clear of rounding, and well under any tolerance that is asked for
constexpr double widest_scale = 1e75;       ///< of y and ‖T‖, whose fourth powers must be finite
constexpr double tightest_tol = 1e-15;      ///< no inner solve can reach less
constexpr double score_tol = 1e-4;          ///< keeps a solve's error under the differences between scores
constexpr double ranking_tol = 1e-3;        ///< settles a support, and tells two minima apart by their J
constexpr double passing_tol = 1e-2;        ///< for a solve that is only the start of the next
constexpr double tightening = 30;           ///< of a tolerance that proved too loose; two or three rounds then do
constexpr double iterative_tightening = 5;  ///< the same where each digit costs passes
constexpr double difference_step = 1e-7;    ///< near √rounding, where a one-sided difference is best
constexpr double short_step = 1e-4;         ///< short beside any bend of a penalty, and long beside rounding
constexpr double tie_tolerance = 1e-12;     ///< magnitudes that a rule has made equal differ by less

// ---- Threads and memory ----
constexpr double worker_bytes = 72 << 20;  ///< a thread maps a stack of 8 MiB, and a heap of 64 MiB in glibc
constexpr double workers_share = 0.125;    ///< of a limited address space; the rest is for the problem
constexpr Index shared_columns = 16;       ///< in a task; fewer leave the vector registers idle
constexpr Index cached_doubles = 1 << 16;  ///< that stay in the second cache from their reading to their use
constexpr Index gram_batch = 192;          ///< columns that a Gram matrix takes in at once, to stay in cache
constexpr double always_storable =
    0x1p23;  ///< doubles, or 64 MiB; a factor of K that fills it is as quick as iterating

// ---- What things cost ----
constexpr double blocked_cost = 0.12;      ///< the work of a multiply-add in a blocked kernel
constexpr double costly_product = 2e6;     ///< work; from here a norm would be a visible part of a convex solve
constexpr Index small_matrix = 200;        ///< rows; a full decomposition takes milliseconds
constexpr Index quick_factor_rows = 1000;  ///< a Cholesky factor takes milliseconds
constexpr Index column_sample = 32;        ///< columns that stand for all; each may cost a product

// ---- Norms, eigenvalues and solves ----
constexpr double step_margin = 0.992;      ///< of 1/‖T‖², which leaves twice the error of its estimate
constexpr int norm_probes = 8;             ///< a column's norm is then five times too small once in 40,000
constexpr double trusted_square = 1e-8;    ///< of the greatest; a smaller σ² has lost half its digits
constexpr double solve_tolerance = 1e-10;  ///< of conjugate gradients, where a verdict may rest on them
constexpr Index solve_steps = 2000;        ///< by then rounding has spoilt the Krylov basis

// ---- Continuation and methods ----
constexpr double level_probe_ratio = 30;    ///< in a search upwards, which as a rule ends within two decades
constexpr double silence_margin = 1.1;      ///< over the weight that keeps a part zero, so a search may be rough
constexpr double convex_level_ratio = 0.3;  ///< for each pass of a working set; the order of entry does not matter
constexpr double level_ratio = 0.5;         ///< the same where it does, or where a pass solves less
constexpr double fista_least_passes = 200;  ///< few problems take fewer

// ---- Working sets ----
constexpr double working_set_margin = 20;       ///< of the inner tolerance under the outer, so one solve as a rule does
constexpr double working_set_tightening = 100;  ///< digits on the set cost no pass
constexpr int most_refinements = 6;             ///< which take the inner tolerance to rounding
constexpr double least_damping = 1e-12;         ///< of a Gram matrix's diagonal, for columns that repeat
constexpr double sparse_share = 0.25;           ///< of non-zeros, above which dense columns are quicker
constexpr double sparse_entry_work = 4;         ///< for a stored entry in a sweep, which gathers and scatters
constexpr double imbalance_weight = 0.15;       ///< against misalignment, for both to cost the gap alike

// ---- Certificates ----
constexpr double least_budget = 100;        ///< products, which Lanczos' iteration needs
constexpr double dependence_level = 1e-12;  ///< of ‖T‖; a smaller singular value counts as zero

// ---- Tests of a plugin's claims ----
constexpr double claim_slack = 1e-5;     ///< no finding, so that a plugin in single precision still serves
constexpr double conjugate_share = 0.1;  ///< of the tolerance, by which a conjugate may be low
constexpr Index random_period = 65537;   ///< a prime that no shape is likely to share; it spares drawing more
constexpr double bearable_ratio =
    1e3;  ///< a column this far from the others costs six digits in TTᵀ, which can be spared

// ---- Choosing the weights ----
constexpr double hopeless_score = 40;     ///< over the best, in −2 log likelihood: odds of e²⁰
constexpr double least_score_gain = 0.5;  ///< in the same; a step that promises less is not taken
constexpr double sweep_depth = 1e-3;      ///< of a weight under its top, where the support has filled the data

}  // namespace tuning
}  // namespace unmix::internal
