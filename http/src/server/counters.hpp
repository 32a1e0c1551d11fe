// The counts behind http::Metrics. A server looks each route's counter up once, when it starts.
#pragma once

#include <cofuture/http/metrics.hpp>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "message/access.hpp"

namespace cofuture::http::detail {

class RouteCounter {
 public:
  void count(int status, Nanoseconds latency);
  RouteMetrics read() const;

 private:
  mutable std::mutex mutex_;
  RouteMetrics counts_;
};

class Counters {
 public:
  /// Returns the counter of a route, which lives as long as this object.
  RouteCounter& of(const std::string& method, const std::string& pattern);
  std::vector<RouteMetrics> read() const;

 private:
  mutable std::mutex mutex_;
  std::map<std::pair<std::string, std::string>, RouteCounter> routes_;  // By pattern and method.
};

}  // namespace cofuture::http::detail
