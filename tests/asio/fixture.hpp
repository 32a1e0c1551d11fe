// The two kinds of executor that an Asio object may have: an io_context's, and ours.
#pragma once

#include <cofuture/asio.hpp>
#include <cofuture/cofuture.hpp>
#include <optional>
#include <thread>
#include <vector>

#include <boost/asio/io_context.hpp>

#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

namespace asio_test {

using namespace cofuture;
using namespace std::literals;
namespace asio = boost::asio;
using boost::system::error_code;

/// An io_context with two threads, so that nothing is safe by luck.
struct Threads {
  Threads() {
    for (int count = 0; count < 2; ++count) {
      threads.emplace_back([this] { context.run(); });
    }
  }

  asio::io_context context;
  std::vector<std::jthread> threads;
  asio::executor_work_guard<asio::io_context::executor_type> work{context.get_executor()};
};

struct Bridge {
  asio::any_io_executor executor(bool ours) {
    return ours ? asio::any_io_executor(AsioExecutor(runtime)) : io.context.get_executor();
  }

  /// Returns once `task` waits for Asio.
  void wait_until_suspended() const {
    while (runtime.dump().find("an Asio operation") == std::string::npos) {
      std::this_thread::yield();
    }
  }

  support::UnobservedFailures failures;
  Threads io;
  Runtime runtime{{.workers = 2}};
};

}  // namespace asio_test
