/// Every number that tunes the engine, with its unit and its reason. A number with no unit is a ratio. Work counts
/// multiply-adds in a product that streams its matrix from memory, and a pass is one such product.
#pragma once

#include <unmix/sdk/types.hpp>

#include <array>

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
constexpr double noise_level = 1e-13;          ///< a relative change that rounding over a long vector can make
constexpr double negligible = 1e-9;            ///< clear of rounding, and well under any tolerance that is asked for
constexpr double widest_scale = 1e75;          ///< of y and ‖T‖, whose fourth powers must be finite
constexpr double tightest_tol = 1e-15;         ///< no inner solve can reach less
constexpr double tightest_driver_tol = 1e-14;  ///< nor any outer test
constexpr double thorough_tol = 1e-5;          ///< a rougher solve only ranks weights, and looks for no lower minimum
constexpr double score_tol = 1e-4;             ///< keeps a solve's error under the differences between scores
constexpr double ranking_tol = 1e-3;           ///< settles a support, and tells two minima apart by their J
constexpr double passing_tol = 1e-2;           ///< for a solve that is only the start of the next
constexpr double tightening = 30;              ///< of a tolerance that proved too loose; two or three rounds then do
constexpr double iterative_tightening = 5;     ///< the same where each digit costs passes
constexpr double difference_step = 1e-7;       ///< near √rounding, where a one-sided difference is best
constexpr double short_step = 1e-4;            ///< short beside any bend of a penalty, and long beside rounding
constexpr double long_step = 1e8;        ///< takes a threshold to the maximiser in the conjugate, or far along a ray
constexpr double tie_tolerance = 1e-12;  ///< magnitudes that a rule has made equal differ by less

// ---- Threads and memory ----
constexpr int most_threads = 1024;         ///< more is taken for a slip of the keyboard
constexpr double worker_bytes = 72 << 20;  ///< a thread maps a stack of 8 MiB, and a heap of 64 MiB in glibc
constexpr double workers_share = 0.125;    ///< of a limited address space; the rest is for the problem
constexpr int worker_wakefulness = 500;    ///< microseconds after a job, since jobs come in bursts
constexpr Index shared_vector = 16384;     ///< doubles; less takes no longer than waking a thread
constexpr Index shared_product = 500000;   ///< multiply-adds in a dense product, for the same reason
constexpr Index shared_gram = 2000000;     ///< and in a Gram matrix, which must first be packed
constexpr Index shared_columns = 16;       ///< in a task; fewer leave the vector registers idle
constexpr Index most_chunks = 64;          ///< of a vector; their sums are kept on the stack
constexpr Index most_column_ranges = 8;    ///< of a dense product; each range packs the left factor again
constexpr Index most_lanes = 50;           ///< columns of data in lockstep; a pass is then bound by arithmetic
constexpr double stored_copies = 4;        ///< of a matrix, at the peak while it is stored for many columns
constexpr double lane_matrices =
    8;  ///< of m×m, for each such column: two for its working sets, and three quarters spare
constexpr Index strips_per_task = 4;  ///< of a Gram matrix; so many stay in the second cache
constexpr Index gram_batch = 192;     ///< columns that a Gram matrix takes in at once, to stay in cache
constexpr Index cholesky_panel =
    96;  ///< columns; its own factor is on one thread, and a narrower one starves the kernel
constexpr Index penalty_block = 4096;           ///< groups in a call to a penalty, so that their scratch stays in cache
constexpr Index analysis_block = 512;           ///< groups of Dx, so that a few planes of them stay in the first cache
constexpr Index batch_doubles = 1 << 20;        ///< in columns that are read and then dropped
constexpr Index most_batch_columns = 256;       ///< more save no further calls worth having
constexpr double always_storable = 0x1p22;      ///< doubles, or 32 MiB, which any machine can spare
constexpr Index long_vector = 100000;           ///< doubles; shorter ones are not worth freeing for the certificate
constexpr double vectors_of_unknowns = 20;      ///< that a solve holds at once
constexpr double vectors_of_measurements = 10;  ///< the same where T is tall

