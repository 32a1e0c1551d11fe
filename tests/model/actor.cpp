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

bool Actor::run_root(Frame& root) {
  root.context = &context_;
  root.completion = this;
  drive(root);
  help();
  ending_.take();
  CHECK(jobs_.empty());
  CHECK(!root.error || is_interrupt(root.error));
  return !root.error;
}

Frame* Actor::complete() noexcept {
  ending_.put(this);
  ended_.set(true);
  wake_all(&jobs_);
  return nullptr;
}

}  // namespace model
