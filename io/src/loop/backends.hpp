// The functions that open one loop of each backend.
#pragma once

#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cstddef>
#include <memory>

namespace cofuture::detail {

// Both functions throw std::system_error. `rings` is how many rings the runtime wants in all.
std::unique_ptr<EventLoop> open_ring_loop(unsigned entries, std::size_t rings);
std::unique_ptr<EventLoop> open_epoll_loop();

}  // namespace cofuture::detail
