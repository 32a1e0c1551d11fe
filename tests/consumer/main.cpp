// A user's program. It calls into all five libraries, so a missing one fails to link.

#include <cofuture/cofuture.hpp>
#include <cofuture/http.hpp>
#include <cofuture/tls.hpp>

#include <chrono>

#ifdef BOOST_CONFIG_HPP
#error "A user of cofuture::http must compile no Boost."
#endif

namespace {

cofuture::Task<int> add_one(cofuture::FutureTask<int> input) {
  co_await cofuture::sleep_for(std::chrono::milliseconds(1));
  co_return co_await input + 1;
}

}  // namespace

int main() {
  const cofuture::http::Client client{cofuture::TlsClient()};
  cofuture::Runtime runtime;
  auto input = runtime.submit([] { return 41; });
  return runtime.spawn(add_one(input)).get() == 42 ? 0 : 1;
}
