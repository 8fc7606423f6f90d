/// PLINK's .bed genotypes, people by variants, kept at two bits each. An entry counts the first allele of the .bim
/// file, and a missing one is its variant's mean.
#pragma once

#include "lines.hpp"

#include <bit>
#include <cstring>
#include <fstream>

namespace operators {

/// The dosages of the four people in a byte, lowest bits first, with 0 for a missing one.
using Four = double __attribute__((vector_size(32), aligned(8)));
constexpr std::array<double, 4> dosage_of_code{2, 0, 1, 0};
alignas(64) inline constexpr auto dosage_table = [] {
  std::array<std::array<double, 4>, 256> table{};
  for (unsigned byte = 0; byte < table.size(); ++byte) {
    for (unsigned k = 0; k < 4; ++k) table[byte][k] = dosage_of_code[byte >> 2 * k & 3];
  }
  return table;
}();

inline const Four& dosages(std::uint8_t byte) { return *reinterpret_cast<const Four*>(dosage_table[byte].data()); }

/// So many variants share one pass over the people, which hides the latency of the sums.
constexpr Index lanes = 4;

/// The arrays are copies, so that the stores cannot alias them and they stay in registers.
inline void add_variants(const std::array<const std::uint8_t*, lanes> packed, const std::array<double, lanes> factors,
                         Four* sums, Index bytes) {
#pragma GCC unroll 4
  for (Index i = 0; i < bytes; ++i) {
    Four sum = sums[i];
    for (Index k = 0; k < lanes; ++k) sum += factors[k] * dosages(packed[k][i]);
    sums[i] = sum;
  }
}

inline Index filled_lines(std::filesystem::path file, const char* extension) {
  std::ifstream stream(file.replace_extension(extension));
  if (!stream) throw std::invalid_argument("cannot read " + file.string() + ", which must lie beside the .bed file");
  Index count = 0;
  bool is_filled = false;
  for (std::istreambuf_iterator<char> at(stream), end; at != end; ++at) {
    const bool is_blank = *at == ' ' || *at == '\t' || *at == 0 || *at == '\x1A';  // 0 is half of a letter in UTF-16
    const bool ends_line = *at == '\n' || *at == '\r';
    count += !is_filled && !is_blank && !ends_line ? 1 : 0;
    is_filled = !ends_line && (is_filled || !is_blank);
  }
  if (count == 0) throw std::invalid_argument(file.string() + " is empty");
  return count;
}

inline double size_or_zero(const std::filesystem::path& file) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(file, error);
  return error ? 0 : static_cast<double>(size);
}

class PackedGenotypes {
 public:
  PackedGenotypes() = default;
  /// Of so many even `shares` of the variants, it reads one.
  explicit PackedGenotypes(std::filesystem::path file, Index share = 0, Index shares = 1) : file_(std::move(file)) {
    std::ifstream stream(file_, std::ios::binary);
    std::array<char, 3> start{};
    if (!std::filesystem::is_regular_file(file_) || !stream)
      throw std::invalid_argument("cannot read " + file_.string());
    if (!stream.read(start.data(), 3) || start[0] != 0x6C || start[1] != 0x1B || (start[2] & ~1) != 0)
      throw std::invalid_argument(file_.string() + " does not begin as a PLINK .bed file must");
    people_ = filled_lines(file_, ".fam");
    all_variants_ = filled_lines(file_, ".bim");
    const Index first = all_variants_ * share / shares;
    variants_ = all_variants_ * (share + 1) / shares - first;
    read(stream, start[2] == 1, first);
    for (Index j = 0; j < variants_; ++j) {
      Four sums{};
      for (Index k = 0; k < pitch_; ++k) sums += dosages(bytes(j)[k]);
      Index missing = 0;
      for_missing(j, [&](Index /*person*/) { ++missing; });
      imputed_.push_back(missing == 0 || missing == people_
                             ? 0
                             : (sums[0] + sums[1] + sums[2] + sums[3]) / static_cast<double>(people_ - missing));
    }
  }

  Index all_variants() const { return all_variants_; }

  /// A product is several times quicker than one with doubles.
  unmix::Layout layout() const {
    return {.rows = people_, .cols = variants_, .thread_safe = true, .work = static_cast<double>(pitch_ * variants_)};
  }

  /// The partial sums depend on the size alone, so they round the same way on any number of threads.
  void apply(Input x, Output y, Threads threads) const {
    const Index parts = std::clamp<Index>(pitch_ * variants_ / part_bytes, 1, most_parts);
    std::vector<double> sums(parts * 4 * pitch_);
    threads.split(variants_, parts, [&](Index part, Index begin, Index end) {
      double* own = &sums[part * 4 * pitch_];
      std::vector<Index> used;
      for (Index j = begin; j < end; ++j) {
        if (x[j] != 0) used.push_back(j);
      }
      for (Index first = 0; first < std::ssize(used); first += lanes) {
        std::array<const std::uint8_t*, lanes> packed{};
        std::array<double, lanes> factors{};
        for (Index k = 0; k < lanes; ++k) {
          packed[k] = bytes(used[std::min(first + k, std::ssize(used) - 1)]);
          factors[k] = first + k < std::ssize(used) ? x[used[first + k]] : 0;
        }
        unmix::with_wide_vectors([&] { add_variants(packed, factors, reinterpret_cast<Four*>(own), pitch_); });
      }
      for (const Index j : used) {
        if (imputed_[j] != 0) for_missing(j, [&](Index person) { own[person] += x[j] * imputed_[j]; });
      }
    });
    std::ranges::fill(y, 0.0);
    for (Index part = 0; part < parts; ++part) {
      for (Index i = 0; i < people_; ++i) y[i] += sums[part * 4 * pitch_ + i];
    }
  }

