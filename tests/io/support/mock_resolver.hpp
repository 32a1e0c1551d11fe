#pragma once

#include <cofuture/io/resolve.hpp>
#include <utility>

namespace support {

/// While it lives, no name reaches the system's resolver.
class MockResolver {
 public:
  explicit MockResolver(cofuture::Resolver resolver)
      : previous_(cofuture::set_resolver(std::move(resolver))) {}
  MockResolver(const MockResolver&) = delete;
  MockResolver& operator=(const MockResolver&) = delete;
  ~MockResolver() { cofuture::set_resolver(std::move(previous_)); }

 private:
  cofuture::Resolver previous_;
};

}  // namespace support
