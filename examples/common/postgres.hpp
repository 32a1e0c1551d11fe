// PostgreSQL through libpq's non-blocking calls. An interrupt cancels the query on the server.
#pragma once

#include <libpq-fe.h>

#include <array>
#include <cofuture/cofuture.hpp>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace example {

/// A fixed number of connections, each made when it is first needed. Give the server as a socket's
/// folder or as `hostaddr`, since libpq blocks to look a name up.
class Postgres {
 public:
  using Rows = std::vector<std::vector<std::string>>;

  Postgres(std::string settings, std::size_t connections)
      : settings_(std::move(settings)), turns_(connections), idle_(connections) {}

  /// Runs one statement, in which $1, $2 and so on stand for the parameters.
  cofuture::Task<Rows> query(std::string statement, std::vector<std::string> parameters) {
    const auto turn = co_await turns_.permit();
    Connection connection = idle_.try_receive().value_or(nullptr);
    if (!connection) {
      connection = co_await connect();
    }
    try {
      Rows rows = co_await run(connection.get(), statement, parameters);
      static_cast<void>(idle_.try_send(std::move(connection)));
      co_return rows;
    } catch (const cofuture::InterruptedError&) {
      // The server would not notice a closed connection until the query had ended.
    }
    co_await cofuture::shield(cofuture::submit(cancel, std::move(connection)));
    throw cofuture::InterruptedError();
  }

 private:
  template <auto Free>
    requires std::is_pointer_v<decltype(Free)>
  struct FreeWith {
    void operator()(auto* object) const { Free(object); }
  };
  using Connection = std::unique_ptr<PGconn, FreeWith<PQfinish>>;
  using Result = std::unique_ptr<PGresult, FreeWith<PQclear>>;

  static void require(bool holds, const PGconn* connection) {
    if (!holds) {
      throw std::runtime_error(std::string("PostgreSQL: ") + PQerrorMessage(connection));
    }
  }

  /// This blocks, so it runs on the pool.
  static void cancel(Connection connection) {
    const std::unique_ptr<PGcancel, FreeWith<PQfreeCancel>> request(PQgetCancel(connection.get()));
    std::array<char, 256> reason{};
    PQcancel(request.get(), reason.data(), reason.size());
  }

  cofuture::Task<Connection> connect() const {
    Connection connection(PQconnectStart(settings_.c_str()));
    require(PQstatus(connection.get()) != CONNECTION_BAD, connection.get());
    for (auto next = PGRES_POLLING_WRITING; next != PGRES_POLLING_OK;) {
      const int fd = PQsocket(connection.get());
      if (next == PGRES_POLLING_READING) {
        co_await cofuture::wait_readable(fd);
      } else {
        co_await cofuture::wait_writable(fd);
      }
      next = PQconnectPoll(connection.get());
      require(next != PGRES_POLLING_FAILED, connection.get());
    }
    require(PQsetnonblocking(connection.get(), 1) == 0, connection.get());
    co_return connection;
  }

  static cofuture::Task<Result> next_result(PGconn* connection) {
    while (PQisBusy(connection) == 1) {
      co_await cofuture::wait_readable(PQsocket(connection));
      require(PQconsumeInput(connection) == 1, connection);
    }
    co_return Result(PQgetResult(connection));
  }

  static cofuture::Task<Rows> run(PGconn* connection, const std::string& statement,
                                  const std::vector<std::string>& parameters) {
    std::vector<const char*> values;
    for (const std::string& parameter : parameters) {
      if (parameter.find('\0') != std::string::npos) {
        throw std::invalid_argument("PostgreSQL's text cannot hold a NUL");
      }
      values.push_back(parameter.c_str());
    }
    require(PQsendQueryParams(connection, statement.c_str(), static_cast<int>(values.size()),
                              nullptr, values.data(), nullptr, nullptr, 0) == 1,
            connection);
    for (int unsent = 0; (unsent = PQflush(connection)) != 0;) {
      require(unsent == 1, connection);
      co_await cofuture::wait_writable(PQsocket(connection));
    }

    Rows rows;
    while (const Result result = co_await next_result(connection)) {
      require(PQresultStatus(result.get()) != PGRES_FATAL_ERROR, connection);
      for (int row = 0; row < PQntuples(result.get()); ++row) {
        rows.emplace_back();
        for (int column = 0; column < PQnfields(result.get()); ++column) {
          rows.back().emplace_back(PQgetvalue(result.get(), row, column));
        }
      }
    }
    co_return rows;
  }

  std::string settings_;
  cofuture::Semaphore turns_;
  cofuture::Channel<Connection> idle_;
};

}  // namespace example
