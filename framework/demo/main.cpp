/// `unmix demo` with no options. A first `./run demo` builds no more than this.
#include <iostream>

#include "report/demo.hpp"

int main() {
  try {
    const unmix::internal::Demo demo;
    std::cout << demo.text() << std::flush;
    return std::cout && demo.solution.status == unmix::Status::converged ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << "unmix: " << error.what() << '\n';
    return 2;
  }
}
