#include <float.h>

#include "plugins.h"

/* ---- abi_weighted: the sum of scale (1 + i mod period) |x_i|, which needs each entry's index ---- */

typedef struct {
  double scale;
  int64_t period;
} Weighted;

static unmix_status weighted_create(const unmix_argument* const* arguments, void** self, unmix_call* call) {
  Weighted* made = malloc(sizeof *made);
  if (!made) return refuse(call, UNMIX_FAILED, "out of memory");
  *made = (Weighted){arguments[0]->real, arguments[1]->integer};
  *self = made;
  return UNMIX_OK;
}

static double slope(const Weighted* self, const unmix_entries* x, int64_t i) {
  return self->scale * (double)(1 + (x->indices ? x->indices[i] : x->first + i) % self->period);
}

static uint32_t convex_pieces(const void* self UNUSED) {
  return UNMIX_CONVEX | UNMIX_SEPARABLE | UNMIX_SYMMETRIC | UNMIX_PIECEWISE_QUADRATIC;
}

static unmix_status weighted_value(const void* self, const unmix_entries* x, double* value, unmix_call* call UNUSED) {
  *value = 0;
  for (int64_t i = 0; i < x->count; ++i) *value += slope(self, x, i) * fabs(x->values[i]);
  return UNMIX_OK;
}

static unmix_status weighted_rule(const void* self, const unmix_entries* x, double weight, double* t,
                                  unmix_call* call UNUSED) {
  for (int64_t i = 0; i < x->count; ++i) {
    const double size = fabs(x->values[i]) - weight / 2 * slope(self, x, i);
    t[i] = size > 0 ? copysign(size, x->values[i]) : 0;
  }
  return UNMIX_OK;
}

/* The largest factor that keeps `size` within `bound` after rounding. */
static double within(double size, double bound) { return size <= bound ? 1 : bound / size * (1 - DBL_EPSILON); }

static unmix_status weighted_factor(const void* self, const unmix_entries* z, double* factor, unmix_call* call UNUSED) {
  *factor = 1;
  for (int64_t i = 0; i < z->count; ++i) *factor = fmin(*factor, within(fabs(z->values[i]), slope(self, z, i)));
  return UNMIX_OK;
}

static unmix_status weighted_conjugate(const void* self, const unmix_entries* z, double* value, unmix_call* call) {
  double factor = 1;
  weighted_factor(self, z, &factor, call);
  *value = factor == 1 ? 0 : INFINITY;
  return UNMIX_OK;
}

static unmix_status weighted_slopes(const void* self, const unmix_entries* x, unmix_slopes* slopes,
                                    unmix_call* call UNUSED) {
  for (int64_t i = 0; i < x->count; ++i) {
    const double rise = slope(self, x, i);
    slopes[i] = (unmix_slopes){x->values[i] > 0 ? rise : -rise, x->values[i] < 0 ? -rise : rise, 0};
  }
  return UNMIX_OK;
}

static const void* weighted_capability(const void* self UNUSED, const char* id) {
  static const unmix_conjugate conjugate = {weighted_conjugate, weighted_factor};
  static const unmix_derivatives derivatives = {weighted_slopes};
  if (strcmp(id, UNMIX_CONJUGATE) == 0) return &conjugate;
  return strcmp(id, UNMIX_DERIVATIVES) == 0 ? &derivatives : NULL;
}

static const unmix_parameter scale = {
    sizeof scale, UNMIX_REAL, UNMIX_ABOVE_MINIMUM | UNMIX_BELOW_MAXIMUM, "scale", "the first slope", 1, 0, 10, NULL};
static const unmix_parameter period = {sizeof period, UNMIX_INTEGER, 0, "period", "of the slopes", 2, 1, 5, NULL};
static const unmix_parameter* const parameters[] = {&scale, &period};
static const unmix_penalty weighted = {sizeof weighted, convex_pieces, weighted_value, weighted_rule};
const unmix_plugin weighted_plugin = {
    sizeof weighted_plugin, "abi_weighted", "a weighted l1",     2,         parameters,
    weighted_create,        free,           weighted_capability, &weighted, NULL};

