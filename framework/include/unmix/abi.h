/* The unmix plugin ABI, in plain C. C++ authors include <unmix/plugin.hpp> instead.
 *
 * A library exports one function, unmix_entry, which returns static tables. It links nothing of unmix and is never
 * unloaded. A struct that begins with struct_size may grow at its end; every other struct is frozen. Text is UTF-8.
 * Complex values are interleaved (real, imaginary). Inputs and outputs never overlap, have no alignment beyond their
 * type's, and may be null when empty. No exception or longjmp may cross the boundary. */
#ifndef UNMIX_ABI_H
#define UNMIX_ABI_H

/* NOLINTBEGIN(modernize-*): this is C. */
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define UNMIX_ABI_VERSION 1

/* ---- Calls ---- */

typedef int32_t unmix_status;
enum { UNMIX_OK = 0, UNMIX_BAD_INPUT = 1, UNMIX_FAILED = 2 };

/* The host's services, valid during one call and on the calling thread. */
typedef struct unmix_call unmix_call;
struct unmix_call {
  uint32_t struct_size;
  int32_t threads; /* how many tasks can run at once; at least 1 */
  /* Gives the reason for the status about to be returned. The host copies it. Before create returns UNMIX_OK, it is a
   * remark on the arguments, which the user gets to see. */
  void (*report)(unmix_call* call, const char* message);
  /* Runs task(data, 0) ... task(data, count - 1), in any order and on any threads, and waits for them. */
  void (*parallel)(unmix_call* call, int64_t count, void (*task)(void* data, int64_t index), void* data);
  /* Fails, and reports why, if so many more bytes would not fit in memory. Test struct_size first: early hosts lack it.
   */
  unmix_status (*require_memory)(unmix_call* call, double bytes);
};

/* ---- Parameters ---- */

enum { UNMIX_ROW_MAJOR = 0, UNMIX_COLUMN_MAJOR = 1, UNMIX_SPARSE_ROWS = 2, UNMIX_SPARSE_COLUMNS = 3 };

/* Sparse line k (a row or a column) holds values starts[k] ... starts[k + 1] - 1, in any order; repeats add up. */
typedef struct unmix_array_data {
  const double* values;
  const void* starts;  /* null when dense */
  const void* indices; /* null when dense */
  int64_t index_bytes; /* of starts and indices: 4 or 8, signed */
} unmix_array_data;

/* A finite array, lent until the instance is destroyed. */
typedef struct unmix_array unmix_array;
struct unmix_array {
  uint32_t struct_size;
  int32_t storage; /* UNMIX_ROW_MAJOR ... */
  int32_t is_complex;
  int32_t rank;
  const int64_t* shape;
  /* The whole array, without a copy. */
  unmix_status (*borrow)(const unmix_array* array, unmix_array_data* data, unmix_call* call);
  /* Copies columns first ... first + count - 1 of a matrix, dense and one after the other. */
  unmix_status (*read_columns)(const unmix_array* array, int64_t first, int64_t count, double* out, unmix_call* call);
  /* Not null if the host holds a dense real array in single precision, of which borrow makes a copy in double. Test
   * struct_size first: early hosts lack it. */
  const float* singles;
};

enum { UNMIX_REAL = 0, UNMIX_INTEGER = 1, UNMIX_BOOLEAN = 2, UNMIX_CHOICE = 3, UNMIX_SHAPE = 4, UNMIX_ARRAY = 5 };
/* The name of a file that the plugin reads itself. Early hosts refuse a plugin that has one. */
enum { UNMIX_PATH = 6 };
enum { UNMIX_REQUIRED = 1, UNMIX_ABOVE_MINIMUM = 2, UNMIX_BELOW_MAXIMUM = 4 };
/* A flag too: the plugin reads an array by ranges of columns, so the host may leave it in its file until then. */
enum { UNMIX_BY_COLUMNS = 8 };

