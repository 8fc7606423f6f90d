/// Numbers from text, whatever the locale, and text for messages.
#pragma once

#include <unmix/sdk/types.hpp>

#include <string>
#include <string_view>

namespace unmix::internal {

using Names = std::vector<std::string>;

/// The whole text as a number, which may be "inf" or "nan".
std::optional<double> to_real(std::string_view text);

/// These throw an InputError that starts with `name`. An integer may be written as 1e6.
double parse_real(std::string_view text, std::string_view name);
Index parse_integer(std::string_view text, std::string_view name);

std::vector<double> parse_reals(std::string_view list, std::string_view name);
int position_among(std::string_view text, const std::vector<std::string>& words, std::string_view name);

std::vector<std::string> split(std::string_view text, char separator);
std::string_view trim(std::string_view text);
std::string replace_all(std::string_view text, std::string_view from, std::string_view to);
std::string lower_case(std::string text);

/// Text from a file or a user, made fit for one line of a message.
std::string excerpt(std::string_view text);

/// The first few, and how many more there are.
std::string listed(const Names& names);

}  // namespace unmix::internal
