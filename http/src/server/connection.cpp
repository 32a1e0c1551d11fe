// The life of a connection on the server: wait for a request, read its head, run its handler, send
// the response, drop what is left of the request's body, and wait again.
//
// Responses gather in the wire's output, so that pipelined requests are answered in one write. The
// output is sent before anything is waited for.
#include "server/connection.hpp"

#include <chrono>
#include <cofuture/task/this_task.hpp>
#include <cofuture/task/timeout.hpp>

#include "http1/message_writer.hpp"
#include "message/error.hpp"
#include "server/exchange.hpp"
#include "server/idle_watch.hpp"
#include "server/serve_websocket.hpp"
#include "server/supervision.hpp"

namespace cofuture::http::detail {
namespace {

using namespace std::chrono_literals;

// How long input is discarded before a close. A client that is still sending a refused request may
// not look at the refusal until it has finished, and a close would destroy the refusal.
constexpr Nanoseconds short_linger = 1s;
constexpr Nanoseconds long_linger = 30s;

/// Stands in the metrics for a request whose client went away, as in nginx's logs.
constexpr int client_gone = 499;

/// Names the running task by its route, for dumps and stall reports, until the end of the block.
class [[nodiscard]] RouteName {
 public:
  explicit RouteName(const RouteTable::Entry* entry) {
    if (entry != nullptr) {
      this_task::set_name(entry->route.name);
    }
  }
  RouteName(const RouteName&) = delete;
  RouteName& operator=(const RouteName&) = delete;
  ~RouteName() { this_task::set_name({}); }
};

class Connection {
 public:
  Connection(const Server& server, OwnedTransport transport, const std::stop_token& stopping)
      : wire(std::move(transport), server.write_timeout),
        idle(wire.socket(), stopping),
        server_(server),
        stopping_(stopping) {
    this_task::set_name({});  // Allocates now, so that ~RouteName() never has to.
  }

  /// Answers one request, of which the input holds the start. Yields whether another may follow.
  Task<bool> answer();

  Wire wire;
  IdleWatch idle;

 private:
  bool try_handler_at_once(Exchange& exchange) const;
  Task<bool> run_handler(Exchange& exchange);
  void answer_failure(Exchange& exchange, const Ending& ending) const;
  void count(const Exchange& exchange, int status, Deadline start) const;
  bool may_keep_alive(Exchange& exchange) const noexcept;
  Task<bool> send_body(Exchange& exchange, Framing framing);
  Task<bool> end_exchange(Exchange& exchange, bool keep_alive);
  Task<> read_rest_of_head(Exchange& exchange);
  Task<> refuse(Exchange& exchange, int status);

  core::SocketControl watched_socket() const noexcept {
    return server_.options.interrupt_on_disconnect ? wire.socket() : core::SocketControl();
  }

