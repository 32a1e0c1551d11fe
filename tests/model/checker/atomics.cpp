// Relacy decides which store each load sees, and what that orders. The values are kept here.
#include "atomics.hpp"

#include <algorithm>
#include <cinttypes>
#include <cstdio>
#include <cstring>
#include <memory>

#include "engine.hpp"
#include "relacy.hpp"

namespace model {
namespace {

using Fiber = rl::thread_info_base;

/// One atomic's latest stores.
struct History {
  unsigned newest() const noexcept { return stores.current_index_ % rl::atomic_history_size; }

  rl::atomic_data_impl<most_threads> stores;
  std::array<std::uint64_t, rl::atomic_history_size> values;
};

std::array<History, 512> histories;
std::int16_t histories_used = 0;

Fiber& fiber() noexcept { return *rl::ctx().threadx_; }

std::uint64_t read_memory(Location at) noexcept {
  std::uint64_t value = 0;
  std::memcpy(&value, at.address, at.size);
  return value;
}

/// Null for an atomic in static storage, which is then no more than its memory.
History* history_of(Location at) noexcept {
  // As a read, an operation races with the construction and destruction, and with nothing else.
  touch(at.address, at.size, Access::read, nullptr);
  std::int16_t* number = atomic_number(at.address);
  if (number == nullptr) {
    return nullptr;
  }
  if (*number == 0) {
    if (histories_used + 1 == std::ssize(histories)) {
      fail("too many atomics");
    }
    *number = ++histories_used;
    History& history = histories[static_cast<std::size_t>(*number)];
    std::construct_at(&history.stores);
    const unsigned first = fiber().atomic_init(&history.stores);
    std::ranges::fill(history.stores.history_[first].first_seen_order_, ~rl::timestamp_t{0});
    history.values[first] = read_memory(at);
  }
  return &histories[static_cast<std::size_t>(*number)];
}

History* begin_operation(Location at) noexcept {
  if (atomic_number(at.address) != nullptr) {
    allow_preemption();
  }
  return history_of(at);
}

void log(const char* what, Location at, std::uint64_t value, Ordering ordering) noexcept {
  if (running.replaying) {
    std::array<char, 100> text{};
    std::snprintf(text.data(), text.size(), "%s %p: %#" PRIx64 " (%s)", what, at.address, value,
                  order_names[static_cast<std::size_t>(effective(ordering))]);
    log_step(text.data(), ordering.where);
  }
}

bool acquires(Order order) noexcept { return order != Order::relaxed && order != Order::release; }

void read_newest(History& history, Order order) noexcept {
  if (acquires(order)) {
    fiber().atomic_load_acquire_rmw(&history.stores);
  } else {
    fiber().atomic_load_relaxed_rmw(&history.stores);
  }
}

unsigned read_any(History& history, Order order) noexcept {
  if (order == Order::seq_cst) {
    return fiber().atomic_load_seq_cst(&history.stores);
  }
  return acquires(order) ? fiber().atomic_load_acquire(&history.stores)
                         : fiber().atomic_load_relaxed(&history.stores);
}

void record_store(History& history, Order order) noexcept {
  if (order == Order::seq_cst) {
    fiber().atomic_store_seq_cst(&history.stores);
  } else if (order != Order::relaxed) {
    fiber().atomic_store_release(&history.stores);
  } else {
    // In Relacy, as in C++11, a thread's own stores continue its release sequence. Not in C++20.
    const unsigned index = fiber().atomic_store_relaxed(&history.stores);
    std::ranges::fill(history.stores.history_[index].acq_rel_order_, 0);
  }
}

void record_modification(History& history, Order order) noexcept {
  constexpr std::array calls{&Fiber::atomic_rmw_relaxed, &Fiber::atomic_rmw_acquire,
                             &Fiber::atomic_rmw_release, &Fiber::atomic_rmw_acq_rel,
                             &Fiber::atomic_rmw_seq_cst};
  bool unused = false;
  (fiber().*calls[static_cast<std::size_t>(order)])(&history.stores, unused);
}

void write(History* history, Location at, std::uint64_t value) noexcept {
  const std::uint64_t before = read_memory(at);
  std::memcpy(const_cast<void*>(at.address), &value, at.size);
  running.changes += read_memory(at) != before ? 1 : 0;
  if (history != nullptr) {
    history->values[history->newest()] = read_memory(at);
  }
}

void replace(History* history, Location at, std::uint64_t value, Ordering ordering) noexcept {
  if (history != nullptr) {
    record_modification(*history, effective(ordering));
  }
  write(history, at, value);
  log("modify", at, read_memory(at), ordering);
}

std::uint64_t apply(Change change, std::uint64_t value, std::uint64_t operand) noexcept {
  switch (change) {
    case Change::exchange:
      break;
    case Change::add:
      return value + operand;
    case Change::bit_and:
      return value & operand;
    case Change::bit_or:
      return value | operand;
    case Change::bit_xor:
      return value ^ operand;
  }
  return operand;
}

}  // namespace

void forget_atomics() noexcept { histories_used = 0; }

std::uint64_t load(Location at, Ordering ordering) noexcept {
  History* history = begin_operation(at);
  if (history == nullptr) {
    return read_memory(at);
  }
  unsigned seen = history->newest();
  if (running.stale_reads_left == 0) {
    read_newest(*history, effective(ordering));
  } else {
    seen = read_any(*history, effective(ordering));
  }
  const bool stale = seen != history->newest();
  running.stale_reads_left -= stale ? 1 : 0;
  log(stale ? "STALE load" : "load", at, history->values[seen], ordering);
  return history->values[seen];
}

std::uint64_t load_newest(Location at) noexcept {
  if (History* history = history_of(at)) {
    read_newest(*history, Order::relaxed);
  }
  return read_memory(at);
}

void store(Location at, std::uint64_t value, Ordering ordering) noexcept {
  History* history = begin_operation(at);
  if (history != nullptr) {
    record_store(*history, effective(ordering));
  }
  write(history, at, value);
  log("store", at, value, ordering);
}

std::uint64_t modify(Location at, Change change, std::uint64_t operand,
                     Ordering ordering) noexcept {
  History* history = begin_operation(at);
  const std::uint64_t before = read_memory(at);
  replace(history, at, apply(change, before, operand), ordering);
  return before;
}

std::uint64_t compare_exchange(Location at, std::uint64_t expected, std::uint64_t desired,
                               Ordering success, Ordering failure) noexcept {
  History* history = begin_operation(at);
  const std::uint64_t before = read_memory(at);
  if (before == expected) {
    replace(history, at, desired, success);
  } else if (history != nullptr) {
    read_newest(*history, effective(failure));
    log("failed exchange", at, before, failure);
  }
  return before;
}

bool fails_spuriously() noexcept { return running.strategy == Strategy::random && choose(8) == 0; }

void retire(Location at) noexcept {
  touch(at.address, at.size, Access::write, __builtin_return_address(0));
}

}  // namespace model
