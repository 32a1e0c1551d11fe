// Makes HTTP requests through one Client, which keeps its connections between them.
#include <cofuture/cofuture.hpp>
#include <cofuture/http.hpp>
#include <iostream>
#include <sstream>
#include <string>
#ifdef WITH_TLS
#include <cofuture/tls.hpp>
#endif

#include "common/flags.hpp"

namespace {

namespace http = cofuture::http;

const std::string usage = R"(usage: http_client [--ca FILE]
Reads requests from its input, one on each line, and prints the status and the body of each reply.
Try: echo GET http://127.0.0.1:8080/ | http_client

  A line is METHOD URL [NAME:VALUE...] [BODY]
  --ca FILE  trusts these PEM certificates, in place of the system's
)";

http::Client make_client(const std::string& ca_file) {
  if (ca_file.empty()) {
    return http::Client();
  }
#ifdef WITH_TLS
  return http::Client(cofuture::TlsClient({.ca_file = ca_file}));
#else
  throw std::invalid_argument("--ca needs cofuture::tls, which was not built");
#endif
}

http::ClientRequest parse(const std::string& line) {
  std::istringstream words(line);
  std::string method;
  std::string url;
  words >> method >> url;
  http::ClientRequest request(method, url);
  for (std::string word; words >> word;) {
    if (const std::size_t colon = word.find(':'); colon != std::string::npos) {
      request.set_header(word.substr(0, colon), word.substr(colon + 1));
    } else {
      request.set_body(word);
    }
  }
  return request;
}

void run(example::Flags& flags) {
  const http::Client client = make_client(flags.text("--ca"));
  flags.finish();
  cofuture::Runtime runtime({.workers = 1});
  for (std::string line; std::getline(std::cin, line);) {
    try {
      const http::Response reply = runtime.block_on(client.send(parse(line)));
      std::cout << reply.status() << ' ' << reply.body() << '\n' << std::flush;
    } catch (const std::exception& error) {
      std::cout << "error: " << error.what() << '\n' << std::flush;
    }
  }
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
