/* abi_pairs: the length of (x0 - x1, x2 - x3), whose only capability is analysis/1. */
#include "plugins.h"

static uint32_t properties(const void* self UNUSED) { return UNMIX_CONVEX; }

static unmix_status value(const void* self UNUSED, const unmix_entries* x, double* length, unmix_call* call) {
  if (x->count != 4) return refuse(call, UNMIX_BAD_INPUT, "it takes 4 entries");
  *length = hypot(x->values[0] - x->values[1], x->values[2] - x->values[3]);
  return UNMIX_OK;
}

/* Each pair keeps its mean, and the length falls by the weight. */
static unmix_status threshold(const void* self, const unmix_entries* x, double weight, double* t, unmix_call* call) {
  double length = 0;
  const unmix_status status = value(self, x, &length, call);
  if (status != UNMIX_OK) return status;
  const double share = length > weight ? weight / length : 1;
  for (int i = 0; i < 4; ++i) t[i] = x->values[i] - share * (x->values[i] - x->values[i ^ 1]) / 2;
  return UNMIX_OK;
}

static void describe(const void* self UNUSED, unmix_analysis_layout* layout) {
  *layout = (unmix_analysis_layout){
      .entries = 4, .groups = 1, .group_size = 2, .nullity = 2, .norm = 1.5, .has_direct_threshold = 0};
}

static unmix_status apply(const void* self UNUSED, const double* x, double* d, unmix_call* call UNUSED) {
  d[0] = x[0] - x[1];
  d[1] = x[2] - x[3];
  return UNMIX_OK;
}

static unmix_status adjoint(const void* self UNUSED, const double* d, double* x, unmix_call* call UNUSED) {
  for (int i = 0; i < 4; ++i) x[i] = i % 2 ? -d[i / 2] : d[i / 2];
  return UNMIX_OK;
}

static unmix_status invert(const void* self UNUSED, const double* z, double* d, unmix_call* call UNUSED) {
  d[0] = (z[0] - z[1]) / 2;
  d[1] = (z[2] - z[3]) / 2;
  return UNMIX_OK;
}

static unmix_status null_vector(const void* self UNUSED, int64_t index, double* x, unmix_call* call UNUSED) {
  for (int i = 0; i < 4; ++i) x[i] = i / 2 == index;
  return UNMIX_OK;
}

static const void* capability(const void* self UNUSED, const char* id) {
  static const unmix_analysis analysis = {describe, apply, adjoint, invert, null_vector};
  return strcmp(id, UNMIX_ANALYSIS) == 0 ? &analysis : NULL;
}

static const unmix_penalty pairs = {sizeof pairs, properties, value, threshold};
const unmix_plugin pairs_plugin = {.struct_size = sizeof pairs_plugin,
                                   .name = "abi_pairs",
                                   .help = "the length of two differences",
                                   .capability = capability,
                                   .as_penalty = &pairs};
