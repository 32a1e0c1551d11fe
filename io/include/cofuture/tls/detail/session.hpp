// The part of TlsStream that does not depend on the stream underneath, and so is compiled.
#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <memory>
#include <string>

namespace cofuture::detail {

class TlsConfig;

/// Carries the encrypted bytes.
class TlsTransport {
 public:
  virtual ~TlsTransport() = default;
  virtual Task<std::size_t> read(MutableBuffer buffer) = 0;
  virtual Task<std::size_t> write(ConstBuffer data) = 0;
};

/// What the handshake settled.
struct TlsFacts {
  std::string version;
  std::string alpn;
  std::string server_name;
  std::string peer_subject;
};

/// Its state is on the heap, so that it may move while a call is pending.
class TlsSession {
 public:
  /// A server's side.
  explicit TlsSession(std::shared_ptr<const TlsConfig> config);
  /// A client's side.
  TlsSession(std::shared_ptr<const TlsConfig> config, const std::string& host);

  TlsSession(TlsSession&& other) noexcept;
  TlsSession& operator=(TlsSession&& other) noexcept;
  ~TlsSession();

  Task<> handshake(std::unique_ptr<TlsTransport> transport);
  Task<std::size_t> read(MutableBuffer buffer);
  Task<std::size_t> write(ConstBuffer data);
  Task<> read_exact(MutableBuffer buffer);
  Task<> shutdown();

  TlsTransport& transport() const;
  const TlsFacts& facts() const;

 private:
  class State;

  /// Throws std::logic_error after a move.
  State& state() const;

  std::unique_ptr<State> state_;
};

}  // namespace cofuture::detail
