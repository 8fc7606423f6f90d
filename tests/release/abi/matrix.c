/* abi_matrix: a real matrix with no capabilities, copied by columns or out of any of the four storages. */
#include "plugins.h"

typedef struct {
  int64_t rows;
  int64_t cols;
  double values[]; /* column after column */
} Matrix;

static int64_t position(const void* list, int64_t bytes, int64_t k) {
  return bytes == 4 ? ((const int32_t*)list)[k] : ((const int64_t*)list)[k];
}

static unmix_status copy_borrowed(const unmix_array* array, Matrix* T, unmix_call* call) {
  unmix_array_data data;
  const unmix_status status = array->borrow(array, &data, call);
  if (status != UNMIX_OK) return status;
  const int by_rows = array->storage == UNMIX_ROW_MAJOR || array->storage == UNMIX_SPARSE_ROWS;
  const int dense = array->storage == UNMIX_ROW_MAJOR || array->storage == UNMIX_COLUMN_MAJOR;
  const int64_t length = by_rows ? T->cols : T->rows;
  for (int64_t line = 0; line < (by_rows ? T->rows : T->cols); ++line) {
    const int64_t first = dense ? line * length : position(data.starts, data.index_bytes, line);
    const int64_t end = dense ? first + length : position(data.starts, data.index_bytes, line + 1);
    for (int64_t k = first; k < end; ++k) {
      const int64_t at = dense ? k - first : position(data.indices, data.index_bytes, k);
      T->values[by_rows ? at * T->rows + line : line * T->rows + at] += data.values[k];
    }
  }
  return UNMIX_OK;
}

static unmix_status create(const unmix_argument* const* arguments, void** self, unmix_call* call) {
  const unmix_array* array = arguments[0]->array;
  if (array->rank != 2 || array->is_complex) return refuse(call, UNMIX_BAD_INPUT, "it takes a real matrix");
  Matrix* T = calloc(1, sizeof *T + sizeof(double) * array->shape[0] * array->shape[1]);
  if (!T) return refuse(call, UNMIX_FAILED, "out of memory");
  T->rows = array->shape[0];
  T->cols = array->shape[1];
  const unmix_status status =
      arguments[1]->integer ? copy_borrowed(array, T, call) : array->read_columns(array, 0, T->cols, T->values, call);
  if (status == UNMIX_OK) {
    *self = T;
  } else {
    free(T);
  }
  return status;
}

static void describe(const void* self, unmix_layout* layout) {
  layout->rows = ((const Matrix*)self)->rows;
  layout->cols = ((const Matrix*)self)->cols;
}

static unmix_status apply(void* self, const double* x, double* y, unmix_call* call UNUSED) {
  const Matrix* T = self;
  for (int64_t i = 0; i < T->rows; ++i) {
    y[i] = 0;
    for (int64_t j = 0; j < T->cols; ++j) y[i] += T->values[j * T->rows + i] * x[j];
  }
  return UNMIX_OK;
}

static unmix_status adjoint(void* self, const double* y, double* x, unmix_call* call UNUSED) {
  const Matrix* T = self;
  for (int64_t j = 0; j < T->cols; ++j) {
    x[j] = 0;
    for (int64_t i = 0; i < T->rows; ++i) x[j] += T->values[j * T->rows + i] * y[i];
  }
  return UNMIX_OK;
}

static const unmix_parameter file = {
    sizeof file, UNMIX_ARRAY, UNMIX_REQUIRED | UNMIX_BY_COLUMNS, "file", "the matrix", 0, -INFINITY, INFINITY, NULL};
static const unmix_parameter borrow = {sizeof borrow, UNMIX_BOOLEAN, 0,   "borrow", "reads the host's memory", 0,
                                       -INFINITY,     INFINITY,      NULL};
static const unmix_parameter* const parameters[] = {&file, &borrow};
static const unmix_operator matrix = {sizeof matrix, describe, apply, adjoint};
const unmix_plugin matrix_plugin = {
    sizeof matrix_plugin, "abi_matrix", "a real matrix", 2, parameters, create, free, NULL, NULL, &matrix};
