#include <unmix/abi.h>

extern "C" const unmix_library* unmix_entry() {
  static const unmix_library library{sizeof(unmix_library), UNMIX_ABI_VERSION + 1, 0, nullptr};
  return &library;
}
