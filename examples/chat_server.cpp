// A chat over WebSockets. Each member has a queue and a task that sends from it, so a member who
// does not read holds up nobody else.
#include <cofuture/cofuture.hpp>
#include <cofuture/http.hpp>
#include <map>
#include <mutex>
#include <string>
#include <system_error>

#include "common/service.hpp"

namespace {

namespace http = cofuture::http;
using cofuture::Task;
using Queue = cofuture::Channel<std::string>;

const std::string usage = R"(usage: chat_server [FLAG...]
A chat. Open http://127.0.0.1:8080/ in two windows, or connect to /rooms/ROOM?name=NAME.
)" + example::service_usage;

constexpr const char* page = R"html(<!doctype html>
<title>Chat</title>
<pre id="log"></pre>
<form id="form"><input id="line" autofocus></form>
<script>
  const name = encodeURIComponent(prompt("Your name?"));
  const socket = new WebSocket(`ws://${location.host}/rooms/lobby?name=${name}`);
  socket.onmessage = (event) => log.append(event.data + "\n");
  form.onsubmit = () => (socket.send(line.value), form.reset(), false);
</script>
)html";

/// The queues of all the members, by room. The lock is never held across a co_await.
struct Rooms {
  void say(const std::string& room, const std::string& line) {
    const std::lock_guard lock(mutex);
    for (auto [each, end] = queues.equal_range(room); each != end; ++each) {
      if (!each->second->try_send(line)) {
        each->second->close();  // This member has fallen too far behind.
      }
    }
  }

  std::mutex mutex;
  std::multimap<std::string, Queue*> queues;
};

/// A place in a room. The destructor gives it up, even after an interrupt.
class Member {
 public:
  Member(Rooms& rooms, const std::string& room) : rooms_(rooms) {
    const std::lock_guard lock(rooms.mutex);
    place_ = rooms.queues.emplace(room, &queue_);
  }
  Member(const Member&) = delete;
  Member& operator=(const Member&) = delete;
  ~Member() {
    const std::lock_guard lock(rooms_.mutex);
    rooms_.queues.erase(place_);
  }

  Task<> speak(http::WebSocket& socket, std::string name) {
    while (const auto message = co_await socket.receive()) {
      if (message->is_text()) {
        rooms_.say(place_->first, name + ": " + message->data());
      }
      co_await cofuture::yield();  // Lets the others' queues empty during a burst.
    }
  }

  Task<> listen(http::WebSocket& socket) {
    while (auto line = co_await queue_.receive()) {
      co_await socket.send(std::move(*line));
    }
  }

 private:
  Rooms& rooms_;
  Queue queue_{1024};
  std::multimap<std::string, Queue*>::iterator place_;
};

void run(example::Flags& flags) {
  Rooms rooms;
  example::Service service(flags);
  http::Router routes;
  routes.get("/", [](http::Request&) { return http::Response::html(page); });
  routes.websocket("/rooms/{room}", [&](http::Request& request, http::WebSocket& socket) -> Task<> {
    const std::string room(request.param("room"));
    // A query can hold any bytes, but a text message must be UTF-8.
    const std::string name = http::percent_encode(request.query("name").value_or("guest"));
    Member member(rooms, room);
    rooms.say(room, name + " has joined");
    try {
      co_await cofuture::when_any(member.speak(socket, name), member.listen(socket));
    } catch (const std::system_error&) {
      // A member who vanishes may fail a send before receive() notices.
    }
    rooms.say(room, name + " has left");
  });
  service.run(routes, {.websocket = {.max_message_size = 4096}});
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
