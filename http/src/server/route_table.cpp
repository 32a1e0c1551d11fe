#include "server/route_table.hpp"

#include <algorithm>
#include <set>

#include "message/access.hpp"
#include "message/url.hpp"

namespace cofuture::http::detail {

std::string canonical_segment(std::string_view segment) {
  std::string text = encode_forbidden(segment);
  for (std::size_t at = text.find('%'); at != std::string::npos; at = text.find('%', at + 1)) {
    for (std::size_t digit = at + 1; digit < std::min(at + 3, text.size()); ++digit) {
      if (text[digit] >= 'a' && text[digit] <= 'f') {
        text[digit] = static_cast<char>(text[digit] - ('a' - 'A'));
      }
    }
  }
  return text;
}

FieldList parameters_of(const Route& route, std::string_view path) {
  FieldList parameters;
  for (const auto& [kind, name] : route.segments) {
    const std::string_view text = kind == Segment::Kind::rest ? path.substr(1) : take_segment(path);
    if (kind != Segment::Kind::literal) {
      add_decoded(parameters, name, text);
    }
  }
  return parameters;
}

RouteTable::RouteTable(const Router& router, Counters* counters) {
  for (const auto& [key, route] : Access::routes(router)) {
    Node* node = &root_;
    for (const auto& [kind, text] : route.segments) {
      if (kind != Segment::Kind::rest) {
        auto& child = kind == Segment::Kind::literal ? node->literals[text] : node->parameter;
        child = child ? std::move(child) : std::make_unique<Node>();
        node = child.get();
        has_escapes_ = has_escapes_ || text.find('%') != std::string::npos;
      }
    }
    const bool takes_rest = route.segments.back().kind == Segment::Kind::rest;
    (takes_rest ? node->taking_rest : node->ending_here)
        .push_back(
            {route, counters != nullptr ? &counters->of(route.method, route.pattern) : nullptr});
  }
}

/// Shows `visit` the routes of each pattern that matches, the most specific first, until it returns
/// true. Each node is entered at most once, and the depth is that of the longest pattern.
template <std::predicate<const RouteTable::Entries&> Visit>
bool RouteTable::search(const Node& node, std::string_view path, const Visit& visit) const {
  if (path.empty()) {
    return visit(node.ending_here);
  }
  const std::string_view segment = take_segment(path);
  auto literal = node.literals.find(segment);
  if (literal == node.literals.end() && has_escapes_) {
    literal = node.literals.find(canonical_segment(segment));
  }
  return (literal != node.literals.end() && search(*literal->second, path, visit)) ||
         (node.parameter && !segment.empty() && search(*node.parameter, path, visit)) ||
         visit(node.taking_rest);
}

const RouteTable::Entry* RouteTable::find(std::string_view method, std::string_view path) const {
  const Entry* found = nullptr;
  search(root_, path, [&](const Entries& entries) {
    const auto has = [&](std::string_view wanted) {
      const auto entry = std::ranges::find_if(
          entries, [&](const Entry& each) { return each.route.method == wanted; });
      found = entry != entries.end() ? &*entry : nullptr;
      return found != nullptr;
    };
    return has(method) || (method == "HEAD" && has("GET")) || has("*");
  });
  return found;
}

std::string RouteTable::allowed_methods(std::string_view path) const {
  std::set<std::string_view> methods;
  search(root_, path, [&](const Entries& entries) {
    for (const Entry& entry : entries) {
      methods.insert(entry.route.method);
    }
    return false;
  });
  if (methods.contains("GET")) {
    methods.insert("HEAD");
  }
  std::string list;
  for (const std::string_view method : methods) {
    list.append(list.empty() ? "" : ", ").append(method);
  }
  return list;
}

}  // namespace cofuture::http::detail
