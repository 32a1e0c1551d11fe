#include <algorithm>
#include <array>
#include <charconv>
#include <cofuture/http/metrics.hpp>

#include "server/counters.hpp"

namespace cofuture::http {
namespace detail {

void RouteCounter::count(int status, Nanoseconds latency) {
  const auto& bounds = RouteMetrics::bounds;
  const auto microseconds = std::chrono::ceil<std::chrono::microseconds>(latency).count();
  const auto bucket = std::ranges::lower_bound(bounds, microseconds) - bounds.begin();
  const std::lock_guard lock(mutex_);
  ++counts_.by_status[status];
  ++counts_.by_latency[static_cast<std::size_t>(bucket)];
  counts_.total_latency += latency;
}

RouteMetrics RouteCounter::read() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

RouteCounter& Counters::of(const std::string& method, const std::string& pattern) {
  const std::lock_guard lock(mutex_);
  return routes_[{pattern, method}];
}

std::vector<RouteMetrics> Counters::read() const {
  const std::lock_guard lock(mutex_);
  std::vector<RouteMetrics> all;
  for (const auto& [key, counter] : routes_) {
    if (RouteMetrics counts = counter.read(); !counts.by_status.empty()) {
      std::tie(counts.pattern, counts.method) = key;
      all.push_back(std::move(counts));
    }
  }
  return all;
}

}  // namespace detail

namespace {

std::string in_seconds(std::chrono::duration<double> span) {
  std::array<char, 64> text{};
  std::to_chars(text.data(), &text.back(), span.count(), std::chars_format::fixed);
  return text.data();
}

/// Appends one sample. Methods and patterns hold nothing that a label would have to escape.
void add_sample(std::string& text, std::string_view name, const RouteMetrics& route,
                const std::string& more_labels, const std::string& value) {
  text.append("cofuture_http_").append(name).append("{method=\"").append(route.method);
  text.append("\",route=\"").append(route.pattern).append("\"").append(more_labels);
  text.append("} ").append(value).append("\n");
}

void add_histogram(std::string& text, const RouteMetrics& route) {
  std::uint64_t so_far = 0;
  for (std::size_t bucket = 0; bucket < route.by_latency.size(); ++bucket) {
    so_far += route.by_latency[bucket];
    const std::string bound =
        bucket < RouteMetrics::bounds.size()
            ? in_seconds(std::chrono::microseconds(RouteMetrics::bounds[bucket]))
            : "+Inf";
    add_sample(text, "request_duration_seconds_bucket", route, ",le=\"" + bound + '"',
               std::to_string(so_far));
  }
  add_sample(text, "request_duration_seconds_sum", route, {}, in_seconds(route.total_latency));
  add_sample(text, "request_duration_seconds_count", route, {}, std::to_string(so_far));
}

}  // namespace

Metrics::Metrics() : counters_(std::make_shared<detail::Counters>()) {}

std::vector<RouteMetrics> Metrics::routes() const { return counters_->read(); }

std::string to_prometheus(const Metrics& metrics) {
  const std::vector<RouteMetrics> routes = metrics.routes();
  std::string text =
      "# HELP cofuture_http_requests_total Requests, by route and status.\n"
      "# TYPE cofuture_http_requests_total counter\n";
  for (const RouteMetrics& route : routes) {
    for (const auto& [status, count] : route.by_status) {
      add_sample(text, "requests_total", route, ",status=\"" + std::to_string(status) + '"',
                 std::to_string(count));
    }
  }
  text +=
      "# HELP cofuture_http_request_duration_seconds Time from a request's header to its "
      "response.\n"
      "# TYPE cofuture_http_request_duration_seconds histogram\n";
  for (const RouteMetrics& route : routes) {
    add_histogram(text, route);
  }
  return text;
}

}  // namespace cofuture::http
