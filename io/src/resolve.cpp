// getaddrinfo cannot be interrupted, so lookups do not use a runtime's pool, whose shutdown waits
// for every callable. They run on detached threads that share ownership of all that they touch.
#include <netdb.h>
#include <strings.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cofuture/io/resolve.hpp>
#include <cofuture/task/detail/thread.hpp>
#include <cofuture/task/promise.hpp>
#include <cstddef>
#include <exception>
#include <list>
#include <memory>
#include <mutex>
#include <new>
#include <optional>
#include <stdexcept>
#include <utility>

#include "quote.hpp"

namespace cofuture {
namespace {

class ResolveCategory final : public std::error_category {
 public:
  const char* name() const noexcept override { return "getaddrinfo"; }
  std::string message(int code) const override { return ::gai_strerror(code); }
};

[[noreturn]] void fail(std::error_code code, const std::string& host) {
  throw std::system_error(code, "resolve " + detail::quote(host));
}

std::vector<SocketAddress> ask_system(const std::string& host, std::uint16_t port) {
  // No AI_ADDRCONFIG: it hides localhost on a machine that has only a loopback interface.
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const std::string service = std::to_string(port);
  const int code = ::getaddrinfo(host.c_str(), service.c_str(), &hints, &first);
  if (code != 0) {
    fail(code == EAI_SYSTEM ? std::error_code(errno, std::system_category())
                            : std::error_code(code, resolve_category()),
         host);
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, &::freeaddrinfo);
  std::vector<SocketAddress> addresses;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    const auto address = SocketAddress::from_native(entry->ai_addr, entry->ai_addrlen);
    if (std::ranges::find(addresses, address) == addresses.end()) {
      addresses.push_back(address);
    }
  }
  return addresses;
}

struct Lookup {
  using Queue = std::list<std::shared_ptr<Lookup>>;

  void run() noexcept {
    try {
      addresses = resolver ? resolver(host, port) : ask_system(host, port);
    } catch (...) {
      // Not in the promise: the failure of a lookup that was given up is nobody's business.
      error = std::current_exception();
    }
    done.set_value();
  }

  std::string host;
  std::uint16_t port = 0;
  Resolver resolver;
  std::optional<Queue::iterator> place;  // While queued; guarded by LookupThreads' mutex.
  Promise<> done;                        // Publishes the two below.
  std::vector<SocketAddress> addresses;
  std::exception_ptr error;
};

class LookupThreads {
 public:
  /// Never destroyed: its threads may outlast main().
  static LookupThreads& instance() {
    static auto& threads = *new LookupThreads;
    return threads;
  }

  Resolver exchange_resolver(Resolver resolver) {
    const std::scoped_lock lock(mutex_);
    return std::exchange(resolver_, std::move(resolver));
  }

  void add(const std::shared_ptr<Lookup>& lookup) {
    const std::scoped_lock lock(mutex_);
    lookup->resolver = resolver_;
    if (threads_ < most_threads) {
      detail::start_service_thread("cofuture-lookup", [this] { work(); }).detach();
      ++threads_;
    }
    lookup->place = queue_.insert(queue_.end(), lookup);
  }

  /// Keeps the queue from growing while every thread is stuck.
  void withdraw(Lookup& lookup) {
    const std::scoped_lock lock(mutex_);
    if (const auto place = std::exchange(lookup.place, std::nullopt)) {
      queue_.erase(*place);
    }
  }

 private:
  static constexpr int most_threads = 8;

  void work() {
    while (const auto lookup = take_or_retire()) {
      lookup->run();
    }
  }

  std::shared_ptr<Lookup> take_or_retire() {
    const std::scoped_lock lock(mutex_);
    if (queue_.empty()) {
      --threads_;
      return nullptr;
    }
    auto lookup = std::move(queue_.front());
    queue_.pop_front();
    lookup->place.reset();
    return lookup;
  }

  std::mutex mutex_;
  Lookup::Queue queue_;
  Resolver resolver_;
  int threads_ = 0;
};

void check_name(const std::string& host) {
  const bool malformed = std::ranges::any_of(host, [](unsigned char letter) {
    return letter <= ' ' || letter == ':' || letter == '/' || letter == '[';
  });
  if (host.empty() || malformed) {
    throw std::invalid_argument("invalid host " + detail::quote(host) +
                                ": expected a name or an IP address, with no port or scheme");
  }
}

}  // namespace

Task<std::vector<SocketAddress>> resolve(std::string host, std::uint16_t port) {
  // try_parse() knows one address for localhost, but the system may know two.
  if (!host.empty() && ::strcasecmp(host.c_str(), "localhost") != 0) {
    if (const auto address = SocketAddress::try_parse(host, port)) {
      co_return std::vector<SocketAddress>(1, *address);
    }
  }
  check_name(host);
  const auto lookup = std::make_shared<Lookup>();
  lookup->host = host;
  lookup->port = port;
  const FutureTask<> done = lookup->done.future();
  LookupThreads::instance().add(lookup);
  try {
    co_await done;
  } catch (...) {
    LookupThreads::instance().withdraw(*lookup);
    throw;
  }
  if (lookup->error) {
    std::rethrow_exception(std::exchange(lookup->error, nullptr));
  }
  if (lookup->addresses.empty()) {
    fail({EAI_NONAME, resolve_category()}, host);
  }
  co_return std::move(lookup->addresses);
}

const std::error_category& resolve_category() noexcept {
  // Never destroyed: a lookup may fail after main() returns.
  alignas(ResolveCategory) static std::array<std::byte, sizeof(ResolveCategory)> storage;
  static const auto* category = new (storage.data()) ResolveCategory;
  return *category;
}

Resolver set_resolver(Resolver resolver) {
  return LookupThreads::instance().exchange_resolver(std::move(resolver));
}

}  // namespace cofuture
