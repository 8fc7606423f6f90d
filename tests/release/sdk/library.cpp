#include "operators.hpp"
#include "penalties.hpp"

UNMIX_EXPORT(plugins::Derived, plugins::Square, plugins::Count, plugins::Ramp, plugins::Weighted, plugins::Largest,
             plugins::Doubling, plugins::Echo)
