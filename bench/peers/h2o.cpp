// One thread of h2o with a fixed reply at "/", as the other HTTP servers give.
#define H2O_USE_LIBUV 0
#include <arpa/inet.h>
#include <h2o.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <csignal>
#include <cstdint>
#include <cstdio>
#include <string_view>

#include "common/workloads.hpp"

namespace {

int greet(h2o_handler_t* /*handler*/, h2o_req_t* request) {
  constexpr std::string_view type = "text/plain; charset=utf-8";
  constexpr std::string_view body = "Hello, world!\n";
  request->res.status = 200;
  request->res.reason = "OK";
  request->res.content_length = body.size();
  h2o_add_header(&request->pool, &request->res.headers, H2O_TOKEN_CONTENT_TYPE, nullptr,
                 type.data(), type.size());
  // h2o_send_inline() would copy the body.
  static h2o_generator_t nothing_more{};
  h2o_iovec_t whole = h2o_iovec_init(body.data(), body.size());
  h2o_start_response(request, &nothing_more);
  h2o_send(request, &whole, 1, H2O_SEND_STATE_FINAL);
  return 0;
}

void admit(h2o_socket_t* listener, const char* /*error*/) {
  if (h2o_socket_t* client = h2o_evloop_socket_accept(listener)) {
    h2o_accept(static_cast<h2o_accept_ctx_t*>(listener->data), client);
  }
}

int listen_on_loopback() {
  const int fd = ::socket(AF_INET, SOCK_STREAM, 0);
  const int on = 1;
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  bench::require(::setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0 &&
                     ::bind(fd, generic, size) == 0 && ::listen(fd, SOMAXCONN) == 0 &&
                     ::getsockname(fd, generic, &size) == 0,
                 "cannot listen");
  std::printf("listening on 127.0.0.1:%d\n", ntohs(address.sin_port));
  std::fflush(stdout);
  return fd;
}

}  // namespace

int main() {
  std::signal(SIGPIPE, SIG_IGN);
  static h2o_globalconf_t config;
  h2o_config_init(&config);
  constexpr std::string_view name = "default";
  h2o_hostconf_t* host =
      h2o_config_register_host(&config, h2o_iovec_init(name.data(), name.size()), UINT16_MAX);
  h2o_create_handler(h2o_config_register_path(host, "/", 0), sizeof(h2o_handler_t))->on_req = greet;

  static h2o_context_t context;
  h2o_context_init(&context, h2o_evloop_create(), &config);
  static h2o_accept_ctx_t accepting;
  accepting.ctx = &context;
  accepting.hosts = config.hosts;
  h2o_socket_t* listener =
      h2o_evloop_socket_create(context.loop, listen_on_loopback(), H2O_SOCKET_FLAG_DONT_READ);
  listener->data = &accepting;
  h2o_socket_read_start(listener, admit);
  while (h2o_evloop_run(context.loop, INT32_MAX) == 0) {
  }
  return 1;
}