typedef struct unmix_parameter {
  uint32_t struct_size;
  int32_t type;   /* UNMIX_REAL ... */
  uint32_t flags; /* UNMIX_REQUIRED ... */
  const char* name;
  const char* help;     /* one line */
  double default_value; /* of a number; 0 or 1 for a boolean; a position for a choice */
  double minimum;       /* of a number; may be infinite */
  double maximum;
  const char* choices; /* "first|second", or null */
} unmix_parameter;

/* A parameter's value, which the host has validated. It is valid during create; `array` lasts longer. */
typedef struct unmix_argument {
  uint32_t struct_size;
  int32_t rank; /* of a shape; 0 if none was given */
  double real;
  int64_t integer; /* also a boolean, or the position of a choice */
  const int64_t* shape;
  const unmix_array* array; /* null if none was given */
  const char* path;         /* the same */
} unmix_argument;

/* ---- Penalties: immutable, and called from many threads at once ---- */

enum {
  UNMIX_CONVEX = 1,
  UNMIX_SEPARABLE = 2,          /* R is a sum over entries, so it may be called on a subset */
  UNMIX_SYMMETRIC = 4,          /* R depends on magnitudes alone, so the host can lift it to complex values */
  UNMIX_PIECEWISE_QUADRATIC = 8 /* each term of R is made of finitely many pieces of degree 2 or less */
};

/* `count` signed entries of a vector of `total`. Entry i has index indices[i], or first + i if indices is null. */
typedef struct unmix_entries {
  const double* values;
  int64_t count;
  int64_t total;
  int64_t first;
  const int64_t* indices;
} unmix_entries;

typedef struct unmix_penalty {
  uint32_t struct_size;
  uint32_t (*properties)(const void* self);
  /* R(x), which is +infinity outside a constraint. */
  unmix_status (*value)(const void* self, const unmix_entries* x, double* value, unmix_call* call);
  /* A global minimiser of |t - x|^2 + weight R(t), for a finite weight > 0. Ties go to the smaller magnitude. */
  unmix_status (*threshold)(const void* self, const unmix_entries* x, double weight, double* t, unmix_call* call);
} unmix_penalty;

/* R(x) = coefficient |x|^2. Lets the solver eliminate v. */
#define UNMIX_QUADRATIC "quadratic/1"
typedef struct unmix_quadratic {
  double (*coefficient)(const void* self);
} unmix_quadratic;

/* R*(z) = sup <z, x> - R(x), for a convex R. Gives the duality gap. */
#define UNMIX_CONJUGATE "conjugate/1"
typedef struct unmix_conjugate {
  unmix_status (*value)(const void* self, const unmix_entries* z, double* value, unmix_call* call);
  /* The largest factor in [0, 1] for which R*(factor z) is finite. */
  unmix_status (*factor)(const void* self, const unmix_entries* z, double* factor, unmix_call* call);
} unmix_conjugate;

/* For a separable R, at each entry: the slopes on its left and right (infinite at a jump, a cusp or a wall), and the
 * lesser of the second derivatives on its two sides. Gives the proof of a local minimum. */
#define UNMIX_DERIVATIVES "derivatives/1"
typedef struct unmix_slopes {
  double left;
  double right;
  double second;
} unmix_slopes;
typedef struct unmix_derivatives {
  unmix_status (*at)(const void* self, const unmix_entries* x, unmix_slopes* slopes, unmix_call* call);
} unmix_derivatives;

/* For an R that, near x, is a rising affine function of the largest magnitude among some entries and ignores the rest.
 * It is smooth where those entries grow together. Sets tied[i] to 1 for them, within a relative tolerance, else 0. */
#define UNMIX_TIES "ties/1"
typedef struct unmix_ties {
  unmix_status (*mark)(const void* self, const unmix_entries* x, double tolerance, uint8_t* tied, unmix_call* call);
} unmix_ties;

/* No non-zero that threshold gives at this weight is smaller in magnitude: the paper's gamma. */
#define UNMIX_JUMP "jump/1"
typedef struct unmix_jump {
  double (*least_nonzero)(const void* self, double weight);
} unmix_jump;

