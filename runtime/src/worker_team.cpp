#include "worker_team.hpp"

#include <algorithm>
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
    while (worker->visitors.load(acquire) > 0) {  // Pairs with the release in post_to().
      backoff.pause();
    }
  }
}

Worker& WorkerTeam::choose() noexcept {
  if (const std::size_t latest = idle_.latest(); !idle_.is_busy(latest)) {
    return worker(latest);
  }
  static constinit thread_local std::size_t turn = 0;
  for (std::size_t tries = 1;; ++tries) {
    Worker& next = worker(++turn % workers_.size());
    if (!next.hogged.load(relaxed) || tries == workers_.size()) {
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
  worker.visitors.fetch_add(1, relaxed);
  worker.queue().push(job);
  // A worker that naps counts as searching, and only its loop knows that it is not running.
  const bool was_asleep = idle_.rouse(worker.index());
  worker.loop().wake();
  if (!was_asleep) {
    notify();
  }
  worker.visitors.fetch_sub(1, release);
}

void WorkerTeam::wake_one() noexcept {
  if (const auto index = idle_.rouse_any()) {
    worker(*index).loop().wake();
  }
}

bool WorkerTeam::has_work() noexcept {
  return std::ranges::any_of(workers_, [](const auto& worker) {
    return !worker->queue().is_surely_empty() || worker->forks().size() > 0;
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
  finished_.store(true, release);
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

std::vector<HeldCore> WorkerTeam::live_tasks() const {
  std::vector<HeldCore> tasks;
  for (const auto& worker : workers_) {
    worker->registry().snapshot(tasks);
  }
  return tasks;
}

}  // namespace cofuture::detail
