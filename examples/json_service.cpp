// A JSON service that asks PostgreSQL and a second service at once. When its client hangs up or its
// time runs out, both are cancelled, and no line here is needed for that.
#include <cofuture/cofuture.hpp>
#include <cofuture/http.hpp>
#include <nlohmann/json.hpp>

#include "common/postgres.hpp"
#include "common/service.hpp"

namespace {

using namespace std::chrono_literals;
namespace http = cofuture::http;
using cofuture::Task;
using nlohmann::json;

const std::string usage = R"(usage: json_service --prices URL [--database CONNINFO] [FLAG...]
GET /products/ID joins a row of the table products(id text, name text) with the JSON at URL/ID,
and ?delay=SECONDS slows the query. PUT /products/ID stores {"name": "..."}.
)" + example::service_usage;

void run(example::Flags& flags) {
  const std::string prices = flags.text("--prices");
  example::Postgres database(flags.text("--database"), 8);
  example::Service service(flags);
  if (prices.empty()) {
    throw std::invalid_argument("--prices is required");
  }
  const http::Client client;

  http::Router routes;
  routes.get("/products/{id}", [&](http::Request& request) -> Task<http::Response> {
    const std::string id(request.param("id"));
    const std::string delay(request.query("delay").value_or("0"));
    auto query =
        database.query("SELECT name FROM products, pg_sleep($2) WHERE id = $1", {id, delay});
    auto call = client.get(prices + '/' + http::percent_encode(id));
    const auto [rows, price] = co_await cofuture::when_all(query, call);
    if (rows.empty()) {
      co_return http::Response(404);
    }
    json product{{"id", id}, {"name", rows[0][0]}};
    product["price"] = price.status() == 200 ? json::parse(price.body()) : json();
    co_return http::Response::json(product.dump());
  });
  routes.put("/products/{id}", [&](http::Request& request) -> Task<http::Response> {
    json product = json::parse(co_await request.read_body(4096), nullptr, false);
    if (!product.is_object() || !product["name"].is_string()) {
      co_return http::Response::text("Send {\"name\": \"...\"}\n").set_status(400);
    }
    auto store = database.query(
        "INSERT INTO products VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET name = $2",
        {std::string(request.param("id")), product["name"].get<std::string>()});
    co_await store;
    co_return http::Response(204);
  });
  service.run(routes, {.request_timeout = 5min});
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