// ---- What things cost ----
constexpr double blocked_cost = 0.12;           ///< the work of a multiply-add in a blocked kernel
constexpr double vector_work = 20;              ///< for each unknown in a pass: thresholds, sums and copies
constexpr double plugin_call_work = 200;        ///< of a threshold on one group
constexpr double hessian_entry_work = 6;        ///< to gather and copy an entry of a Newton matrix
constexpr double unknown_product_work = 200;    ///< for each row and column, if an operator does not say: a few FFTs
constexpr double trivial_product = 1e5;         ///< work; columns may then be had by products
constexpr double costly_product = 2e6;          ///< work; from here a norm would be a visible part of a convex solve
constexpr double cheap_column_ratio = 8;        ///< columns for the price of a pass, if they are to be read one by one
constexpr Index short_column = 2048;            ///< doubles; a Gram matrix of such columns is worth a product for each
constexpr Index small_matrix = 200;             ///< rows; a full decomposition takes milliseconds
constexpr Index quick_factor_rows = 1000;       ///< a Cholesky factor takes milliseconds
constexpr double typical_solve_products = 100;  ///< in conjugate gradients on K
constexpr Index eigenbasis_columns = 8;         ///< of data; their solves with K then cost more than its eigenvectors
constexpr Index median_sample = 1024;           ///< entries, which place a median to a few percent
constexpr Index column_sample = 32;             ///< columns that stand for all; each may cost a product

// ---- Norms, eigenvalues and solves ----
constexpr double step_margin = 0.992;          ///< of 1/‖T‖², which leaves twice the error of its estimate
constexpr double norm_accuracy = 0.004;        ///< in ‖T‖², beside a plugin's upper bound
constexpr double norm_steadiness = 5e-4;       ///< an estimate that gains less between two tests has arrived
constexpr double norm_dominance = 10;          ///< of a lone top eigenvector over the rest of a random start
constexpr double norm_growth_rate = 0.28;      ///< of its logarithm in a Lanczos step, if it is 2% clear of the rest
constexpr Index norm_test_period = 4;          ///< steps, since a test costs a bisection
constexpr Index norm_steps = 200;              ///< after which a step that is too long corrects the estimate
constexpr int norm_probes = 8;                 ///< a column's norm is then five times too small once in 40,000
constexpr double lanczos_breakdown = 1e-12;    ///< a new direction this short is rounding
constexpr double lanczos_exact_error = 1e-11;  ///< what such a direction may hide
constexpr double lanczos_risk = 1e-6;          ///< the chance that an estimate is outside its uncertainty
constexpr double lanczos_useful_share = 0.4;   ///< of the spectrum; the bound has a pole at a half
constexpr Index lanczos_least_products = 40;   ///< that an estimate takes, so as many columns are cheaper
constexpr int inverse_iterations = 3;          ///< at a shift that is exact to rounding
constexpr Index inverse_lanczos_steps = 40;    ///< a near-singular matrix's least value stands well apart
constexpr Index eigenvalue_steps = 300;        ///< for a stored matrix, where they are cheap
constexpr Index eigenvalue_test_period = 10;   ///< steps, since a test costs a bisection
constexpr double steady_eigenvalue = 2e-3;     ///< its fall in a step, once only its sign and size matter
constexpr double trusted_square = 1e-8;        ///< of the greatest; a smaller σ² has lost half its digits
constexpr double solve_tolerance = 1e-10;      ///< of conjugate gradients, where a verdict may rest on them
constexpr double form_tolerance = 1e-11;       ///< the same where they eliminate a form, which a working set builds on
constexpr Index solve_steps = 2000;            ///< by then rounding has spoilt the Krylov basis
constexpr double woodbury_limit =
    1e11;  ///< on the diagonal of CᵀC; the formula is a difference, and loses as many digits

// ---- The driver and the policy ----
constexpr Index patience = 60;                ///< iterations without a gain; restarts and retreats take fewer
constexpr double least_gain = 0.999;          ///< of the error; rounding alone moves it by less
constexpr int most_saddles = 100;             ///< to leave in one solve; each lowers J, so this only bounds the time
constexpr double least_wait_passes = 200;     ///< before a stalled method is tried again: as long as a quick solve
constexpr double likely_factor_passes = 300;  ///< a working set with a smaller set-up is all but sure to run
constexpr Index fallback_inner_steps =
    3;                                    ///< the paper's L and M as a last resort; more gain little for their products
constexpr Index search_iterations = 100;  ///< on a proposed support, which need only be ranked
constexpr int support_proposals = 6;      ///< later ones seldom lower J

