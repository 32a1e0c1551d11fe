// How a world runs: its steps, its failures and its end.
#include "sim/world_core.hpp"

#include <algorithm>
#include <cmath>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <cstdlib>
#include <string_view>
#include <utility>

namespace cofuture::detail::simulated {
namespace {

SystemOptions checked_options(const sim::WorldOptions& options) {
  if (thread_state().loop != nullptr) {
    throw_logic_error("a sim::World needs a thread that is no worker and has no other World");
  }
  if (options.min_latency <= Nanoseconds() || options.max_latency < options.min_latency ||
      options.max_latency > std::chrono::hours(24)) {
    throw_invalid_argument("a World needs 0 < min_latency <= max_latency <= 24 hours");
  }
  if (std::isnan(options.datagram_loss) || options.datagram_loss < 0 || options.datagram_loss > 1) {
    throw_invalid_argument("a World's datagram_loss must be from 0 to 1");
  }
  const char* variable = ::secure_getenv("COFUTURE_TRACE");
  const std::string_view wish = variable != nullptr ? variable : "";
  return {options.seed,
          options.min_latency,
          options.max_latency,
          options.datagram_loss,
          options.allow_real_files,
          options.trace || (!wish.empty() && wish != "0")};
}

/// Says where the user's code goes on when `job` runs, if that can be told.
std::string place_of([[maybe_unused]] const Job& job) {
#ifdef __cpp_rtti
  if (const auto* wait = dynamic_cast<const Wait*>(&job); wait != nullptr && wait->context()) {
    return first_place_of(wait->waiting_frame());
  }
#endif
  return "";
}

std::string message_of(const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const std::exception& known) {
    return known.what();
  } catch (const InterruptedError&) {
    return "a task was interrupted";
  } catch (...) {
    return "an exception that is no std::exception";
  }
}

}  // namespace

std::string first_place_of(const Frame* frame) {
  const std::string chain = render_chain(chain_from(frame));
  const std::size_t first = chain.find_first_not_of(' ');
  return chain.empty() ? "" : " in " + chain.substr(first, chain.find('\n') - first);
}

WorldCore::WorldCore(const sim::WorldOptions& chosen)
    : System(checked_options(chosen)),
      max_steps_(chosen.max_steps),
      outer_policy_(std::exchange(thread_state().blocking_policy, this)),
      outer_select_state_(std::exchange(thread_state().select_state, chance.next())) {
  ThreadState& thread = thread_state();
  thread.simulation = this;
  thread.timers = &timers;
  thread.loop = &loop();
}

void WorldCore::destroy(std::unique_ptr<WorldCore>& core) noexcept {
  if (core->thread_ != std::this_thread::get_id() || core->is_in_run_) {
    fatal("a sim::World must be destroyed by its own thread, and not inside run()");
  }
  const bool has_ended = core->stop();
  if (has_ended) {
    // What is left belongs to foreign coroutines, and to the network.
    do {
      core->loop().drain();
    } while (core->timers.close() > 0 || core->step());
    core->clients_.clear();
    core->due_actions_.clear();
    core->hosts_.clear();
  }
  ThreadState& thread = thread_state();
  thread.simulation = nullptr;
  thread.timers = nullptr;
  thread.loop = nullptr;
  thread.blocking_policy = core->outer_policy_;
  thread.select_state = core->outer_select_state_;
  if (!has_ended) {
    // A coroutine that waits cannot be destroyed, and it points to its world.
    try {
      throw std::logic_error("they are left waiting:\n" + core->dump());
    } catch (...) {
      report_unobserved(std::current_exception(), "tasks of a sim::World ignored its end");
    }
    static constinit Atomic<WorldCore*> last_kept{nullptr};
    WorldCore* kept = core.release();
    kept->kept_before_ = last_kept.exchange(kept, relaxed);
  }
}

void WorldCore::check_thread() const {
  if (thread_ != std::this_thread::get_id()) {
    throw_logic_error("another thread used a sim::World, and such a run cannot be repeated");
  }
}

void WorldCore::will_block(FutureCore* /*awaited*/, Deadline /*deadline*/) {
  throw_logic_error(
      "a blocking wait would stop a sim::World; use co_await in a task, or call run() first");
}

std::optional<Caller> WorldCore::caller() const noexcept {
  if (running_ == nullptr) {
    return std::nullopt;
  }
  return Caller{running_->host, running_->has_crashed};
}

void WorldCore::fail(std::exception_ptr error) noexcept {
  if (!failure_) {
    failure_ = std::move(error);
  }
}

void WorldCore::queue(const Ready& ready) noexcept {
  if (thread_ == std::this_thread::get_id()) {
    ready_.push_back(ready);
    return;
  }
  const std::scoped_lock lock(foreign_mutex_);
  foreign_.push_back(ready);
  has_foreign_.store(true, relaxed);
  foreign_arrived_.notify_one();
}

bool WorldCore::take_foreign_jobs(Nanoseconds patience) noexcept {
  std::unique_lock lock(foreign_mutex_);
  if (!foreign_arrived_.wait_for(lock, patience, [this] { return !foreign_.empty(); })) {
    return false;
  }
  ready_.insert(ready_.end(), foreign_.begin(), foreign_.end());
  foreign_.clear();
  has_foreign_.store(false, relaxed);
  fail(std::make_exception_ptr(std::logic_error(
      "a real thread woke a task of the world, and such a run cannot be repeated")));
  return true;
}

