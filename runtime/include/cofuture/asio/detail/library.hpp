// Chooses between Boost.Asio and standalone Asio, and includes the parts that the bridge uses.
#pragma once

// Boost 1.81's awaitable.hpp uses std::exchange without including this.
#include <utility>

#if !defined(BOOST_ASIO_DECL) && \
    (defined(ASIO_DECL) || defined(ASIO_STANDALONE) || !__has_include(<boost/asio.hpp>))

#include <asio/any_io_executor.hpp>
#include <asio/associated_cancellation_slot.hpp>
#include <asio/async_result.hpp>
#include <asio/bind_executor.hpp>
#include <asio/buffer.hpp>
#include <asio/cancellation_signal.hpp>
#include <asio/co_spawn.hpp>
#include <asio/deferred.hpp>
#include <asio/error.hpp>
#include <asio/executor_work_guard.hpp>
#include <asio/post.hpp>
#include <asio/strand.hpp>
#include <asio/system_executor.hpp>
#include <system_error>

#define COFUTURE_ASIO_NAMESPACE asio

namespace cofuture::detail {
using AsioErrorCode = std::error_code;
using AsioSystemError = std::system_error;
}  // namespace cofuture::detail

#else

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/associated_cancellation_slot.hpp>
#include <boost/asio/async_result.hpp>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/buffer.hpp>
#include <boost/asio/cancellation_signal.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>
#include <boost/asio/error.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/system_executor.hpp>
#include <boost/system/system_error.hpp>

#define COFUTURE_ASIO_NAMESPACE boost::asio

namespace cofuture::detail {
using AsioErrorCode = boost::system::error_code;
using AsioSystemError = boost::system::system_error;
}  // namespace cofuture::detail

#endif

// AsioStream has hooks for Beast, which need only this name.
namespace boost::beast {
enum class role_type;  // NOLINT(readability-identifier-naming): the name is Beast's.
}

namespace cofuture::detail {
namespace net = ::COFUTURE_ASIO_NAMESPACE;
}