/* ---- abi_square: 2 |x|^2 ---- */

static double square_coefficient(const void* self UNUSED) { return 2; }

static unmix_status square_value(const void* self UNUSED, const unmix_entries* x, double* value,
                                 unmix_call* call UNUSED) {
  *value = 0;
  for (int64_t i = 0; i < x->count; ++i) *value += 2 * x->values[i] * x->values[i];
  return UNMIX_OK;
}

static unmix_status square_rule(const void* self UNUSED, const unmix_entries* x, double weight, double* t,
                                unmix_call* call UNUSED) {
  for (int64_t i = 0; i < x->count; ++i) t[i] = x->values[i] / 2 / (0.5 + weight);
  return UNMIX_OK;
}

static unmix_status square_conjugate(const void* self UNUSED, const unmix_entries* z, double* value,
                                     unmix_call* call UNUSED) {
  *value = 0;
  for (int64_t i = 0; i < z->count; ++i) *value += z->values[i] / 8 * z->values[i];
  return UNMIX_OK;
}

static unmix_status square_factor(const void* self UNUSED, const unmix_entries* z UNUSED, double* factor,
                                  unmix_call* call UNUSED) {
  *factor = 1;
  return UNMIX_OK;
}

static unmix_status square_slopes(const void* self UNUSED, const unmix_entries* x, unmix_slopes* slopes,
                                  unmix_call* call UNUSED) {
  for (int64_t i = 0; i < x->count; ++i) slopes[i] = (unmix_slopes){4 * x->values[i], 4 * x->values[i], 4};
  return UNMIX_OK;
}

static const void* square_capability(const void* self UNUSED, const char* id) {
  static const unmix_quadratic quadratic = {square_coefficient};
  static const unmix_conjugate conjugate = {square_conjugate, square_factor};
  static const unmix_derivatives derivatives = {square_slopes};
  if (strcmp(id, UNMIX_QUADRATIC) == 0) return &quadratic;
  if (strcmp(id, UNMIX_CONJUGATE) == 0) return &conjugate;
  return strcmp(id, UNMIX_DERIVATIVES) == 0 ? &derivatives : NULL;
}

static const unmix_penalty square = {sizeof square, convex_pieces, square_value, square_rule};
const unmix_plugin square_plugin = {
    sizeof square_plugin, "abi_square", "twice the square", 0, NULL, NULL, NULL, square_capability, &square, NULL};

/* ---- abi_count: the number of non-zeros ---- */

static uint32_t count_properties(const void* self UNUSED) { return UNMIX_SEPARABLE | UNMIX_SYMMETRIC; }

static double count_jump(const void* self UNUSED, double weight) { return sqrt(weight); }

static unmix_status count_value(const void* self UNUSED, const unmix_entries* x, double* value,
                                unmix_call* call UNUSED) {
  *value = 0;
  for (int64_t i = 0; i < x->count; ++i) *value += x->values[i] != 0;
  return UNMIX_OK;
}

static unmix_status count_rule(const void* self UNUSED, const unmix_entries* x, double weight, double* t,
                               unmix_call* call UNUSED) {
  for (int64_t i = 0; i < x->count; ++i) t[i] = fabs(x->values[i]) > sqrt(weight) ? x->values[i] : 0;
  return UNMIX_OK;
}

static unmix_status count_slopes(const void* self UNUSED, const unmix_entries* x, unmix_slopes* slopes,
                                 unmix_call* call UNUSED) {
  for (int64_t i = 0; i < x->count; ++i) {
    const double rise = x->values[i] == 0 ? INFINITY : 0;
    slopes[i] = (unmix_slopes){-rise, rise, 0};
  }
  return UNMIX_OK;
}

