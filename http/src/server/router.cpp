#include <algorithm>
#include <cofuture/http/router.hpp>
#include <cofuture/io/detail/base/quote.hpp>
#include <stdexcept>

#include "message/syntax.hpp"
#include "message/url.hpp"
#include "server/route_table.hpp"
#include "server/static_files.hpp"

namespace cofuture::http {
namespace detail {
namespace {

constexpr Alphanumeric name_characters("_-");

/// Parses one part of a pattern. Throws a std::invalid_argument that gives only the reason.
Segment parse_segment(std::string_view text) {
  if (text.find_first_of("{}") == std::string_view::npos) {
    if (text.find_first_of("?#") != std::string_view::npos || !has_valid_escapes(text)) {
      throw std::invalid_argument("it holds a ?, a # or a % that begins no escape");
    }
    return {Segment::Kind::literal, canonical_segment(text)};
  }
  const bool is_rest = text.ends_with("...}");
  const std::string_view name = text.substr(1, text.size() - (is_rest ? 5 : 2));
  if (!text.starts_with('{') || !text.ends_with('}') || name.empty() ||
      !name_characters.has_all(name)) {
    throw std::invalid_argument("a parameter must be a whole segment: {name} or {name...}");
  }
  return {is_rest ? Segment::Kind::rest : Segment::Kind::parameter, std::string(name)};
}

std::vector<Segment> parse_pattern(std::string_view pattern) {
  if (!pattern.starts_with('/')) {
    throw std::invalid_argument("it must begin with /");
  }
  std::vector<Segment> segments;
  while (!pattern.empty()) {
    const Segment segment = parse_segment(take_segment(pattern));
    if (segment.kind == Segment::Kind::rest && !pattern.empty()) {
      throw std::invalid_argument("{name...} must come last");
    }
    const auto is_twin = [&](const Segment& other) {
      return other.kind != Segment::Kind::literal && other.text == segment.text;
    };
    if (segment.kind != Segment::Kind::literal && std::ranges::any_of(segments, is_twin)) {
      throw std::invalid_argument("two parameters have one name");
    }
    segments.push_back(segment);
  }
  return segments;
}

/// Writes the segments as a pattern again, in which nothing needs an escape in a log or a metric.
std::string spell(const std::vector<Segment>& segments, bool with_names) {
  std::string pattern;
  for (const auto& [kind, text] : segments) {
    if (kind == Segment::Kind::literal) {
      pattern.append("/").append(text);
    } else {
      pattern.append("/{").append(with_names ? text : "");
      pattern.append(kind == Segment::Kind::rest ? "...}" : "}");
    }
  }
  return pattern;
}

}  // namespace
}  // namespace detail

Router& Router::add(std::string_view method, std::string_view pattern, detail::Handler handler,
                    bool serves_files) {
  try {
    if (!detail::is_token(method)) {
      throw std::invalid_argument("the method " + detail::core::quote(method) + " is no token");
    }
    detail::Route route{std::string(method), {},          {}, detail::parse_pattern(pattern),
                        std::move(handler),  serves_files};
    route.pattern = detail::spell(route.segments, true);
    route.name = route.method + ' ' + route.pattern;
    const std::string key = route.method + ' ' + detail::spell(route.segments, false);
    if (const auto [entry, is_new] = routes_.try_emplace(key, std::move(route)); !is_new) {
      throw std::invalid_argument("it conflicts with " + entry->second.name);
    }
    return *this;
  } catch (const std::invalid_argument& reason) {
    throw std::invalid_argument("invalid route " + detail::core::quote(pattern) + ": " +
                                reason.what());
  }
}

Router& Router::files(std::string_view prefix, const std::string& folder) {
  if (prefix.ends_with('/')) {
    prefix.remove_suffix(1);
  }
  const detail::PlainHandler handler = [root = detail::absolute_folder(folder)](Request& request) {
    return detail::file_below(root, request.param("path"));
  };
  return add("GET", std::string(prefix) + "/{path...}", handler, true);
}

}  // namespace cofuture::http
