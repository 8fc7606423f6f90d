#include "io/variants.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <unordered_map>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

enum class Counted { alike, other_way_round, neither };

/// The counted allele and the other. Each is empty where the file does not say, and "0" where no one in it has one.
std::array<std::string, 2> alleles_of(const Variants& variants, Index j) {
  std::array<std::string, 2> pair;
  if (j < std::ssize(variants.alleles)) pair[0] = variants.alleles[j];
  if (j < std::ssize(variants.other_alleles)) pair[1] = variants.other_alleles[j];
  std::ranges::replace(pair, ".", "0");
  return pair;
}

Counted how_counted(const std::array<std::string, 2>& fitted, const std::array<std::string, 2>& given) {
  const auto is_known = [](const std::string& allele) { return !allele.empty() && allele != "0"; };
  // 1 if two alleles are the same, 0 if either is not known, and otherwise so low that it rules the pairing out.
  const auto agreement = [&](int a, int b) {
    return !is_known(fitted[a]) || !is_known(given[b]) ? 0 : lower_case(fitted[a]) == lower_case(given[b]) ? 1 : -2;
  };
  const auto says_nothing = [](const std::array<std::string, 2>& pair) {
    return pair[0].empty() || (pair[0] == "0" && pair[1] == "0");
  };
  if (fitted == given || agreement(0, 0) + agreement(1, 1) > 0 || says_nothing(fitted) || says_nothing(given))
    return Counted::alike;
  // With one allele alone, a turned variant cannot be told from another at its site.
  return !fitted[1].empty() && agreement(0, 1) + agreement(1, 0) > 0 ? Counted::other_way_round : Counted::neither;
}

/// Empty where it is not known.
std::string place_of(const Variants& variants, Index j) {
  if (j >= std::min(std::ssize(variants.positions), std::ssize(variants.chromosomes)) || variants.positions[j] <= 0)
    return "";
  const std::string chromosome = lower_case(variants.chromosomes[j]);
  return fmt::format("{}:{}", chromosome.substr(chromosome.starts_with("chr") ? 3 : 0), variants.positions[j]);
}

struct VariantMatch {
  Index place = -1;
  Counted counted = Counted::neither;
  bool has_its_id = false;
  bool has_moved = false;
};

class VariantFinder {
 public:
  VariantFinder(const Variants& fitted, const Variants& given)
      : fitted_(fitted),
        given_(given),
        by_loose_name_(find_names(fitted.names, given.names)),
        is_taken_(given.names.size()) {
    for (Index j = 0; j < std::ssize(given.names); ++j) {
      by_name_[given.names[j]].push_back(j);
      if (std::string place = place_of(given, j); !place.empty()) by_place_[std::move(place)].push_back(j);
    }
  }

  /// Variants that are the same in every way go in their order.
  VariantMatch find(Index k) {
    const std::string place = place_of(fitted_, k);
    std::vector<Index> named = by_name_[fitted_.names[k]];
    if (named.empty() && by_loose_name_[k] >= 0) named = {by_loose_name_[k]};
    const auto merit = [&](const VariantMatch& match) {
      return std::tuple(match.counted != Counted::neither, !match.has_moved, match.has_its_id,
                        match.counted == Counted::alike);
    };
    VariantMatch best;
    for (const std::vector<Index>* candidates : {&named, &by_place_[place]}) {
      for (const Index j : *candidates) {
        const std::string own = place_of(given_, j);
        const VariantMatch match{j, how_counted(alleles_of(fitted_, k), alleles_of(given_, j)), candidates == &named,
                                 !own.empty() && !place.empty() && own != place};
        const bool is_possible = !is_taken_[j] && (match.has_its_id || match.counted != Counted::neither);
        if (is_possible && (best.place < 0 || merit(match) > merit(best))) best = match;
      }
    }
    if (best.counted != Counted::neither) is_taken_[best.place] = true;
    return best;
  }

 private:
  const Variants& fitted_;
  const Variants& given_;
  std::vector<Index> by_loose_name_;
  std::vector<bool> is_taken_;
  std::unordered_map<std::string, std::vector<Index>> by_name_;
  std::unordered_map<std::string, std::vector<Index>> by_place_;
};

