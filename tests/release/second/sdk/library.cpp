#include "plugins.hpp"

UNMIX_EXPORT(second_plugins::Pairs, second_plugins::InvertedPairs, second_plugins::Length, second_plugins::Echo)
