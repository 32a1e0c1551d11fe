// One ordering is weakened at run time, found by its place in the source. So one build serves for
// every mutant.
#include <algorithm>
#include <cstdio>
#include <sstream>

#include "engine.hpp"

namespace model {
namespace {

struct Mutation {
  std::string file;
  unsigned line = 0;
  unsigned column = 0;
  Order order = Order::relaxed;
};

Mutation mutation;

/// A hash set, since nothing here may allocate during an execution.
std::array<std::source_location, 1021> reached;

void note(std::source_location where) noexcept {
  std::size_t index = (where.line() * 101 + where.column()) % reached.size();
  for (; reached[index].line() != 0; index = (index + 1) % reached.size()) {
    const std::source_location& known = reached[index];
    if (known.line() == where.line() && known.column() == where.column() &&
        known.file_name() == where.file_name()) {
      return;
    }
  }
  reached[index] = where;
}

}  // namespace

bool weaken(std::string_view text) {
  std::istringstream fields{std::string(text)};
  char colon = 0;
  char equals = 0;
  std::string order;
  std::getline(fields, mutation.file, ':') >> mutation.line >> colon >> mutation.column >> equals >>
      order;
  const auto* name = std::ranges::find(order_names, order);
  mutation.order = static_cast<Order>(name - order_names.begin());
  return colon == ':' && equals == '=' && name != order_names.end();
}

Order effective(Ordering ordering) noexcept {
  const std::source_location& where = ordering.where;
  if (ordering.order == Order::relaxed) {
    return Order::relaxed;
  }
  note(where);
  const bool chosen = where.line() == mutation.line && where.column() == mutation.column &&
                      where.file_name() == mutation.file;
  return chosen ? mutation.order : ordering.order;
}

void print_reached(const char* model) {
  for (const std::source_location& where : reached) {
    if (where.line() != 0) {
      std::printf("reached %s %s:%u:%u\n", model, where.file_name(), where.line(), where.column());
    }
  }
  reached = {};
}

}  // namespace model