// ---- Continuation ----
constexpr double probe_value = 1e-3;        ///< shown to a rule at its inverse as the weight, to see if it makes zeros
constexpr double highest_level = 1e16;      ///< of a weight; beyond it the true one is lost in rounding
constexpr double level_probe_ratio = 30;    ///< in a search upwards, which as a rule ends within two decades
constexpr double silence_margin = 1.1;      ///< over the weight that keeps a part zero, so a search may be rough
constexpr double convex_level_ratio = 0.3;  ///< for each pass of a working set; the order of entry does not matter
constexpr double level_ratio = 0.5;         ///< the same where it does, or where a pass solves less
constexpr double fine_level_ratio = 0.85;   ///< between passes, where J is not convex and a level is cheap

// ---- FISTA. The fit of a step is its length times the curvature along its move ----
constexpr int fista_inner_steps = 10;                ///< in an iteration, so the driver's tests are a tenth of the work
constexpr double fista_least_passes = 200;           ///< few problems take fewer
constexpr double fista_convex_level_ratio = 0.5;     ///< a level gets a few steps, not a solve, so it falls gently
constexpr double fista_level_ratio = 0.8;            ///< and more so where the order of entry picks the minimum
constexpr int fista_level_steps = 20;                ///< at most, on one level
constexpr double fista_level_move = 4e-3;            ///< squared, relative to the point; a shorter move ends a level
constexpr double fista_telling_fit = 0.3;            ///< under it a short move says nothing of the error
constexpr double fista_tight_fit = 0.45;             ///< over it a plain step about halves the error
constexpr int fista_tight_moves = 2;                 ///< in a row, since one may be chance
constexpr double fista_loose_fit = 0.5;              ///< under it the step grows
constexpr double fista_aimed_fit = 0.6;              ///< which leaves room for the next move to differ
constexpr double fista_backtracking = 0.7;           ///< the fit to aim at after a step that was too long
constexpr double fista_fit_without_momentum = 0.85;  ///< moves are then alike, and need less room
constexpr double fista_least_growth = 1.2;           ///< of the step; less is not worth the risk of a retry
constexpr double fista_most_growth = 2;              ///< since one flat move may be chance
constexpr double fista_longest_step = 64;            ///< over the first; on a sparse support curvature falls no further
constexpr double fista_unsafe_fit = 1.001;           ///< at the safe step, it proves a norm too low
constexpr double fista_trusted_move = 1e-6;          ///< relative to the point, for a fit to have those three digits

// ---- Working sets ----
constexpr Index few_columns = 128;              ///< doubles; taking all at once costs less than choosing
constexpr Index least_intake = 32;              ///< entries in a round; fewer would waste the pass
constexpr double typical_working_set = 200;     ///< columns, to price those that cost a product each
constexpr double typical_working_share = 0.1;   ///< of the rank, to price their Gram matrix
constexpr double working_set_margin = 20;       ///< of the inner tolerance under the outer, so one solve as a rule does
constexpr double working_set_tightening = 100;  ///< digits on the set cost no pass
constexpr int working_set_rounds = 6;           ///< in an iteration; a warm start needs two or three
constexpr int most_rounds = 300;                ///< at one weight; the set doubles in two, so more means cycling
constexpr int most_refinements = 6;             ///< which take the inner tolerance to rounding
constexpr int most_sweeps = 1000;               ///< of coordinate descent, before the set is looked at again
constexpr int full_sweep_period = 8;            ///< the sweeps between visit only the support
constexpr double least_damping = 1e-12;         ///< of a Gram matrix's diagonal, for columns that repeat
constexpr double damping_growth = 100;          ///< each try costs a factor
constexpr double most_damping = 2;              ///< beyond it, a Newton step is no better than a sweep
inline constexpr std::array newton_backtracking{1.0, 0.25, 1 / 32.0};      ///< shares of a step; each try costs a sweep
inline constexpr std::array nearby_levels{0.5, 2.0, 0.7, 1.4, 0.85, 1.2};  ///< far ones first, on either side in turn
constexpr Index wide_ratio = 4;                   ///< of columns to rows; K's spectrum is then narrow enough to learn
constexpr double quasi_newton_least_passes = 40;  ///< a factor that costs fewer is the safer
constexpr int quasi_newton_most_passes = 45;      ///< a narrow spectrum is learnt in about 25
constexpr double quasi_newton_forcing = 1e-4;     ///< of θ's error, so that the set's never leads it
constexpr double quasi_newton_theta_slack = 6;    ///< θ's error over the inner tolerance; still a third of the outer
constexpr double sparse_share = 0.25;             ///< of non-zeros, above which dense columns are quicker
constexpr Index sparse_least_rows = 256;          ///< with fewer, a factor of K costs next to nothing
constexpr double sparse_least_passes = 100;       ///< few problems take fewer
constexpr double sparse_reading_passes = 500;     ///< to read columns; FISTA would be done by then
constexpr Index spare_dense_columns = 16;         ///< such as an intercept's, which a sparse set may hold
constexpr Index sparse_rows_per_intake = 32;      ///< a support is a few times that share of the rows
constexpr int sparse_rounds = 60;                 ///< in an iteration; most solves need just one
constexpr int sparse_patience = 150;              ///< rounds to halve the error; more means that K is ill conditioned
constexpr double sparse_entry_work = 4;           ///< for a stored entry in a sweep, which gathers and scatters
constexpr double sparse_member_work = 60;         ///< for a group in a sweep
constexpr double sparse_sweep_passes = 4;         ///< that the sweeps of a round may cost
constexpr double sparse_least_sweeps = 3;         ///< however large the set
constexpr double sparse_bound_margin = 1.1;       ///< over the curvature seen, so that the next move fits too
constexpr int diagonal_probes = 32;               ///< which give K's diagonal to a quarter
constexpr int evenness_probes = 6;                ///< enough to see that it is uneven
constexpr double even_rows = 2.2;  ///< its mean over its harmonic mean, of which so few probes alone give 1.5

