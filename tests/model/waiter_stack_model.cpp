// WaiterStack alone. Each node is freed as soon as its owner may, so any later access is caught.
#include <cofuture/task/detail/future/waiter_stack.hpp>
#include <memory>

#include "actor.hpp"

namespace model {
namespace {

struct Source {
  void happen() {
    outcome = 1;
    stack.close();
  }

  WaiterStack stack;
  int outcome = 0;
  int notified = 0;
};

class Node final : public WaiterNode {
 public:
  Node(Source& source, Mailbox& owner) : source_(source), owner_(owner) {}

  void notify(bool /*happened*/) noexcept override {
    order = ++source_.notified;
    owner_.put(this);
  }

  int order = 0;

 private:
  Source& source_;
  Mailbox& owner_;
};

class Party {
 public:
  explicit Party(Source& source) : source_(source) {}

  /// Joins the stack. Returns false if the stack is closed already.
  bool join() {
    node_ = std::make_unique<Node>(source_, mailbox_);
    if (!source_.stack.push(*node_)) {
      CHECK(source_.outcome == 1);
      node_.reset();
    }
    return node_ != nullptr;
  }

  /// Waits for the notification, and returns its position among the waiters that were notified.
  int await() {
    while (mailbox_.take() == nullptr) {
      sleep_on(&mailbox_);
    }
    CHECK(source_.outcome == 1);
    return std::exchange(node_, nullptr)->order;
  }

  void time_out() {
    if (source_.stack.remove(*node_)) {
      node_.reset();
    } else {
      await();
    }
  }

  void join_and_await() {
    if (join()) {
      await();
    }
  }

  void join_and_time_out() {
    if (join()) {
      time_out();
    }
  }

 private:
  Source& source_;
  Mailbox mailbox_;
  std::unique_ptr<Node> node_;
};

MODEL(stack_close_against_two_pushes, exhaustive) {
  Source source;
  Party one(source);
  Party other(source);
  in_parallel([&] { source.happen(); }, [&] { one.join_and_await(); },
              [&] { other.join_and_await(); });
}

MODEL(stack_close_against_push_and_removal, exhaustive) {
  Source source;
  Party party(source);
  in_parallel([&] { source.happen(); }, [&] { party.join_and_time_out(); });
}

MODEL(stack_removal_against_push, exhaustive) {
  Source source;
  Party oldest(source);
  Party leaver(source);
  Party newest(source);
  oldest.join();
  leaver.join();
  in_parallel([&] { leaver.time_out(); }, [&] { newest.join(); });
  source.happen();
  CHECK(oldest.await() == 1 && newest.await() == 2 && source.notified == 2);
}

MODEL(stack_removal_against_removal, exhaustive) {
  Source source;
  std::array parties{Party(source), Party(source), Party(source)};
  for (Party& party : parties) {
    party.join();
  }
  const unsigned stays = choose(3);
  in_parallel([&] { parties[(stays + 1) % 3].time_out(); },
              [&] { parties[(stays + 2) % 3].time_out(); });
  source.happen();
  CHECK(parties[stays].await() == 1 && source.notified == 1);
}

MODEL(stack_close_against_two_timeouts, preemptions(4)) {
  Source source;
  Party oldest(source);
  Party one(source);
  Party other(source);
  oldest.join();
  in_parallel([&] { source.happen(); }, [&] { one.join_and_time_out(); },
              [&] { other.join_and_time_out(); });
  CHECK(oldest.await() == 1);
}

}  // namespace
}  // namespace model