static const void* count_capability(const void* self UNUSED, const char* id) {
  static const unmix_jump jump = {count_jump};
  static const unmix_derivatives derivatives = {count_slopes};
  if (strcmp(id, UNMIX_JUMP) == 0) return &jump;
  return strcmp(id, UNMIX_DERIVATIVES) == 0 ? &derivatives : NULL;
}

static const unmix_penalty count = {sizeof count, count_properties, count_value, count_rule};
const unmix_plugin count_plugin = {
    sizeof count_plugin, "abi_count", "the non-zeros", 0, NULL, NULL, NULL, count_capability, &count, NULL};

/* ---- abi_largest: the largest magnitude ---- */

static uint32_t largest_properties(const void* self UNUSED) { return UNMIX_CONVEX | UNMIX_SYMMETRIC; }

static double largest_of(const unmix_entries* x) {
  double most = 0;
  for (int64_t i = 0; i < x->count; ++i) most = fmax(most, fabs(x->values[i]));
  return most;
}

static double total_of(const unmix_entries* x) {
  double total = 0;
  for (int64_t i = 0; i < x->count; ++i) total += fabs(x->values[i]);
  return total;
}

static unmix_status largest_value(const void* self UNUSED, const unmix_entries* x, double* value, unmix_call* call) {
  if (x->count != x->total) return refuse(call, UNMIX_FAILED, "it is not separable, but was given a part");
  *value = largest_of(x);
  return UNMIX_OK;
}

/* Clips at the level that takes weight/2 off the magnitudes. Each round's level is too low until it stops rising. */
static unmix_status largest_rule(const void* self UNUSED, const unmix_entries* x, double weight, double* t,
                                 unmix_call* call UNUSED) {
  double level = 0;
  for (;;) {
    double sum = 0, above = 0;
    for (int64_t i = 0; i < x->count; ++i) {
      if (fabs(x->values[i]) > level) sum += fabs(x->values[i]), ++above;
    }
    const double next = above > 0 ? (sum - weight / 2) / above : 0;
    if (!(next > level)) break;
    level = next;
  }
  for (int64_t i = 0; i < x->count; ++i) t[i] = copysign(fmin(fabs(x->values[i]), level), x->values[i]);
  return UNMIX_OK;
}

static unmix_status largest_conjugate(const void* self UNUSED, const unmix_entries* z, double* value,
                                      unmix_call* call UNUSED) {
  *value = total_of(z) <= 1 ? 0 : INFINITY;
  return UNMIX_OK;
}

static unmix_status largest_factor(const void* self UNUSED, const unmix_entries* z, double* factor,
                                   unmix_call* call UNUSED) {
  const double total = total_of(z);
  *factor = total <= 1 ? 1 : (1 - (double)z->count * DBL_EPSILON) / total; /* the sum is rounded again */
  return UNMIX_OK;
}

static unmix_status largest_ties(const void* self UNUSED, const unmix_entries* x, double tolerance, uint8_t* tied,
                                 unmix_call* call UNUSED) {
  const double bar = largest_of(x) * (1 - tolerance);
  for (int64_t i = 0; i < x->count; ++i) tied[i] = fabs(x->values[i]) >= bar;
  return UNMIX_OK;
}

static const void* largest_capability(const void* self UNUSED, const char* id) {
  static const unmix_conjugate conjugate = {largest_conjugate, largest_factor};
  static const unmix_ties ties = {largest_ties};
  if (strcmp(id, UNMIX_CONJUGATE) == 0) return &conjugate;
  return strcmp(id, UNMIX_TIES) == 0 ? &ties : NULL;
}

static const unmix_penalty largest = {sizeof largest, largest_properties, largest_value, largest_rule};
const unmix_plugin largest_plugin = {sizeof largest_plugin,
                                     "abi_largest",
                                     "the largest magnitude",
                                     0,
                                     NULL,
                                     NULL,
                                     NULL,
                                     largest_capability,
                                     &largest,
                                     NULL};