// ---- Semismooth Newton. σ is in units of the paper's step ----
constexpr double newton_typical_factors = 3;                ///< in a solve, as a rule
constexpr double newton_typical_passes = 2000;              ///< in one that iterates instead
inline constexpr std::array newton_first_steps{10.0, 1e4};  ///< of σ: worth a factor, yet quick to solve
constexpr double newton_longest_step = 1e10;                ///< rounding in σz then reaches the usual tolerance
constexpr int newton_easy_steps = 3;                        ///< in an inner solve that could have borne much more
constexpr int newton_fair_steps = 8;                        ///< and a little more
constexpr int newton_inner_steps = 25;                      ///< after which a smaller σ is the quicker way
constexpr double newton_fast_growth = 10;                   ///< of σ, after an easy solve
constexpr double newton_slow_growth = 3;                    ///< after a fair one
constexpr double newton_retreat = 30;                       ///< after a failed one, which undoes both
constexpr int newton_most_setbacks = 8;        ///< σ is then held near the paper's step, and gains nothing
constexpr double newton_forcing = 0.2;         ///< the error left by each inexact stage, which keeps a linear rate
constexpr double newton_factor_passes = 400;   ///< a dearer factor loses to conjugate gradients
constexpr double newton_reuse_share = 0.25;    ///< of a factor's passes, as steps on an old one: half its cost
constexpr Index newton_least_reuse_steps = 4;  ///< fewer cannot converge
constexpr int newton_rough_steps = 12;         ///< outer ones; a problem that needs more needs exact directions
constexpr Index newton_solve_steps = 300;      ///< of conjugate gradients; any iterate is a direction of descent
constexpr int line_search_trials = 30;         ///< which shrink a bracket a thousandfold at the least
constexpr double line_search_margin = 0.2;     ///< of a bracket, so that it shrinks from both ends

// ---- The primal-dual method ----
constexpr double primal_dual_relaxation = 1.8;  ///< any under 2 converges, and nearly 2 is nearly twice as fast as 1
constexpr double primal_dual_first_step = 0.2;  ///< times the weight, over a typical difference; balancing corrects it
constexpr Index primal_dual_least_steps = 20;   ///< in an iteration, so that the driver's tests are a small part
constexpr Index primal_dual_most_steps = 500;   ///< and so that progress is still shown
constexpr Index primal_dual_test_share = 8;     ///< of the steps so far; at most that share is then wasted
constexpr double primal_dual_factor_passes = 2000;  ///< a dearer factor loses to a few conjugate gradients each step
constexpr double primal_dual_forcing = 0.2;         ///< the error that those leave, which the next step takes up
constexpr int primal_dual_solve_steps = 20;         ///< of them, at most
constexpr double balancing_period = 1.3;            ///< steps change ever more rarely, so that the method converges
constexpr double balancing_change = 2;              ///< at a time, since the measures lag behind a change
constexpr double imbalance_weight = 0.15;           ///< against misalignment, for both to cost the gap alike
constexpr double least_damped_step = 8;             ///< over the iterations, in full steps; near critical damping
constexpr double typical_form_products = 20;        ///< in conjugate gradients that a threshold preconditions