void WorldCore::schedule(Nanoseconds time, std::function<void()> action) {
  if (!action) {
    throw_invalid_argument("World::at() needs an action");
  }
  // A timer must not run the user's code.
  after(std::max(time - elapsed(), Nanoseconds()), [this, action = std::move(action)]() mutable {
    due_actions_.push_back(std::move(action));
  });
}

/// Returns false if nothing can happen any more.
bool WorldCore::step() noexcept {
  constexpr std::uint64_t steps_between_timers = 128;
  if (has_foreign_.load(relaxed)) {
    take_foreign_jobs({});
  }
  poll();
  if (ready_.empty() && timers.next_deadline() == never) {
    return false;
  }
  if (ready_.empty()) {
    timers.advance_to(timers.next_deadline());
  }
  // Busy tasks hold the clock, but not a timer that is due already.
  if (++steps_ % steps_between_timers == 0 || ready_.empty()) {
    timers.expire(timers.now());
  } else {
    run_job();
  }
  return true;
}

void WorldCore::run_job() noexcept {
  const std::uint64_t pick = chance.below(ready_.size());
  std::swap(ready_[pick], ready_.back());
  const Ready next = ready_.back();
  ready_.pop_back();
  note(pick << 32U | next.life->host,
       [&] { return hosts_[next.life->host].name + " runs" + place_of(*next.job); });
  running_ = next.life;
  if (next.callable != nullptr && next.life->has_crashed) {
    next.callable->cancel(false);
  }
  tell(Moment::resuming);
  {
    const EnterContext context(next.callable != nullptr ? &next.life->for_callables : nullptr);
    next.job->run();
  }
  tell(Moment::suspended);
  running_ = nullptr;
  if (next.life->has_crashed) {
    spawn_main_if_due(hosts_[next.life->host]);
  }
}

void WorldCore::tell(Moment moment) noexcept {
  if (watches_every_await && running_ != nullptr && running_->host == 0) {
    on_moment(moment);
  }
}

void WorldCore::run() {
  if (std::exchange(is_in_run_, true)) {
    throw_logic_error("World::run() was called inside run()");
  }
  try {
    start_stopped_hosts();
    run_clients();
    if (stops_after_run && !stop()) {
      throw std::runtime_error("tasks go on though their hosts were stopped\n" + dump());
    }
  } catch (...) {
    fail(std::current_exception());
  }
  std::exception_ptr failure;
  if (failure_) {
    // The exception will destroy what the tasks use, so they end first. They do so outside any
    // handler, and after the trace has been copied.
    failure = as_failure(failure_);
    stop();
    failure_ = nullptr;
  }
  is_in_run_ = false;
  if (failure) {
    std::rethrow_exception(failure);
  }
}

void WorldCore::run_clients() {
  const std::uint64_t first_step = steps_;
  for (std::size_t ended = 0; !failure_;) {
    if (!due_actions_.empty()) {
      const std::function<void()> action = std::move(due_actions_.front());
      due_actions_.pop_front();
      action();
    } else if (ended == clients_.size()) {
      return;
    } else if (clients_[ended]->status().is_stopped()) {
      ++ended;
    } else if (steps_ - first_step >= max_steps_) {
      throw std::runtime_error("the clients have not ended after " + std::to_string(max_steps_) +
                               " steps\n" + dump());
    } else if (!step() && !failure_ && due_actions_.empty()) {
      throw std::runtime_error(
          "every task waits, and no timer is left (a world cannot wait for a real thread)\n" +
          dump());
    }
  }
}

bool WorldCore::stop() noexcept {
  // A real thread may be in the middle of waking a task, which an interrupt cannot undo.
  constexpr std::chrono::milliseconds patience{200};
  watches_every_await = false;
  is_stopping_ = true;
  for (HostNumber number = 0; number < hosts_.size(); ++number) {
    hosts_[number].was_stopped |= !hosts_[number].life->has_crashed;
    end_life(number);
  }
  for (const std::uint64_t first_step = steps_;
       !has_given_up_ && (has_tasks() || !ready_.empty());) {
    if (steps_ - first_step >= std::max<std::uint64_t>(max_steps_, 100'000) ||
        (!step() && !take_foreign_jobs(patience))) {
      has_given_up_ = true;
    }
  }
  is_stopping_ = false;
  return !has_tasks() && ready_.empty();
}

void WorldCore::check_clients() {
  for (const auto& client : clients_) {
    if (!client->status().is_stopped()) {
      throw_logic_error("a client has not ended; call run() after adding it");
    }
    if (client->state() == State::exceptional && !client->status().is_failure_seen()) {
      std::rethrow_exception(client->observe_error());
    }
  }
}

std::exception_ptr WorldCore::as_failure(const std::exception_ptr& cause,
                                         const std::string& when) const noexcept try {
  const std::string prefix = when.empty() ? "" : when + ", ";
  try {
    std::rethrow_exception(cause);
  } catch (const sim::Failure& failure) {
    if (when.empty()) {
      return cause;
    }
    std::throw_with_nested(sim::Failure(options.seed, prefix + failure.what()));
  } catch (...) {
    const std::string seed = std::to_string(options.seed);
    std::string text = prefix + "seed " + seed + " failed: " + message_of(cause);
    text += (text.ends_with('\n') ? "" : "\n") + backtrace_of(cause);
    const std::string repeat = stops_after_run ? "COFUTURE_SEED=" + seed + ' ' : "";
    text += options.trace ? "The events, by second:\n" + trace.text()
                          : "To see the events, run with " + repeat + "COFUTURE_TRACE=1";
    std::throw_with_nested(sim::Failure(options.seed, text));
  }
} catch (...) {
  return std::current_exception();  // Only a throw can nest one exception in another.
}

}  // namespace cofuture::detail::simulated
