/* abi_echo: one row, which shows what it was given: the first byte of a file, and an array's first single. */
#include <stddef.h>
#include <stdio.h>

#include "plugins.h"

static unmix_status create(const unmix_argument* const* arguments, void** self, unmix_call* call) {
  const char* path = arguments[0]->path;
  const unmix_array* array = arguments[1]->array;
  if (call->struct_size <= offsetof(unmix_call, require_memory) ||
      arguments[0]->struct_size <= offsetof(unmix_argument, path) ||
      (array && array->struct_size <= offsetof(unmix_array, singles)))
    return refuse(call, UNMIX_FAILED, "the host is too early");
  const unmix_status room = call->require_memory(call, arguments[2]->real);
  if (room != UNMIX_OK) return room;

  double given[2] = {-1, array && array->singles ? array->singles[0] : -1};
  if (path) {
    FILE* file = fopen(path, "rb");
    if (!file) return refuse(call, UNMIX_BAD_INPUT, "it cannot open the file");
    given[0] = fgetc(file);
    fclose(file);
  }
  *self = malloc(sizeof given);
  if (!*self) return refuse(call, UNMIX_FAILED, "out of memory");
  memcpy(*self, given, sizeof given);
  return UNMIX_OK;
}

static void describe(const void* self UNUSED, unmix_layout* layout) {
  layout->rows = 1;
  layout->cols = 2;
}

static unmix_status apply(void* self, const double* x, double* y, unmix_call* call UNUSED) {
  const double* row = self;
  y[0] = row[0] * x[0] + row[1] * x[1];
  return UNMIX_OK;
}

static unmix_status adjoint(void* self, const double* y, double* x, unmix_call* call UNUSED) {
  const double* row = self;
  for (int j = 0; j < 2; ++j) x[j] = row[j] * y[0];
  return UNMIX_OK;
}

static const unmix_parameter file = {sizeof file, UNMIX_PATH, 0, "file", "any file", 0, -INFINITY, INFINITY, NULL};
static const unmix_parameter array = {sizeof array, UNMIX_ARRAY, 0, "array", "any array", 0, -INFINITY, INFINITY, NULL};
static const unmix_parameter bytes = {sizeof bytes, UNMIX_REAL, 0, "bytes", "what it asks for", 16, 0, INFINITY, NULL};
static const unmix_parameter* const parameters[] = {&file, &array, &bytes};
static const unmix_operator echo = {sizeof echo, describe, apply, adjoint};
const unmix_plugin echo_plugin = {
    sizeof echo_plugin, "abi_echo", "what it was given", 3, parameters, create, free, NULL, NULL, &echo};