// ---- Certificates ----
constexpr double quick_work = 1e9;             ///< that any certificate may take: under a second
constexpr double least_budget = 100;           ///< products, which Lanczos' iteration needs
constexpr double verify_work = 2e10;           ///< some seconds, since the user has asked for a proof
constexpr double verify_budget = 2000;         ///< products, at the least
constexpr double verify_sharpening = 10;       ///< of a bound under the tolerance, so that it uses little of it
constexpr Index verify_iterations = 1000;      ///< for that bound; the budget as a rule ends it first
constexpr double verify_dual_budget = 20;      ///< times as many, where the dual of a sum of norms must be found
constexpr int dual_rounds = 6;                 ///< of mending such a dual; the gap then rests on the solver's
constexpr double dual_round_gain = 0.8;        ///< a round that leaves more of the gap is the last
constexpr double most_gap_over_estimate = 20;  ///< more is a passing failure, and no reason to wait
constexpr double absorbing_shift = 1e-3;       ///< of ‖A‖²; θ would move too far for what A sees less well
constexpr Index absorbing_steps = 10;          ///< of conjugate gradients, which take up what A sees best first
constexpr double kink_margin = 4;              ///< over the error in a force, before a kink counts as holding
constexpr double hessian_ceiling = 1e4;     ///< over ‖A‖²; it keeps the digits, and can only lower the curvature
constexpr double worst_condition = 1e8;     ///< of K, beyond which its errors lie in directions that do not count
constexpr double iterative_margin = 1e-7;   ///< of the curvature, after solves with K by iteration
constexpr double floor_doubt = 4;           ///< times a first-order correction, for its higher orders
constexpr double clear_fall = 8;            ///< times the rounding in J, for a point to count as lower
constexpr double least_reach = 1e-3;        ///< of y, for a move from a saddle at which u is tiny
constexpr int descent_halvings = 40;        ///< a shorter move changes J by less than rounding
constexpr int projection_rounds = 5;        ///< near a minimum few further entries object
constexpr Index steps_per_rank = 10;        ///< of conjugate gradients, which rounding keeps from ending at the rank
constexpr double null_space_weight = 1e10;  ///< outside a null space it leaves about its inverse, and inside about 1
constexpr double inside_domain = 1e-10;     ///< a force this near a conjugate's domain is in it but for rounding
constexpr double domain_probe_step = 100 / inside_domain;  ///< of the point over the force, to resolve that
constexpr double dual_shrink_share = 0.25;  ///< of the tolerance, spent on keeping z off the domain's edge
constexpr int null_space_rounds = 40;       ///< each finds one direction, at the cost of a threshold
constexpr double fresh_direction = 1e-3;    ///< less of a correction outside the earlier ones is their rounding
constexpr double dependence_level = 1e-12;  ///< of ‖T‖; a smaller singular value counts as zero
constexpr double suspect_square = 1e-4;     ///< an unsettled σ² above this share is not heading for zero
constexpr double kernel_margin = 16;        ///< under that level, since projection also shortens a combination
constexpr double least_kernel_share = 0.1;  ///< of which this much must be left
constexpr double survey_work = 1e10;        ///< for each approach to FBI of an operator: some seconds
constexpr double survey_set_work = 1e8;     ///< for one set, so that a hundred fit
constexpr Index pursuit_period = 4;         ///< trials for each greedy one, which costs a pass for each column
inline constexpr std::array small_eigensystem_work{1000.0, 20.0};  ///< fixed, and for each k³

