#include <math.h>
#include <unmix/abi.h>

static uint32_t properties(const void* self) {
  (void)self;
  return UNMIX_CONVEX | UNMIX_SEPARABLE | UNMIX_SYMMETRIC;
}

static unmix_status value(const void* self, const unmix_entries* x, double* sum, unmix_call* call) {
  (void)self, (void)call;
  *sum = 0;
  for (int64_t i = 0; i < x->count; ++i) *sum += fabs(x->values[i]);
  return UNMIX_OK;
}

static unmix_status threshold(const void* self, const unmix_entries* x, double weight, double* t, unmix_call* call) {
  (void)self, (void)call;
  for (int64_t i = 0; i < x->count; ++i) {
    const double size = fabs(x->values[i]) - weight / 2;
    t[i] = size > 0 ? copysign(size, x->values[i]) : 0;
  }
  return UNMIX_OK;
}

static const unmix_penalty penalty = {sizeof penalty, properties, value, threshold};
static const unmix_plugin plugin = {.struct_size = sizeof plugin, .name = "soft", .help = "l1", .as_penalty = &penalty};
static const unmix_plugin* const plugins[] = {&plugin};
static const unmix_library library = {sizeof library, UNMIX_ABI_VERSION, 1, plugins};

const unmix_library* unmix_entry(void) { return &library; }