  void adjoint(Input y, Output x, Threads threads) const {
    std::vector<double> padded(4 * pitch_);
    std::ranges::copy(y, padded.begin());
    threads.split(variants_, threads.parts(layout().work), [&](Index, Index begin, Index end) {
      for (Index first = begin; first < end; first += lanes) {
        unmix::with_wide_vectors([&] {
          std::array<const std::uint8_t*, lanes> packed{};
          for (Index k = 0; k < lanes; ++k) packed[k] = bytes(std::min(first + k, end - 1));
          Four sums[lanes]{};
          for (Index i = 0; i < pitch_; ++i) {
            for (Index k = 0; k < lanes; ++k)
              sums[k] += reinterpret_cast<const Four*>(padded.data())[i] * dosages(packed[k][i]);
          }
          for (Index k = 0; k < lanes && first + k < end; ++k)
            x[first + k] = sums[k][0] + sums[k][1] + sums[k][2] + sums[k][3];
        });
      }
      for (Index j = begin; j < end; ++j) {
        if (imputed_[j] != 0) for_missing(j, [&](Index person) { x[j] += imputed_[j] * y[person]; });
      }
    });
  }

  void columns(std::span<const Index> indices, Output out, Threads threads) const {
    threads.split(std::ssize(indices), threads.parts(static_cast<double>(out.size())),
                  [&](Index, Index begin, Index end) {
                    for (Index k = begin; k < end; ++k) {
                      const Index j = indices[k];
                      double* column = &out[k * people_];
                      for (Index i = 0; i < people_ / 4; ++i) reinterpret_cast<Four*>(column)[i] = dosages(bytes(j)[i]);
                      for (Index i = people_ / 4 * 4; i < people_; ++i)
                        column[i] = dosage_table[bytes(j)[i / 4]][i % 4];
                      if (imputed_[j] != 0) for_missing(j, [&](Index person) { column[person] = imputed_[j]; });
                    }
                  });
  }

 private:
  /// A part is worth a thread, and the parts' sums take little memory.
  static constexpr Index part_bytes = 1 << 18;
  static constexpr Index most_parts = 32;

  const std::uint8_t* bytes(Index variant) const { return &packed_[variant * pitch_]; }

  template <class Body>
  void for_missing(Index variant, const Body& body) const {
    for (Index first = 0; first < pitch_; first += 8) {
      std::uint64_t word = 0;
      std::memcpy(&word, bytes(variant) + first, 8);
      if constexpr (std::endian::native == std::endian::big) word = __builtin_bswap64(word);
      for (word &= ~(word >> 1) & 0x5555555555555555; word != 0; word &= word - 1)
        body(4 * first + std::countr_zero(word) / 2);
    }
  }

  /// Each variant is padded to whole words with people who have no such allele.
  void read(std::ifstream& stream, bool is_by_variant, Index first) {
    const auto [lines, length] = is_by_variant ? std::pair(all_variants_, people_) : std::pair(people_, all_variants_);
    std::vector<char> line((length + 3) / 4);
    const auto expected = static_cast<std::uintmax_t>(3 + lines * std::ssize(line));
    const std::string sizes = "the " + std::to_string(people_) + " people of its .fam and the " +
                              std::to_string(all_variants_) + " variants of its .bim";
    if (const std::uintmax_t size = std::filesystem::file_size(file_); size != expected) {
      throw std::invalid_argument(file_.string() + " has " + std::to_string(size) + " bytes, but " + sizes + " need " +
                                  std::to_string(expected) +
                                  "; it is cut short, or the three files do not belong together");
    }
    pitch_ = (people_ + 31) / 32 * 8;
    packed_.assign(pitch_ * variants_, 0xFF);
    if (is_by_variant) stream.seekg(3 + first * std::ssize(line));
    for (Index k = 0; k < (is_by_variant ? variants_ : people_); ++k) {
      if (!stream.read(line.data(), std::ssize(line))) throw std::invalid_argument("cannot read " + file_.string());
      const Index whole = is_by_variant ? length / 4 : 0;
      if (is_by_variant) std::memcpy(&packed_[k * pitch_], line.data(), whole);
      for (Index i = is_by_variant ? 4 * whole : first; i < (is_by_variant ? length : first + variants_); ++i) {
        const auto [variant, person] = is_by_variant ? std::pair(k, i) : std::pair(i - first, k);
        packed_[variant * pitch_ + person / 4] ^= (~line[i / 4] >> 2 * (i % 4) & 3) << 2 * (person % 4);
      }
      // Writers pad with one code, so anything else is a person whom the .fam file lacks.
      const int spare = static_cast<std::uint8_t>(line.back()) >> 2 * (length % 4);
      if (k == 0) padding_ = spare;
      if (length % 4 != 0 && spare != padding_)
        throw std::invalid_argument(file_.string() + " holds more genotypes than " + sizes +
                                    "; the three files do not belong together");
    }
  }

  std::filesystem::path file_;
  Index people_ = 0;
  Index variants_ = 0;  // that it holds
  Index all_variants_ = 0;
  Index pitch_ = 0;
  int padding_ = 0;
  std::vector<std::uint8_t> packed_;
  std::vector<double> imputed_;  // for a variant's missing genotypes; 0 if it has none
};

}  // namespace operators