// ---- Tests of a plugin's claims ----
constexpr double form_test_scale = 1e9;      ///< each way; a penalty that bends beyond it is quadratic on any data
constexpr double claim_slack = 1e-5;         ///< no finding, so that a plugin in single precision still serves
constexpr double adjoint_slack = 1e-6;       ///< the same for two inner products
constexpr double shifted_slack = 1e-7;       ///< the same for a solve, before its condition
constexpr double domain_slack = 1e-6;        ///< an author may test a domain so loosely, as one must an equality
constexpr double conjugate_share = 0.1;      ///< of the tolerance, by which a conjugate may be low
constexpr double harmless_norm_error = 2;    ///< a step four times too short still shows a force
constexpr Index norm_check_steps = 30;       ///< by then Lanczos' estimate is within a few percent
constexpr Index quickly_read = 1 << 18;      ///< doubles, which take well under a millisecond
constexpr Index random_period = 65537;       ///< a prime that no shape is likely to share; it spares drawing more
constexpr Index separability_entries = 12;   ///< hold several of the groups or differences that a penalty may couple
constexpr Index most_tested_entries = 4096;  ///< beyond these, the tests would cost more than the solve
constexpr double quotient_refinement = 100;  ///< of a difference's reach, in case a kink lies within it
constexpr double kink_reach = 1e-6;          ///< of a step, for a difference at zero
constexpr double steady_quotient = 1e-3;     ///< its change under that refinement, where there is no cusp
constexpr double second_derivative_slack = 10 * short_step;  ///< for the third derivative over that reach
inline constexpr std::array chord_shares{0.5, 0.05};         ///< a bulge lies in the middle, or near a cusp
inline constexpr std::array rule_test_shares{0.3,   -0.3, 0.01,
                                             -0.01, 3e-4, -3e-4};  ///< of a move: gross to slight errors

// ---- Badly scaled columns ----
constexpr double bearable_ratio =
    1e3;  ///< a column this far from the others costs six digits in TTᵀ, which can be spared
constexpr double suspect_ratio = bearable_ratio / 10;  ///< as one random probe sees it
constexpr double shrunk_ratio = bearable_ratio / 3;  ///< still the longest, so a quadratic model leaves it nearly free
constexpr double mild_shrinking = 1e-2;              ///< down to here the local tests keep their digits without it
constexpr double needed_shrinking = 1e-6;            ///< beyond it, a step on any other entry is lost in rounding
constexpr double uneven_columns = 30;  ///< longest over shortest; one step for all then takes that many times as long
constexpr Index most_rotated = 256;    ///< columns; pivoted QR is not blocked, and more would cost a solve
constexpr double trusted_variance = 1e-4;  ///< of a mean square; a smaller difference has lost four digits
constexpr double outlying_gap = 1e4;       ///< between eigenvalues: wider than a grid of β reaches past their mean

// ---- Choosing the weights ----
struct Grid {
  double decades_below;
  double decades_above;
  double per_decade;
};
constexpr Grid evidence_grid{3, 2, 0.8};     ///< of b about BBᵀ's eigenvalues: from no noise to no dense part
constexpr Grid fold_grid{4, 3, 2};           ///< prediction is the more sensitive to b
constexpr double lone_betas_per_decade = 4;  ///< with α given, a β costs one solve
constexpr Grid lone_matched_grid{4, 4, 3};   ///< the same about a β that a quadratic has suggested
constexpr Grid fold_matched_grid{2, 2, 1};   ///< each then costs a path in every fold
constexpr Grid sweep_matched_grid{2, 4, 1};  ///< a sweep also shows v being shut out
constexpr double held_back_span = 9;         ///< just under a decade of β
constexpr int further_decades = 30;          ///< under a grid of b, which features in any units need
constexpr double further_gain = 2;           ///< in the evidence over a decade, to go on: odds of e
constexpr Index quadrature_nodes = 60;       ///< for BBᵀ's spectrum; log det K needs no more
constexpr double least_push_share = 1e-3;    ///< of the force on v that is left to β, where ε would bear it all
constexpr double enormous_weight = 1e250;    ///< silences any rule, and leaves room to multiply
constexpr double silent_share = 0.01;        ///< of the largest entry, that a rule with no zeros may leave
constexpr double climbing_margin = 1e6;      ///< over the greatest force, since K lengthens the step
constexpr int top_doublings = 8;             ///< where a non-convex rule lets entries in above the estimated top
constexpr Index path_iterations = 300;       ///< for a point that is only scored
constexpr double path_ratio = 0.75;          ///< between α; a few entries come in at each
constexpr Index path_refinement = 3;         ///< parts of a step beside the best, to about one entry each
constexpr int idle_steps = 6;                ///< with one support, after which the steps lengthen
constexpr double path_depth = 1e-8;          ///< of α under the top, where the score is at its floor
constexpr double least_unexplained = 1e-10;  ///< of the data; less is the rounding of least squares
constexpr Index score_steps = 100;           ///< of conjugate gradients; the error in the score is second order
constexpr double least_spike_cost = 1.4;     ///< in score: each further spike is half as likely beforehand
constexpr double cheap_spikes = 4;           ///< spike i costs 2·log(i/4), which holds the false ones steady
constexpr double patient_share = 0.3;        ///< of the largest support, that a path reaches before it may end
constexpr double patient_unknowns = 500;     ///< or so many, since the cost grows with their cube
constexpr double hopeless_growth = 1.5;      ///< of the best support, before a path may end
constexpr double spare_unknowns = 4;         ///< besides, since a small support grows by several in a step
constexpr double hopeless_score = 40;        ///< over the best: odds of e²⁰
constexpr double size_overshoot = 1.25;      ///< of a wanted size, since entries may leave again
constexpr Index size_bisections = 12;        ///< which tell apart entries that come in within 0.01%
constexpr Index held_out_rows = 250;         ///< over all splits; the error of the mean error is then under 10%
constexpr Index most_splits = 5;             ///< more hold out the same rows again
constexpr Index most_fits = 25;              ///< folds in all splits, to bound the time
constexpr Index fold_alphas = 36;            ///< the held-out error is flat over several
constexpr double fold_top_margin = 1.3;      ///< since a fold's top differs from the whole's
constexpr double lasso_fold_depth = 1e-4;    ///< of α under the top, where a Lasso has stopped changing
constexpr double fold_depth = 1e-7;          ///< the same for a penalty whose cut goes as a root of α
constexpr double least_fold_gain = 1e-5;     ///< in the error; less is the folds' own tolerance
constexpr double fold_rise = 1.05;           ///< over the best error, which counts as rising
constexpr int fold_rises = 5;                ///< in a row, which end a path
constexpr double saturated_share = 0.75;     ///< of the data, about what a fold trains on
inline constexpr std::array noise_scales{1e-12, 1e14};  ///< of the weights, past which the residual is at its limits
constexpr double noise_bracket = 8;                     ///< between scales, until the noise lies between two
constexpr double noise_match = 1.005;                   ///< no noise level is known better
constexpr Index sweep_alphas = 30;                      ///< across a picture of a sweep
constexpr Index sweep_betas = 7;                        ///< and up it
constexpr double sweep_depth = 1e-3;  ///< of a weight under its top, where the support has filled the data
constexpr int papers_sweeps = 1500;   ///< of the paper's iteration in its study
constexpr double papers_move = 1e-6;  ///< relative to (u, v), which ends them sooner