  const Server& server_;
  const std::stop_token& stopping_;
};

/// Turns what a handler threw into a response. Only the handler's own faults are reported.
void Connection::answer_failure(Exchange& exchange, const Ending& ending) const {
  if (ending.cut != Ending::Cut::none) {
    if (!core::is_cancellation(ending.error) && exchange.reader.failure_status() == 0) {
      server_.report(ending.error);
    }
    exchange.response = status_page(504);
    return;
  }
  const int status = exchange.reader.failure_status();
  if (status == 0 || status == 500) {
    server_.report(ending.error);
  }
  exchange.response = status_page(status != 0 ? status : 500);
}

bool Connection::try_handler_at_once(Exchange& exchange) const {
  try {
    return exchange.try_answer_at_once();
  } catch (...) {
    this_task::throw_if_interrupted();
    answer_failure(exchange, {.error = std::current_exception()});
    return true;
  }
}

/// Runs a handler that may wait. Yields false if it was interrupted because the client has gone.
Task<bool> Connection::run_handler(Exchange& exchange) {
  if (!wire.output.empty()) {
    co_await pass_interrupt(wire.flush());
  }
  const Ending ending = co_await pass_interrupt(
      supervise(exchange.answer(), server_.request_timeout, watched_socket()));
  if (ending.error) {
    answer_failure(exchange, ending);
  }
  co_return !ending.error || ending.cut != Ending::Cut::hang_up;
}

void Connection::count(const Exchange& exchange, int status, Deadline start) const {
  if (server_.counters) {
    (exchange.entry() != nullptr ? exchange.entry()->counter : server_.unrouted)
        ->count(status, now() - start);
  }
}

/// Whether the next request can be found behind this one, at a bearable cost.
bool Connection::may_keep_alive(Exchange& exchange) const noexcept {
  const MessageReader& reader = exchange.reader;
  if (!reader.head().keep_alive || stopping_.stop_requested()) {
    return false;
  }
  if (reader.is_complete()) {
    return true;
  }
  // A generator may yet read the body.
  const bool may_be_read = std::holds_alternative<Pieces>(Access::body(exchange.response));
  return reader.failure_status() == 0 && !exchange.owes_continue() &&
         (may_be_read || reader.known_remainder() <= server_.options.max_body_size);
}

/// Sends a body that needs waits. Yields false if the connection had to be cut.
Task<bool> Connection::send_body(Exchange& exchange, Framing framing) {
  Body& body = Access::body(exchange.response);
  // Only a generator needs a watch. For any other body, a write is pending, and that fails.
  const core::SocketControl watched =
      std::holds_alternative<Pieces>(body) ? watched_socket() : core::SocketControl();
  Ending ending;
  try {
    Task<Ending> sending = supervise(write_body(wire, body, framing), Nanoseconds::max(), watched);
    core::Slot<Ending> ended;
    ending.error = co_await core::catch_failure(sending, ended);
    if (!ending.error) {
      ending = ended.take();
    }
    if (!ending.error) {
      co_return true;
    }
    if (!core::is_interrupt(ending.error)) {  // A client that hangs up costs no throw.
      std::rethrow_exception(ending.error);
    }
  } catch (const SourceFailure& failure) {
    if (exchange.reader.failure_status() == 0 && ending.cut == Ending::Cut::none) {
      server_.report(failure.error);
    }
    if (framing.chunked && wire.output.empty()) {
      co_return false;  // The client gets all that was sent, and then misses the last chunk.
    }
  } catch (...) {
    // The connection has failed.
  }
  // Only a reset can say that a body without a size or chunks is incomplete. It also frees what the
  // kernel holds for a client that does not read.
  wire.socket().reset();
  co_return false;
}

/// Drops the rest of the request, or else closes the connection. Yields whether it is still open.
Task<bool> Connection::end_exchange(Exchange& exchange, bool keep_alive) {
  co_await pass_interrupt(wire.flush());
  MessageReader& reader = exchange.reader;
  if (keep_alive && !reader.is_complete()) {
    try {
      keep_alive = co_await pass_interrupt(
          timeout(server_.body_timeout, reader.skip_rest(server_.options.max_body_size)));
    } catch (const std::exception&) {
      keep_alive = false;
    }
  }
  if (!keep_alive) {
    const bool may_be_sending =
        reader.failure_status() != 408 && (!reader.is_complete() || !wire.input.empty());
    co_await pass_interrupt(wire.finish(may_be_sending ? long_linger : short_linger));
  }
  co_return keep_alive;
}

Task<> Connection::refuse(Exchange& exchange, int status) {
  exchange.response = status_page(status);
  const Framing framing =
      append_head(wire.output, exchange.response, exchange.reader.head(), false);
  try_append_body(wire.output, Access::body(exchange.response), framing);
  count(exchange, status, now());
  co_await pass_interrupt(wire.finish(status == 408 ? short_linger : long_linger));
}

Task<> Connection::read_rest_of_head(Exchange& exchange) {
  co_await pass_interrupt(wire.flush());
  co_await pass_interrupt(exchange.reader.read_head(core::later(now(), server_.header_timeout)));
}

// With GCC 12 each co_await adds to the frame, and the frame cache takes at most 1 KiB.
Task<bool> Connection::answer() {
  Exchange exchange(server_, wire);
  int refusal = 0;
  try {
    if (!exchange.reader.try_head()) {
      co_await pass_interrupt(read_rest_of_head(exchange));
    }
    exchange.find_route();
  } catch (const MessageError& error) {
    refusal = error.status();
  } catch (const TimeoutError&) {
    if (exchange.reader.failure_status() == 0) {
      throw;  // It was the write.
    }
    refusal = 408;
  }
  if (refusal != 0) {
    skip_empty_lines(wire.input);
    // Some clients end a body with an empty line. That begins no request, so it gets no answer.
    if (!wire.input.empty() || !exchange.reader.head().line.empty()) {
      co_await pass_interrupt(refuse(exchange, refusal));
    }
    co_return false;
  }

  const Deadline start = server_.counters ? now() : Deadline();
  const RouteName name(exchange.entry());
  Server::Slot slot(server_);
  if (!slot.was_granted()) {
    exchange.response = status_page(503);
  } else if (!try_handler_at_once(exchange)) {
    const bool client_is_there = co_await pass_interrupt(run_handler(exchange));
    if (!client_is_there) {
      count(exchange, client_gone, start);
      co_return false;
    }
  }
  count(exchange, exchange.response.status(), start);

  if (std::holds_alternative<Pieces>(Access::body(exchange.response))) {
    exchange.queue_continue();  // The generator may want the body, and it cannot ask later.
  } else {
    slot.release();
  }
  const Framing framing =
      append_head(wire.output, exchange.response, exchange.reader.head(), may_keep_alive(exchange));
  if (exchange.response.status() == 101) {
    co_await pass_interrupt(serve_websocket(server_, exchange, wire, stopping_));
    co_return false;
  }
  if (!try_append_body(wire.output, Access::body(exchange.response), framing)) {
    const bool is_whole = co_await pass_interrupt(send_body(exchange, framing));
    if (!is_whole) {
      co_return false;
    }
  }
  slot.release();
  if (framing.keep_alive && exchange.reader.is_complete()) {
    co_return true;
  }
  co_return co_await pass_interrupt(end_exchange(exchange, framing.keep_alive));
}

}  // namespace

// An idle connection holds this frame and those of one read, so this function is kept small. It
// does without pass_interrupt(), since only a server that stops interrupts it.
Task<> serve_connection(const Server& server, OwnedTransport transport, std::stop_token stopping) {
  Connection connection(server, std::move(transport), stopping);
  Wire& wire = connection.wire;
  try {
    for (bool open = true; open; open = co_await connection.answer()) {
      skip_empty_lines(wire.input);
      if (wire.input.empty() || wire.output.size() >= Wire::largest_copy) {
        co_await wire.flush();
      }
      if (wire.input.empty()) {
        wire.input.shrink_if_empty();
        connection.idle.begin(server.idle_timeout);
        if (stopping.stop_requested()) {
          break;
        }
        const std::size_t count = co_await wire.receive_when_idle();
        if (!connection.idle.end() || count == 0) {
          break;
        }
      }
    }
  } catch (const TimeoutError&) {
    wire.socket().reset();  // The kernel would go on holding what the client does not take.
  } catch (const std::system_error&) {
    // The connection has failed, or the idle watch has closed it. That is no fault of the server's.
  }
}

}  // namespace cofuture::http::detail
