#include "plugins.h"

static const unmix_plugin* const plugins[] = {&weighted_plugin, &square_plugin,   &count_plugin,
                                              &largest_plugin,  &diagonal_plugin, &matrix_plugin};
static const unmix_library library = {sizeof library, UNMIX_ABI_VERSION, 6, plugins};

const unmix_library* unmix_entry(void) { return &library; }