// ---- Choosing weights for pictures, and for penalties on differences ----
constexpr Index least_side = 8;                 ///< entries along an axis; a shorter one holds channels, and no picture
constexpr Index detail_order = 4;               ///< of differences along each axis, which leave little of a picture
constexpr Index held_out_parts = 10;            ///< a fold then leaves the sampling nearly as dense as it was
constexpr Index enough_held_out = 2000;         ///< rows; differences between errors are then good to about 1%
constexpr double most_line_share = 0.8;         ///< of the frequencies along an axis; scattered samples meet nearly all
constexpr Index least_lines = 5;                ///< fewer cannot spare one
constexpr double dominant_power = 10;           ///< over the median, for a row never to be held out
constexpr double weight_ratio = 2;              ///< in a step of the search; half of one changes the error by about 1%
constexpr double quadratic_weight_ratio = 10;   ///< the same for a quadratic
constexpr int farthest_half_steps = 40;         ///< six decades of a cut, beyond which a solve is lost in its tolerance
constexpr double least_held_out_gain = 2e-3;    ///< in the error; less is the folds' own tolerance
constexpr double useful_error_share = 0.975;    ///< of the error of zero; a smaller gain is within the folds' own error
constexpr Index held_out_iterations = 20;       ///< for a warm start; its error settles long before its gap
constexpr double least_residual_share = 0.002;  ///< for v or for the residual, which keeps both weights finite
constexpr Index trace_doubles = 20000;  ///< in all the probes of a trace, whose error is then under that of the data
constexpr double form_beta_ratio = 3;   ///< between the nodes for log det K, whose slope is smooth on that scale
constexpr int most_form_betas = 60;     ///< each way; a million entries and second differences span 50
constexpr double least_freedom_change = 0.02;  ///< between two nodes, for the null space not to be all that is left

// ---- Refining β between the points of its grid ----

/// Rows whose weights are off by this spread lose 8% of a spike's score, which is a third of a step in α. A wider
/// spectrum comes of correlated columns, whose paths turn on less, so the spread that is allowed falls in proportion.
constexpr double alike_spread = 0.4;
constexpr int beta_refinements = 3;         ///< parabolas, each through the best β and its two neighbours
constexpr double least_beta_gain = 0.5;     ///< in −2 log evidence; a step that promises less is not taken
constexpr double least_beta_ratio = 1.1;    ///< to a β that was tried
constexpr double stored_row_share = 0.95;   ///< with fewer rows left, a copy of them repays itself in a solve
constexpr double stored_fold_share = 0.75;  ///< the same in a fold, where five copies would be held at once

