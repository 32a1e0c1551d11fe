// The hosts of a world: how they start, crash and start again.
#include <algorithm>
#include <cctype>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/task/detail/base/text.hpp>
#include <system_error>

#include "diagnostics/task_dump.hpp"
#include "sim/world_core.hpp"

namespace cofuture::detail::simulated {
namespace {

bool is_system_error(const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const std::system_error&) {
    return true;
  } catch (...) {
    return false;
  }
}

}  // namespace

void Life::post(Job& job) noexcept { world_.queue({&job, this, nullptr}); }

// A task that is watched asks whenever one of its coroutines is about to go on, and yields about as
// often as any other.
bool Life::should_yield() noexcept {
  if (!world_.watches_every_await) {
    world_.count_budget();
    return true;
  }
  world_.tell(Moment::resuming);
  thread_state().budget = 0;
  return ++awaits_ % 128 == 0;
}

void Life::accept(FutureCore& callable) {
  world_.check_thread();
  world_.queue({&callable, this, &callable});
}

void Life::accept(FutureCore& coroutine, SpawnRecord& record) {
  world_.check_thread();
  coroutine.context().scheduler = this;
  coroutine.context().home = this;
  if (tasks.add(record, true)) {
    post(coroutine);
  } else {
    coroutine.shut_down();
    coroutine.drop_internal_ref();
  }
}

HostNumber WorldCore::number_of(const std::string& name) const {
  if (const auto number = find_host(name)) {
    return *number;
  }
  throw std::invalid_argument("the world has no host " + json_string(name));
}

HostNumber WorldCore::find_or_add(const std::string& name) {
  start_stopped_hosts();
  if (const auto number = find_host(name)) {
    return *number;
  }
  const auto is_allowed = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '-' || letter == '_' || letter == '.';
  };
  if (name.empty() || !std::ranges::all_of(name, is_allowed) || SocketAddress::try_parse(name, 0)) {
    throw std::invalid_argument("invalid name of a host " + json_string(name) +
                                ": expected one such as \"db-1\", and no address or localhost");
  }
  hosts_.emplace_back().name = name;
  const HostNumber number = add_host(name);
  start_life(number);
  return number;
}

void WorldCore::host(const std::string& name, std::function<Task<>()> main) {
  if (!main) {
    throw_invalid_argument("World::host() needs a coroutine function");
  }
  Host& added = hosts_[find_or_add(name)];
  if (added.main) {
    throw std::invalid_argument("the world has a host " + json_string(name) + " already");
  }
  added.main = std::move(main);
  spawn_main_if_due(added);
}

Executor& WorldCore::executor_of(const std::string& name) {
  return *hosts_[find_or_add(name)].life;
}

void WorldCore::wait_for(const std::string& name, FutureCore& client) {
  clients_.emplace_back();
  client.add_handle();
  clients_.back().reset(&client);
  client.set_name(name);
}

void WorldCore::start_life(HostNumber number) {
  Host& host = hosts_[number];
  host.life = &lives_.emplace_back(*this, number);
  host.was_stopped = false;
  spawn_main_if_due(host);
}

// A process that has crashed cannot touch the disk after its successor has started. So the tasks of
// the last life must have ended first.
void WorldCore::spawn_main_if_due(Host& host) {
  const Life* last = host.life_of_main;
  if (host.main && !host.life->has_crashed && last != host.life &&
      (last == nullptr || last->tasks.counts().alive() == 0)) {
    host.life_of_main = host.life;
    host.life->spawn(run_main(host, *host.life), SpawnSite()).set_name(host.name);
  }
}

Task<> WorldCore::run_main(Host& host, Life& life) {
  try {
    co_await host.main();
  } catch (const InterruptedError&) {
    if (!life.has_crashed) {
      fail(std::current_exception());
    }
  } catch (...) {
    const std::exception_ptr error = std::current_exception();
    note_failure(error, *thread_state().context->task);
    if (!life.has_crashed) {
      fail(error);
    } else if (!is_system_error(error)) {  // The crash has closed the network to it.
      report_unobserved(error, "a host failed while it was being stopped");
    }
  }
}

void WorldCore::end_life(HostNumber number) {
  Life& life = *hosts_[number].life;
  if (!std::exchange(life.has_crashed, true)) {
    reset_sockets(number);
    life.tasks.advance(Phase::aborting);
  }
}

void WorldCore::start_stopped_hosts() {
  for (HostNumber number = 0; number < hosts_.size() && !is_stopping_; ++number) {
    if (hosts_[number].was_stopped) {
      start_life(number);
    }
  }
}

void WorldCore::partition(const std::string& one, const std::string& other, bool is_cut) {
  const HostNumber first = number_of(one);
  const HostNumber second = number_of(other);
  if (first == second) {
    throw_invalid_argument("a partition needs two different hosts");
  }
  note((std::uint64_t{first} << 32U | second) * 2 + (is_cut ? 1 : 0), [&] {
    return one + " and " + other + (is_cut ? " are cut off from each other" : " are joined again");
  });
  set_partition(first, second, is_cut);
}

void WorldCore::crash(const std::string& name) {
  const HostNumber number = number_of(name);
  hosts_[number].was_stopped = false;
  if (!hosts_[number].life->has_crashed) {
    note(number, [&] { return name + " crashes"; });
    end_life(number);
  }
}

void WorldCore::restart(const std::string& name) {
  crash(name);
  if (!is_stopping_) {
    note(number_of(name), [&] { return name + " starts again"; });
    start_life(number_of(name));
  }
}

bool WorldCore::has_tasks() const noexcept {
  return std::ranges::any_of(lives_,
                             [](const Life& life) { return life.tasks.counts().alive() > 0; });
}

std::string WorldCore::dump() const {
  std::vector<InternalRef> live;
  for (const Life& life : lives_) {
    life.tasks.snapshot(live);
  }
  return dump_tasks(live, nullptr, 0);
}

}  // namespace cofuture::detail::simulated
