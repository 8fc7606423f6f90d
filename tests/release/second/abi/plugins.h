/* Plugins in plain C that between them use all that the second release added to the ABI. */
#ifndef SECOND_RELEASE_PLUGINS_H
#define SECOND_RELEASE_PLUGINS_H

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unmix/abi.h>

#define UNUSED __attribute__((unused))

extern const unmix_plugin pairs_plugin, echo_plugin;

static inline unmix_status refuse(unmix_call* call, unmix_status status, const char* reason) {
  call->report(call, reason);
  return status;
}

#endif
