#include <cofuture/sim/world.hpp>

#include "sim/world_core.hpp"

namespace cofuture::sim {

using detail::simulated::WorldCore;

World::World(const WorldOptions& options) : core_(std::make_unique<WorldCore>(options)) {}

World::~World() { WorldCore::destroy(core_); }

WorldCore& World::core() const {
  core_->check_thread();
  return *core_;
}

void World::host(const std::string& name, std::function<Task<>()> main) {
  core().host(name, std::move(main));
}

Executor& World::executor(const std::string& name) { return core().executor_of(name); }

void World::wait_for(const std::string& name, detail::FutureCore& client) {
  core().wait_for(name, client);
}

void World::schedule(detail::Nanoseconds time, std::function<void()> action) {
  core().schedule(time, std::move(action));
}

void World::run() { core().run(); }

void World::partition(const std::string& one, const std::string& other) {
  core().partition(one, other, true);
}

void World::heal(const std::string& one, const std::string& other) {
  core().partition(one, other, false);
}

void World::crash(const std::string& name) { core().crash(name); }
void World::restart(const std::string& name) { core().restart(name); }
std::uint64_t World::seed() const noexcept { return core_->options.seed; }
std::uint64_t World::trace_hash() const noexcept { return core_->trace.hash(); }
std::string World::trace() const { return core().trace.text(); }

std::uint64_t random() {
  detail::simulated::System* world = detail::simulated::System::current();
  if (world == nullptr) {
    detail::throw_logic_error("sim::random() was called on a thread that has no sim::World");
  }
  const std::uint64_t number = world->chance.next();
  world->note(number, [number] { return "sim::random() gives " + std::to_string(number); });
  return number;
}

}  // namespace cofuture::sim