/* R(x) = the sum over groups of the Euclidean norm of (Dx)_g, for a linear D. Total variation is one. The host then
 * solves with D in place of the threshold, proves a minimum with no conjugate, and lifts R to complex values. D gives
 * group_size planes of `groups` values, so component k of group g is d[k * groups + g]. */
#define UNMIX_ANALYSIS "analysis/1"
typedef struct unmix_analysis_layout {
  int64_t entries; /* of x */
  int64_t groups;
  int64_t group_size;
  int64_t nullity;              /* the dimension of D's null space */
  double norm;                  /* at least |D|, and above 0 */
  int32_t has_direct_threshold; /* whether threshold is exact and as quick as a few products, so the host may use it */
} unmix_analysis_layout;
typedef struct unmix_analysis {
  void (*layout)(const void* self, unmix_analysis_layout* layout);
  unmix_status (*apply)(const void* self, const double* x, double* d, unmix_call* call);
  unmix_status (*adjoint)(const void* self, const double* d, double* x, unmix_call* call);
  /* A d for which D'd is z less its part in the null space. The shorter d is, the sooner a minimum is proved. */
  unmix_status (*invert)(const void* self, const double* z, double* d, unmix_call* call);
  /* Vectors 0 ... nullity - 1 span the null space. */
  unmix_status (*null_vector)(const void* self, int64_t index, double* x, unmix_call* call);
} unmix_analysis;

/* R is defined on complex vectors too, though not by their magnitudes alone. A nuclear norm is one. Makes another
 * instance of the same plugin, which takes them interleaved, as twice as many real entries. The host destroys it before
 * self. */
#define UNMIX_ON_COMPLEX "on_complex/1"
typedef struct unmix_on_complex {
  unmix_status (*create)(const void* self, void** other, unmix_call* call);
} unmix_on_complex;

/* ---- Operators: one caller at a time, unless UNMIX_THREAD_SAFE ----
 * T is linear over the reals, and its adjoint is for the real inner product. Outputs are overwritten whole. */

enum { UNMIX_COMPLEX_DOMAIN = 1, UNMIX_COMPLEX_RANGE = 2, UNMIX_THREAD_SAFE = 4 };

/* The host zeroes this and sets struct_size. The shapes must last as long as the instance. */
typedef struct unmix_layout {
  uint32_t struct_size;
  uint32_t flags;
  int64_t rows; /* in entries: a complex entry counts once */
  int64_t cols;
  double work;         /* roughly the multiply-adds in one product, to choose a method by; 0 if unknown */
  int32_t domain_rank; /* 0 for a plain vector */
  int32_t range_rank;
  const int64_t* domain_shape;
  const int64_t* range_shape;
} unmix_layout;

typedef struct unmix_operator {
  uint32_t struct_size;
  void (*layout)(const void* self, unmix_layout* layout);
  unmix_status (*apply)(void* self, const double* x, double* y, unmix_call* call);
  unmix_status (*adjoint)(void* self, const double* y, double* x, unmix_call* call);
} unmix_operator;

/* lower <= |T| <= upper, in the spectral norm. Where they agree the host needs no estimate. */
#define UNMIX_NORM "norm/1"
typedef struct unmix_norm {
  unmix_status (*bounds)(void* self, double* lower, double* upper, unmix_call* call);
} unmix_norm;

/* T applied to unit vectors, one result after the other, at much less than the cost of as many products. An index
 * counts doubles: over a complex domain, 2j and 2j + 1 are the real and imaginary units of entry j. */
#define UNMIX_COLUMNS "columns/1"
typedef struct unmix_columns {
  unmix_status (*read)(void* self, const int64_t* indices, int64_t count, double* out, unmix_call* call);
} unmix_columns;

/* x = T' y and out = T x, in one pass over T. */
#define UNMIX_FUSED "fused/1"
typedef struct unmix_fused {
  unmix_status (*product)(void* self, const double* y, double* x, double* out, unmix_call* call);
} unmix_fused;

/* With A = T T' + shift I and shift > 0: solve gives inverse(A) y, and filter gives T' inverse(A) T x. */
#define UNMIX_SHIFTED "shifted/1"
typedef struct unmix_shifted {
  unmix_status (*solve)(void* self, double shift, const double* y, double* out, unmix_call* call);
  unmix_status (*filter)(void* self, double shift, const double* x, double* out, unmix_call* call);
} unmix_shifted;

