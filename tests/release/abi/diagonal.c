/* abi_diagonal: y[j] = ±gains[j mod their count] x[j], real or complex, with every capability of an operator. */
#include "plugins.h"

enum { MOST_AXES = 8 };

typedef struct {
  int32_t rank;
  int64_t shape[MOST_AXES];
  int64_t size;  /* in entries */
  int64_t width; /* the doubles in an entry */
  double sign;
  const double* gains; /* the host's memory */
  int64_t gain_count;
} Diagonal;

static double gain(const Diagonal* T, int64_t entry) { return T->sign * T->gains[entry % T->gain_count]; }

static unmix_status create(const unmix_argument* const* arguments, void** self, unmix_call* call) {
  static const double one = 1;
  Diagonal T = {arguments[0]->rank, {0}, 1, 1 + arguments[3]->integer, arguments[2]->integer ? -1 : 1, &one, 1};
  if (T.rank > MOST_AXES) return refuse(call, UNMIX_BAD_INPUT, "the shape has too many axes");
  for (int32_t axis = 0; axis < T.rank; ++axis) T.size *= T.shape[axis] = arguments[0]->shape[axis];
  const unmix_array* gains = arguments[1]->array;
  if (gains) {
    if (gains->rank != 1 || gains->is_complex || gains->shape[0] == 0)
      return refuse(call, UNMIX_BAD_INPUT, "the gains must be a real vector");
    unmix_array_data data;
    const unmix_status status = gains->borrow(gains, &data, call);
    if (status != UNMIX_OK) return status;
    T.gains = data.values;
    T.gain_count = gains->shape[0];
  }
  *self = malloc(sizeof T);
  if (!*self) return refuse(call, UNMIX_FAILED, "out of memory");
  *(Diagonal*)*self = T;
  return UNMIX_OK;
}

static void describe(const void* self, unmix_layout* layout) {
  const Diagonal* T = self;
  layout->flags = UNMIX_THREAD_SAFE | (T->width == 2 ? UNMIX_COMPLEX_DOMAIN | UNMIX_COMPLEX_RANGE : 0);
  layout->rows = layout->cols = T->size;
  layout->work = (double)(T->size * T->width);
  layout->domain_rank = layout->range_rank = T->rank;
  layout->domain_shape = layout->range_shape = T->shape;
}

typedef struct {
  const Diagonal* T;
  const double* x;
  double* y;
  int64_t parts;
} Product;

static void multiply_part(void* data, int64_t part) {
  const Product* job = data;
  const int64_t width = job->T->width;
  for (int64_t i = part; i < job->T->size * width; i += job->parts) job->y[i] = gain(job->T, i / width) * job->x[i];
}

/* It is its own adjoint. */
static unmix_status multiply(void* self, const double* x, double* y, unmix_call* call) {
  Product job = {self, x, y, call->threads + 1};
  call->parallel(call, job.parts, multiply_part, &job);
  return UNMIX_OK;
}

static unmix_status bounds(void* self, double* lower, double* upper, unmix_call* call UNUSED) {
  const Diagonal* T = self;
  *lower = 0;
  for (int64_t j = 0; j < T->size; ++j) *lower = fmax(*lower, fabs(gain(T, j)));
  *upper = *lower;
  return UNMIX_OK;
}

static unmix_status read_units(void* self, const int64_t* indices, int64_t count, double* out,
                               unmix_call* call UNUSED) {
  const Diagonal* T = self;
  for (int64_t k = 0; k < count; ++k) {
    for (int64_t i = 0; i < T->size * T->width; ++i) *out++ = i == indices[k] ? gain(T, i / T->width) : 0;
  }
  return UNMIX_OK;
}

static unmix_status twice(void* self, const double* y, double* x, double* out, unmix_call* call) {
  multiply(self, y, x, call);
  return multiply(self, x, out, call);
}

static unmix_status solve(void* self, double shift, const double* y, double* out, unmix_call* call UNUSED) {
  const Diagonal* T = self;
  for (int64_t i = 0; i < T->size * T->width; ++i) out[i] = y[i] / (pow(gain(T, i / T->width), 2) + shift);
  return UNMIX_OK;
}

static unmix_status filter(void* self, double shift, const double* x, double* out, unmix_call* call UNUSED) {
  const Diagonal* T = self;
  for (int64_t i = 0; i < T->size * T->width; ++i) {
    const double power = pow(gain(T, i / T->width), 2);
    out[i] = power / (power + shift) * x[i];
  }
  return UNMIX_OK;
}

static unmix_status sums(void* self, const double* weights, double* out, unmix_call* call UNUSED) {
  const Diagonal* T = self;
  for (int64_t j = 0; j < T->size; ++j) out[j] = weights[j] * pow(gain(T, j), 2);
  return UNMIX_OK;
}

static const void* capability(const void* self UNUSED, const char* id) {
  static const unmix_norm norm = {bounds};
  static const unmix_columns columns = {read_units};
  static const unmix_fused fused = {twice};
  static const unmix_shifted shifted = {solve, filter};
  static const unmix_squares squares = {sums};
  if (strcmp(id, UNMIX_NORM) == 0) return &norm;
  if (strcmp(id, UNMIX_COLUMNS) == 0) return &columns;
  if (strcmp(id, UNMIX_FUSED) == 0) return &fused;
  if (strcmp(id, UNMIX_SHIFTED) == 0) return &shifted;
  return strcmp(id, UNMIX_SQUARES) == 0 ? &squares : NULL;
}

static const unmix_parameter declared[] = {
    {sizeof(unmix_parameter), UNMIX_SHAPE, UNMIX_REQUIRED, "shape", "of x and y", 0, -INFINITY, INFINITY, NULL},
    {sizeof(unmix_parameter), UNMIX_ARRAY, 0, "gains", "repeated to fill the shape", 0, -INFINITY, INFINITY, NULL},
    {sizeof(unmix_parameter), UNMIX_BOOLEAN, 0, "negate", "turns every sign", 0, -INFINITY, INFINITY, NULL},
    {sizeof(unmix_parameter), UNMIX_CHOICE, 0, "field", "of x and y", 0, -INFINITY, INFINITY, "real|complex"}};
static const unmix_parameter* const parameters[] = {declared, declared + 1, declared + 2, declared + 3};
static const unmix_operator diagonal = {sizeof diagonal, describe, multiply, multiply};
const unmix_plugin diagonal_plugin = {sizeof diagonal_plugin,
                                      "abi_diagonal",
                                      "a diagonal matrix",
                                      4,
                                      parameters,
                                      create,
                                      free,
                                      capability,
                                      NULL,
                                      &diagonal};
