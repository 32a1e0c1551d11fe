#include "scheduler/worker_team.hpp"

#include <utility>

namespace cofuture::detail {

WorkerTeam::WorkerTeam(Scheduler& scheduler, TeamOwner& owner,
                       std::vector<std::unique_ptr<EventLoop>> loops)
    : scheduler_(scheduler), owner_(owner), idle_(loops.size()) {
  for (auto& loop : loops) {
    workers_.push_back(
        std::make_unique<Worker>(*this, workers_.size(), loops.size(), std::move(loop)));
  }
}

WorkerTeam::~WorkerTeam() {
  for (const auto& worker : workers_) {
    Backoff backoff;
    while (worker->posts_under_way.load(acquire) > 0) {  // Pairs with the release in post_to().
      backoff.pause();
    }
  }
}

Worker& WorkerTeam::choose() noexcept {
  if (const std::size_t latest = idle_.latest(); !idle_.is_busy(latest)) {
    return worker(latest);
  }
  static constinit thread_local std::size_t rotation = 0;
  for (std::size_t tries = 1;; ++tries) {
    Worker& next = worker(++rotation % workers_.size());
    if (!next.needs_rescue.load(relaxed) || tries == workers_.size()) {
      return next;
    }
  }
}

void WorkerTeam::post(Job& job) noexcept {
  if (Worker* worker = own_worker()) {
    worker->post(job);
  } else {
    post_to(choose(), job);
  }
}

void WorkerTeam::post_to(Worker& worker, Job& job) noexcept {
  // Once the job is queued it may end the last task, and the runtime may be destroyed.
  worker.posts_under_way.fetch_add(1, relaxed);
  worker.queue().push(job);
  // The loop is woken even if the worker is not marked as asleep: a worker in a short sleep counts
  // as searching, and only its loop knows that it is blocked.
  const bool was_asleep = idle_.try_end_sleep(worker.index());
  worker.loop().wake();
  if (!was_asleep) {
    notify();
  }
  worker.posts_under_way.fetch_sub(1, release);  // Pairs with the acquire in ~WorkerTeam.
}

void WorkerTeam::wake_one() noexcept {
  if (const auto index = idle_.pick_worker_to_wake()) {
    worker(*index).loop().wake();
  }
}

void WorkerTeam::wake_more_thieves() noexcept {
  for (int count = 0; count < 2; ++count) {
    if (const auto index = idle_.pick_further_searcher()) {
      worker(*index).loop().wake();
    }
  }
}

bool WorkerTeam::has_work() noexcept {
  return idle_.any_active([this](std::size_t index) {
    return !worker(index).queue().is_surely_empty() || worker(index).forks().size() > 0;
  });
}

bool WorkerTeam::finish_if_done() noexcept {
  if (finished_.load(acquire)) {  // Pairs with the release in finish().
    return true;
  }
  if (!idle_.all_asleep() || !owner_.is_finished()) {
    return false;
  }
  finish();
  return true;
}

void WorkerTeam::finish() noexcept {
  finished_.store(true, release);  // Pairs with the acquire in finish_if_done().
  for (const auto& worker : workers_) {
    worker->loop().wake();
  }
}

TaskCounts WorkerTeam::task_counts() const noexcept {
  TaskCounts total;
  for (const auto& worker : workers_) {
    const TaskCounts counts = worker->registry().counts();
    total.accepted += counts.accepted;
    total.succeeded += counts.succeeded;
    total.failed += counts.failed;
    total.cancelled += counts.cancelled;
  }
  return total;
}

std::vector<InternalRef> WorkerTeam::live_tasks() const {
  std::vector<InternalRef> tasks;
  for (const auto& worker : workers_) {
    worker->registry().snapshot(tasks);
  }
  return tasks;
}

}  // namespace cofuture::detail
