#pragma once

#include <cofuture/http/router.hpp>
#include <concepts>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "server/counters.hpp"

namespace cofuture::http::detail {

/// A server's copy of the routes, as a tree with one level for each segment of a path.
class RouteTable {
 public:
  struct Entry {
    Route route;
    RouteCounter* counter;  // Null without metrics.
  };

  RouteTable(const Router& router, Counters* counters);

  /// Returns the most specific route for a request, or null.
  const Entry* find(std::string_view method, std::string_view path) const;

  /// Returns the methods that have a route for `path`, as the Allow header lists them.
  std::string allowed_methods(std::string_view path) const;

 private:
  using Entries = std::vector<Entry>;

  struct Node {
    std::map<std::string, std::unique_ptr<Node>, std::less<>> literals;
    std::unique_ptr<Node> parameter;
    Entries ending_here;
    Entries taking_rest;
  };

  template <std::predicate<const Entries&> Visit>
  bool search(const Node& node, std::string_view path, const Visit& visit) const;

  Node root_;
  bool has_escapes_ = false;  // Some literal can be spelled in more than one way.
};

/// Removes the leading `/segment` from a path, and returns the segment.
inline std::string_view take_segment(std::string_view& path) noexcept {
  const std::string_view segment = path.substr(1, path.find('/', 1) - 1);
  path.remove_prefix(segment.size() + 1);
  return segment;
}

/// Spells a segment so that "é", "%c3%a9" and "%C3%A9" are equal. No escape is decoded.
std::string canonical_segment(std::string_view segment);

/// Returns the decoded parameters of a path that matches `route`.
FieldList parameters_of(const Route& route, std::string_view path);

}  // namespace cofuture::http::detail
