// The twin of cofuture.cpp on Boost.Asio.

#include <boost/asio.hpp>
#include <chrono>

namespace {

namespace asio = boost::asio;

asio::awaitable<int> add_one(int input) {
  asio::steady_timer timer(co_await asio::this_coro::executor, std::chrono::milliseconds(1));
  co_await timer.async_wait(asio::use_awaitable);
  co_return input + 1;
}

}  // namespace

int main() {
  asio::thread_pool pool;
  const int input = asio::post(pool, asio::use_future([] { return 41; })).get();
  return asio::co_spawn(pool, add_one(input), asio::use_future).get() == 42 ? 0 : 1;
}
