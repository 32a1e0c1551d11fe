// What the server answers. To add a route, add a case to Routes::answer().
#pragma once

#include <chrono>
#include <cofuture/cofuture.hpp>
#include <mutex>
#include <string>
#include <string_view>

#include "replies.hpp"
#include "request_parser.hpp"

namespace example {

class Routes {
 public:
  explicit Routes(cofuture::Runtime& runtime) : runtime_(runtime) {}

  cofuture::Task<> answer(const Request& request, Replies& replies) {
    const auto path = std::string_view(request.target).substr(0, request.target.find('?'));
    if (path == "/echo") {
      replies.add(request, ok, request.body);
    } else if (request.method != "GET" && request.method != "HEAD") {
      replies.add(request, "405 Method Not Allowed", "Not allowed\n", "Allow: GET, HEAD\r\n");
    } else if (path == "/") {
      replies.add(request, ok, "Hello, world!\n");
    } else if (path == "/blocking") {
      const std::string row = co_await runtime_.submit(query_database);
      replies.add(request, ok, row);
    } else if (path == "/shared") {
      const std::string text = co_await current_report();
      replies.add(request, ok, text);
    } else if (path == "/metrics") {
      replies.add(request, ok, to_prometheus(runtime_.metrics()));
    } else {
      replies.add(request, "404 Not Found", "Not found\n");
    }
  }

 private:
  static constexpr std::string_view ok = "200 OK";

  /// Stands for any call that blocks. On the pool, it holds up no other connection.
  static std::string query_database() {
    cofuture::this_task::sleep_for(std::chrono::milliseconds(100));
    return "A row, after 100 ms on the pool\n";
  }

  static std::string make_report(std::size_t number) {
    cofuture::this_task::sleep_for(std::chrono::milliseconds(500));
    return "Report " + std::to_string(number) + '\n';
  }

  /// Requests that arrive while a report is being made all wait for that one. Interrupting one of
  /// them withdraws only that waiter.
  cofuture::FutureTask<std::string> current_report() {
    const std::lock_guard lock(mutex_);
    if (!report_.valid() || report_.is_done()) {
      report_ = runtime_.submit(make_report, ++reports_);
    }
    return report_;
  }

  cofuture::Runtime& runtime_;
  std::mutex mutex_;  // Guards the two below, and is never held across a co_await.
  cofuture::FutureTask<std::string> report_;
  std::size_t reports_ = 0;
};

}  // namespace example