std::string alleles_in_words(const Variants& variants, Index j) {
  const auto [counted, other] = alleles_of(variants, j);
  return excerpt(counted) + (other.empty() ? "" : " against " + excerpt(other));
}

/// One for each fitted variant. Throws unless each is there.
std::vector<VariantMatch> match_variants(const Variants& fitted, const std::string& result, const Variants& given,
                                         const std::string& file, Names& remarks) {
  VariantFinder finder(fitted, given);
  std::vector<VariantMatch> matches;
  std::array<Names, 3> unusual;
  for (Index k = 0; k < std::ssize(fitted.names); ++k) {
    const VariantMatch& match = matches.emplace_back(finder.find(k));
    const std::string& name = fitted.names[k];
    if (match.place < 0)
      throw InputError(fmt::format("{} has a value for '{}', and {} has no variant of that name or at its place",
                                   result, excerpt(name), file));
    if (match.counted == Counted::neither) {
      throw InputError(
          fmt::format("{} counts the allele {} of {}, but {} counts {}; check the strand and the build, or recode it "
                      "with plink --a1-allele",
                      file, alleles_in_words(given, match.place), excerpt(name), result, alleles_in_words(fitted, k)));
    }
    if (match.counted == Counted::other_way_round) unusual[0].push_back(name);
    if (!match.has_its_id) unusual[1].push_back(name);
    if (match.has_moved) unusual[2].push_back(name);
  }
  constexpr std::array sayings{"counts the other allele of these variants, which is allowed for",
                               "has other ids for these variants, which are found by their places and alleles",
                               "has these variants at other places than the fit, as another build of the genome would"};
  for (std::size_t k = 0; k < sayings.size(); ++k) {
    if (!unusual[k].empty()) remarks.push_back(fmt::format("{} {}: {}", file, sayings[k], listed(unusual[k])));
  }
  return matches;
}

}  // namespace

VariantEffects carry_over(const Variants& fitted, const Array& effects, const std::string& result,
                          const Genotypes& genotypes, const std::string& file, Names& remarks) {
  const Variants& given = genotypes.variants;
  const std::vector<VariantMatch> matches = match_variants(fitted, result, given, file, remarks);
  const bool has_means = fitted.means.size() == fitted.names.size();
  if (!has_means && (genotypes.missing > 0 || !fitted.alleles.empty())) {
    remarks.push_back(
        fmt::format("{} does not hold the means of its genotypes, so a missing one is the mean of the people in {}; "
                    "solve on from it "
                    "with --start to save them",
                    result, file));
  }
  const std::vector<double> values = effects.flattened();
  const std::size_t width = values.size() / matches.size();
  std::vector<double> carried(given.names.size() * width);
  std::vector<double> constant(width);
  std::vector<double> shifts(given.names.size());  // from the mean of these people to that of the fit
  for (std::size_t k = 0; k < matches.size(); ++k) {
    const Index j = matches[k].place;
    const bool is_turned = matches[k].counted == Counted::other_way_round;  // the fit's count is then 2 − g
    if (has_means) shifts[j] = (is_turned ? 2 - fitted.means[k] : fitted.means[k]) - given.means[j];
    for (std::size_t c = 0; c < width; ++c) {
      carried[j * width + c] = (is_turned ? -1 : 1) * values[k * width + c];
      constant[c] += is_turned ? 2 * values[k * width + c] : 0;
    }
  }
  const Index people = std::ssize(genotypes.people.individuals);
  std::vector<double> offsets;
  for (Index person = 0; person < people; ++person) offsets.insert(offsets.end(), constant.begin(), constant.end());
  if (has_means && genotypes.missing > 0) {
    genotypes.for_each_missing([&](Index person, Index j) {
      for (std::size_t c = 0; c < width; ++c) offsets[person * width + c] += shifts[j] * carried[j * width + c];
    });
  }
  const Index columns = effects.size() / std::ssize(matches);
  const auto shaped = [&](Index rows) { return columns > 1 ? Shape{rows, columns} : Shape{rows}; };
  return {{std::move(carried), shaped(std::ssize(given.names)), effects.is_complex()},
          {std::move(offsets), shaped(people), effects.is_complex()}};
}

}  // namespace unmix::internal
