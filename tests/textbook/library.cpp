/// Correct plugins, on which the harness must raise no alarm, and from which the mutation test makes faulty ones.
#include "inexact.hpp"
#include "losses.hpp"
#include "operators.hpp"

mutation::Switch mutation_switch;

using namespace textbook;

UNMIX_EXPORT(Soft, Hard, Half, Mcp, Scad, Huber, ElasticNet, Ridge, Box, WeightedL1, Largest, GroupLasso, SortedL1,
             TotalVariation, Smoothness, Bisected, PseudoHuber, LogSum, Insensitive, NonNegative, Entropy, L1Ball,
             PairCount, Differences, Modulation, Blur, Bernoulli, Photons, HuberLoss, Quantile)
