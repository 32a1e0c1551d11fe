// libcurl's multi interface, driven by tasks: one for each socket that curl wants watched, and one
// for its timer. curl may close a socket at any moment, so each task waits on a WatchedDescriptor.
#include <curl/curl.h>

#include <chrono>
#include <cofuture/cofuture.hpp>
#include <functional>
#include <iostream>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "common/flags.hpp"

namespace {

using cofuture::Task;

const std::string usage = R"(usage: curl_fetch [--timeout-ms N]
Fetches all the URLs of its input at once, with libcurl, and prints the status and size of each.
Try: echo http://127.0.0.1:8080/ | curl_fetch

  --timeout-ms N  interrupts the transfers that are left by then (default 60000)
)";

class Transfers {
 public:
  explicit Transfers(const std::vector<std::string>& urls) : urls_(urls) {
    curl_multi_setopt(multi_, CURLMOPT_SOCKETFUNCTION, on_socket);
    curl_multi_setopt(multi_, CURLMOPT_SOCKETDATA, this);
    curl_multi_setopt(multi_, CURLMOPT_TIMERFUNCTION, on_timer);
    curl_multi_setopt(multi_, CURLMOPT_TIMERDATA, this);
  }
  Transfers(const Transfers&) = delete;
  Transfers& operator=(const Transfers&) = delete;
  ~Transfers() {
    group_ = nullptr;
    for (const auto& [easy, url] : pending_) {
      curl_multi_remove_handle(multi_, easy);
      curl_easy_cleanup(easy);
    }
    curl_multi_cleanup(multi_);
  }

  /// Ends when curl wants nothing more watched. An interrupt ends all the tasks.
  Task<> run() {
    const auto start = [this](cofuture::TaskGroup& group) {
      const std::lock_guard lock(mutex_);
      group_ = &group;
      for (const std::string& url : urls_) {
        CURL* easy = curl_easy_init();
        pending_.emplace(easy, url);
        curl_easy_setopt(easy, CURLOPT_URL, url.c_str());
        curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, discard);
        curl_multi_add_handle(multi_, easy);
      }
    };
    co_await cofuture::with_task_group(start);
  }

 private:
  static std::size_t discard(char* /*data*/, std::size_t size, std::size_t count, void* /*user*/) {
    return size * count;
  }

  // curl calls these two from inside the calls that we make under `mutex_`.

  static int on_socket(CURL* /*easy*/, curl_socket_t fd, int what, void* self, void* /*socket*/) {
    auto& transfers = *static_cast<Transfers*>(self);
    return transfers.replace_task(fd, what != CURL_POLL_REMOVE, [&] {
      return transfers.watch(fd, cofuture::WatchedDescriptor(fd), what);
    });
  }

  static int on_timer(CURLM* /*multi*/, long milliseconds, void* self) {
    auto& transfers = *static_cast<Transfers*>(self);
    return transfers.replace_task(CURL_SOCKET_TIMEOUT, milliseconds >= 0, [&] {
      return transfers.wake_after(std::chrono::milliseconds(milliseconds));
    });
  }

  /// No exception may pass through curl. With -1, curl fails its transfers instead.
  int replace_task(curl_socket_t fd, bool wanted, const std::function<Task<>()>& make) noexcept {
    try {
      if (const auto old = tasks_.extract(fd)) {
        old.mapped().cancel();
      }
      if (wanted && group_ != nullptr) {
        tasks_.emplace(fd, group_->spawn(make()));
      }
      return 0;
    } catch (const std::exception& error) {
      std::cerr << error.what() << '\n';
      return -1;
    }
  }

  Task<> watch(curl_socket_t fd, cofuture::WatchedDescriptor socket, int what) {
    while (true) {
      if (what == CURL_POLL_INOUT) {
        co_await cofuture::when_any(socket.readable(), socket.writable());
      } else {
        auto ready = what == CURL_POLL_IN ? socket.readable() : socket.writable();
        co_await ready;
      }
      act(fd);
    }
  }

  Task<> wake_after(std::chrono::milliseconds pause) {
    co_await cofuture::sleep_for(pause);
    act(CURL_SOCKET_TIMEOUT);
  }

  /// Lets curl do its reads and writes, and reports the transfers that have ended.
  void act(curl_socket_t fd) {
    const std::lock_guard lock(mutex_);
    int count = 0;
    curl_multi_socket_action(multi_, fd, 0, &count);
    while (const CURLMsg* message = curl_multi_info_read(multi_, &count)) {
      CURL* easy = message->easy_handle;
      long status = 0;
      curl_off_t size = 0;
      curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &status);
      curl_easy_getinfo(easy, CURLINFO_SIZE_DOWNLOAD_T, &size);
      std::cout << pending_.extract(easy).mapped() << ": "
                << (message->data.result == CURLE_OK
                        ? std::to_string(status) + ", " + std::to_string(size) + " bytes"
                        : curl_easy_strerror(message->data.result))
                << '\n';
      curl_multi_remove_handle(multi_, easy);
      curl_easy_cleanup(easy);
    }
  }

  const std::vector<std::string>& urls_;
  std::mutex mutex_;  // Guards curl, and the members below. It is never held across a co_await.
  CURLM* multi_ = curl_multi_init();
  std::map<CURL*, std::string> pending_;
  std::map<curl_socket_t, cofuture::FutureTask<>> tasks_;
  cofuture::TaskGroup* group_ = nullptr;
};

void run(example::Flags& flags) {
  const std::chrono::milliseconds limit(flags.number("--timeout-ms", 60'000, 1, 1'000'000'000));
  flags.finish();
  std::vector<std::string> urls;
  for (std::string url; std::cin >> url;) {
    urls.push_back(url);
  }
  curl_global_init(CURL_GLOBAL_DEFAULT);
  {
    Transfers transfers(urls);
    cofuture::Runtime runtime;
    runtime.block_on(cofuture::timeout(limit, transfers.run()));
  }
  curl_global_cleanup();
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
