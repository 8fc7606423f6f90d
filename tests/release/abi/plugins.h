/* Plugins in plain C that between them use every parameter type, flag and capability of the released ABI. */
#ifndef RELEASE_PLUGINS_H
#define RELEASE_PLUGINS_H

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unmix/abi.h>

#define UNUSED __attribute__((unused))

extern const unmix_plugin weighted_plugin, square_plugin, count_plugin, largest_plugin, diagonal_plugin, matrix_plugin;

static inline unmix_status refuse(unmix_call* call, unmix_status status, const char* reason) {
  call->report(call, reason);
  return status;
}

#endif
