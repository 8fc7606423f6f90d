#include "plugins.h"

static const unmix_plugin* const plugins[] = {&pairs_plugin, &echo_plugin};
static const unmix_library library = {sizeof library, UNMIX_ABI_VERSION, 2, plugins};

const unmix_library* unmix_entry(void) { return &library; }
