#include "actor.hpp"

namespace model {

void Actor::help() {
  while (!ended_.get()) {
    if (void* job = jobs_.take()) {
      static_cast<Job*>(job)->run();
    } else {
      idle();
    }
  }
}

bool Actor::run_root(TaskPromise<void>& root) {
  Outcome<void> outcome;
  outcome.expect(root);
  root.prepare(context_, nullptr, this);
  drive(root);
  help();
  ending_.take();
  CHECK(jobs_.empty());
  CHECK(!outcome.error || is_interrupt(outcome.error));
  return !outcome.error;
}

Frame* Actor::complete() noexcept {
  ending_.put(this);
  ended_.set(true);
  wake_all(&jobs_);
  return nullptr;
}

}  // namespace model