// ---- Alternatives to the support ----

constexpr Index sketch_rows = 16;                ///< they estimate a cosine of 0.9 to within 0.05
constexpr double least_sketch_cosine = 0.75;     ///< unrelated columns pass it once in 2000
constexpr double duplicate_correlation = 0.98;   ///< the effects of two such columns have five times the error of one
constexpr double close_score = 4;                ///< in −2 log evidence: odds of seven to one
constexpr Index most_alternatives = 24;          ///< that are examined for one spike
constexpr Index most_examined_spikes = 200;      ///< the largest; nobody reads more
constexpr Index most_scored_support = 50;        ///< each score takes a factor of this size
constexpr double alternatives_share = 0.1;       ///< of the solve's work, that the search may add
constexpr double quick_alternatives_work = 5e7;  ///< that it may take in any case: a few milliseconds

// ---- Probabilities: the prior ----

constexpr double expected_spikes = 4;           ///< their number is about geometric, so the data easily overrule it
constexpr double least_strength = 8;            ///< a typical spike's squared score; a weaker one cannot be told from v
constexpr Index usual_strengths = 10;           ///< that double from there, and are equally likely
constexpr Index rare_strengths = 11;            ///< that go on by fours, for data with next to no noise
constexpr double rare_strength_prior = 0.1;     ///< beside a usual one
constexpr double no_dense_part_prior = 0.5;     ///< or v would take up a spike whose column has many near copies
constexpr double most_posterior_ridge = 100;    ///< times the mean eigenvalue of BBᵀ: v then explains 1%
constexpr double posterior_ridge_depth = 1e-3;  ///< times the median one: the noise then explains nothing
constexpr double posterior_ridge_ratio = 1.4;   ///< under the width of β's posterior for up to thousands of rows
constexpr double least_posterior_ridge = 1e-13;   ///< of the trace, so that rounding leaves K positive
constexpr double least_posterior_misfit = 1e-11;  ///< of yᵀK⁻¹y; less is rounding in the updates
constexpr Index least_posterior_degrees = 4;      ///< with fewer, the noise has no posterior mean
constexpr Index most_sampled_spikes = 500;        ///< a move costs N times their number

// ---- Probabilities: the chains ----

constexpr Index chains = 4;
constexpr Index dropped_sweeps = 50;         ///< the starts are already near the posterior
constexpr Index least_chain_sweeps = 250;    ///< of each chain; they put a probability within about 0.03
constexpr Index most_chain_sweeps = 2000;    ///< chains that still disagree then are stuck
constexpr double most_disagreement = 0.3;    ///< between two chains, in a probability or a share
constexpr Index announced_sweeps = 50;       ///< between two lines of the log
constexpr Index swaps_in_sweep = 8;          ///< more would make a sweep dear where spikes are many
constexpr int size_moves_in_sweep = 4;       ///< about as much work as the swaps
constexpr Index level_reach = 3;             ///< of a near step in β, in points of the grid
constexpr Index most_start_spikes = 200;     ///< a Lasso's support is much larger than the posterior's
constexpr double clear_odds = 20;            ///< at which a chain from nothing takes one more spike at once
constexpr float least_log_odds = -60;        ///< under the best column; less would make subnormal floats
constexpr double kept_gram_columns = 20000;  ///< more than the chains visit
constexpr double kept_gram_doubles = 5e7;    ///< and at most 400 MB of them
constexpr double rotation_matrices = 3;      ///< the Gram matrix, its reflections, and the basis
constexpr Index reflection_panel = 32;       ///< wide enough for the product kernels

// ---- Probabilities: the credible sets ----

constexpr double set_coverage = 0.95;              ///< the convention, also for intervals
constexpr double least_purity = 0.5;               ///< the convention: a looser set names no one place
constexpr double least_set_probability = 5e-4;     ///< a column with less is hardly ever drawn
constexpr double least_leader_probability = 4e-3;  ///< a set under it would have hundreds of members
constexpr Index most_set_candidates = 5000;        ///< the likeliest; their columns are copied

}  // namespace tuning
}  // namespace unmix::internal
