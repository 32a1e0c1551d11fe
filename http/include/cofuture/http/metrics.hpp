#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace cofuture::http {
namespace detail {
struct Access;
class Counters;
}  // namespace detail

/// The counts of one route. A request's latency runs from the end of its header until the handler
/// has given the response.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// bool has_failed(const cofuture::http::RouteMetrics& route) {
///   return route.by_status.contains(500);
/// }
/// ```
struct RouteMetrics {
  /// The upper bounds of the histogram's buckets, in microseconds.
  static constexpr std::array<std::int64_t, 16> bounds{
      100,    250,     500,     1'000,   2'500,     5'000,     10'000,    25'000,
      50'000, 100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000};

  std::string method;   ///< The route's method, or "*". It is "" for requests that had no route.
  std::string pattern;  ///< The route's pattern. It is "" for requests that had no route.
  /// How many requests ended with each status. 499 counts those whose client went away first.
  std::map<int, std::uint64_t> by_status;
  /// How many requests fell into each bucket. The last is for those beyond all the bounds.
  std::array<std::uint64_t, bounds.size() + 1> by_latency{};
  std::chrono::nanoseconds total_latency{};  ///< The sum of all the latencies.
};

/// Counts the requests of the servers that are given it in ServerOptions::metrics. Copies share
/// their counts, and any thread may use them.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// void add_metrics_page(cofuture::http::Router& routes, cofuture::http::Metrics metrics) {
///   routes.get("/metrics", [metrics](cofuture::http::Request&) {
///     return cofuture::http::Response::text(to_prometheus(metrics));
///   });
/// }
/// ```
class Metrics {
 public:
  /// Starts with no counts.
  Metrics();
  Metrics(const Metrics&) = default;
  Metrics& operator=(const Metrics&) = default;

  /// Returns the counts of each route that has had a request, sorted by pattern and method.
  std::vector<RouteMetrics> routes() const;

 private:
  friend detail::Access;

  std::shared_ptr<detail::Counters> counters_;
};

/// Writes `metrics` in the Prometheus text format. The text can be joined to the runtime's.
std::string to_prometheus(const Metrics& metrics);

}  // namespace cofuture::http
