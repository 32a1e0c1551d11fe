#include "server/conditions.hpp"

#include <limits>

#include "message/date.hpp"
#include "message/syntax.hpp"

namespace cofuture::http::detail {
namespace {

std::string_view without_weakness(std::string_view tag) noexcept {
  return tag.substr(tag.starts_with("W/") ? 2 : 0);
}

/// Whether the headers called `name` list the tag, or nothing if there is no such header.
std::optional<bool> lists_tag(const Request& request, std::string_view name, std::string_view tag,
                              bool may_be_weak) {
  std::optional<bool> listed;
  for (std::string_view list : request.headers().get_all(name)) {
    listed = listed.value_or(false);
    while (!list.empty()) {
      const std::string_view each = trimmed(take_until(list, ','));
      if (each == "*" || (may_be_weak ? without_weakness(each) == without_weakness(tag)
                                      : each == tag && each == without_weakness(each))) {
        return true;
      }
    }
  }
  return listed;
}

std::optional<std::time_t> date_in(const Request& request, std::string_view name) {
  const auto text = request.header(name);
  return text ? parse_date(*text) : std::nullopt;
}

/// Parses a position in a range. One that is too large to hold lies beyond any file.
std::optional<std::uint64_t> parse_position(std::string_view digits) noexcept {
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string_view::npos) {
    return std::nullopt;
  }
  return parse_number(digits).value_or(std::numeric_limits<std::uint64_t>::max());
}

/// Applies "bytes=first-last", "bytes=first-" or "bytes=-count". Anything else is ignored.
Selection select_range(std::string_view text, std::uint64_t size) noexcept {
  const Selection whole{200, 0, size};
  if (!same_name(take_until(text, '='), "bytes") || text.find('-') == std::string_view::npos) {
    return whole;
  }
  const std::string_view before = trimmed(take_until(text, '-'));
  const auto first = parse_position(before);
  const auto last = parse_position(text);
  if (before.empty() && last && size > 0) {
    const std::uint64_t count = std::min(*last, size);
    return {count > 0 ? 206 : 416, size - count, count};
  }
  if (!first || (!text.empty() && (!last || *last < *first))) {
    return whole;
  }
  if (*first >= size) {
    return {416};
  }
  return {206, *first, std::min(last.value_or(size), size - 1) - *first + 1};
}

}  // namespace

Selection select_part(const Request& request, const Version& version) {
  const auto required = lists_tag(request, "if-match", version.tag, false);
  const auto at_latest = date_in(request, "if-unmodified-since");
  if (required ? !*required : at_latest && version.changed > *at_latest) {
    return {412};
  }
  const auto known = lists_tag(request, "if-none-match", version.tag, true);
  const auto seen = date_in(request, "if-modified-since");
  if (known ? *known : seen && version.changed <= *seen) {
    return {304};
  }
  const auto range = request.header("range");
  const auto only_if = request.header("if-range");
  const bool is_current = !only_if || (*only_if == version.tag && !only_if->starts_with("W/")) ||
                          parse_date(*only_if) == version.changed;
  if (range && is_current && request.method() == "GET") {
    return select_range(*range, version.size);
  }
  return {200, 0, version.size};
}

}  // namespace cofuture::http::detail
