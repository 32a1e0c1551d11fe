#pragma once

#include <cofuture/io/detail/event_loop.hpp>
#include <memory>

namespace cofuture::detail {

// Both throw std::system_error.
std::unique_ptr<EventLoop> open_ring_loop(unsigned entries);
std::unique_ptr<EventLoop> open_epoll_loop();

}  // namespace cofuture::detail
