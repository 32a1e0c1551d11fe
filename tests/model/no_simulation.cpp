// What the loop's sources need of io/src/net/socket_calls.cpp. A model has no sim::World.
#include <unistd.h>

#include "net/socket_calls.hpp"

namespace cofuture::detail {

void refuse_in_world(const std::string& /*what*/) {}
void refuse_file_in_world() {}
void sys::close(int fd) noexcept { ::close(fd); }
bool sys::is_ready(int /*fd*/, int /*events*/) noexcept { return false; }

}  // namespace cofuture::detail