/* out[j] = the sum over i of weights[i] |T[i, j]|^2, for each column, at about the cost of one product. Here indices
 * count entries. Lets a sparse matrix be standardised quickly. */
#define UNMIX_SQUARES "squares/1"
typedef struct unmix_squares {
  unmix_status (*sums)(void* self, const double* weights, double* out, unmix_call* call);
} unmix_squares;

/* The adjoint applied to the unit vectors first ... first + count - 1, one result after the other, at much less than
 * the cost of as many products. They count doubles, as for columns. Lets a tall table be solved through its small side.
 */
#define UNMIX_ROWS "rows/1"
typedef struct unmix_rows {
  unmix_status (*read)(void* self, int64_t first, int64_t count, double* out, unmix_call* call);
} unmix_rows;

/* ---- Losses: immutable, and called from many threads at once ----
 * D(y, eta) is the deviance of one real measurement y at the linear predictor eta. It is bounded below in eta. */

/* Flags, beside UNMIX_CONVEX, which is meant in eta. */
enum {
  UNMIX_CLASSES = 16, /* y is 0 or 1, and the host gives those numbers to any two labels */
  UNMIX_COUNTS = 32   /* y is at least 0, and D is Poisson's deviance, so the host may hold out a share of each count */
};

/* Each function of this type works on `count` measurements, one by one. */
typedef unmix_status (*unmix_loss_function)(const void* self, int64_t count, const double* y, const double* at,
                                            double* out, unmix_call* call);

typedef struct unmix_loss {
  uint32_t struct_size;
  uint32_t (*properties)(const void* self);
  unmix_loss_function value; /* D(y, at), which is +infinity where eta is impossible */
} unmix_loss;

/* The first and the second derivative in eta, side by side, so out has 2 count entries. At a kink, either side will do.
 * It is called only where D is finite. */
#define UNMIX_LOSS_DERIVATIVES "loss_derivatives/1"
typedef struct unmix_loss_derivatives {
  unmix_loss_function at;
} unmix_loss_derivatives;

/* D*(y, at) = the supremum over eta of at eta - D(y, eta), which may be +infinity. Gives the duality gap. */
#define UNMIX_LOSS_CONJUGATE "loss_conjugate/1"
typedef struct unmix_loss_conjugate {
  unmix_loss_function value;
} unmix_loss_conjugate;

/* The mean of y at each eta, or NaN where that is impossible. Without it, the mean is eta. */
#define UNMIX_MEAN "mean/1"
typedef struct unmix_mean {
  unmix_status (*at)(const void* self, int64_t count, const double* eta, double* mean, unmix_call* call);
} unmix_mean;

/* ---- Libraries ---- */

typedef struct unmix_plugin {
  uint32_t struct_size;
  const char* name; /* letters, digits, '_' and '-' */
  const char* help; /* one line */
  int64_t parameter_count;
  const unmix_parameter* const* parameters;
  /* Gets one argument for each parameter, in order. A plugin without state may leave create and destroy null. */
  unmix_status (*create)(const unmix_argument* const* arguments, void** self, unmix_call* call);
  void (*destroy)(void* self);
  /* The static table for an id such as UNMIX_COLUMNS, or null if this instance lacks it. May itself be null. */
  const void* (*capability)(const void* self, const char* id);
  const unmix_penalty* as_penalty; /* exactly one of these three is not null */
  const unmix_operator* as_operator;
  const unmix_loss* as_loss; /* Test struct_size first: early plugins lack it, and early hosts refuse a loss. */
} unmix_plugin;

typedef struct unmix_library {
  uint32_t struct_size;
  uint32_t abi_version; /* UNMIX_ABI_VERSION */
  int64_t plugin_count;
  const unmix_plugin* const* plugins;
} unmix_library;

__attribute__((visibility("default"))) const unmix_library* unmix_entry(void);

#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */

#endif
