// WaiterStack alone. Each node is freed as soon as its owner may, so any later access is caught.
#include <cofuture/task/detail/waiter_stack.hpp>
#include <memory>

#include "actor.hpp"

namespace model {
namespace {

struct Occasion {
  void happen() {
    outcome = 1;
    stack.close();
  }

  WaiterStack stack;
  int outcome = 0;
  int notified = 0;
};

class Node final : public Waiter {
 public:
  Node(Occasion& occasion, Mailbox& owner) : occasion_(occasion), owner_(owner) {}

  void notify(bool /*happened*/) noexcept override {
    turn = ++occasion_.notified;
    owner_.put(this);
  }

  int turn = 0;

 private:
  Occasion& occasion_;
  Mailbox& owner_;
};

class Party {
 public:
  explicit Party(Occasion& occasion) : occasion_(occasion) {}

  /// Returns false if it came too late.
  bool join() {
    node_ = std::make_unique<Node>(occasion_, mailbox_);
    if (!occasion_.stack.push(*node_)) {
      CHECK(occasion_.outcome == 1);
      node_.reset();
    }
    return node_ != nullptr;
  }

  /// Returns its place among those notified.
  int await() {
    while (mailbox_.take() == nullptr) {
      sleep_on(&mailbox_);
    }
    CHECK(occasion_.outcome == 1);
    return std::exchange(node_, nullptr)->turn;
  }

  void time_out() {
    if (occasion_.stack.remove(*node_)) {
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
  Occasion& occasion_;
  Mailbox mailbox_;
  std::unique_ptr<Node> node_;
};

MODEL(stack_close_against_two_pushes, exhaustive) {
  Occasion occasion;
  Party one(occasion);
  Party other(occasion);
  in_parallel([&] { occasion.happen(); }, [&] { one.join_and_await(); },
              [&] { other.join_and_await(); });
}

MODEL(stack_close_against_push_and_removal, exhaustive) {
  Occasion occasion;
  Party party(occasion);
  in_parallel([&] { occasion.happen(); }, [&] { party.join_and_time_out(); });
}

MODEL(stack_removal_against_push, exhaustive) {
  Occasion occasion;
  Party oldest(occasion);
  Party leaver(occasion);
  Party newest(occasion);
  oldest.join();
  leaver.join();
  in_parallel([&] { leaver.time_out(); }, [&] { newest.join(); });
  occasion.happen();
  CHECK(oldest.await() == 1 && newest.await() == 2 && occasion.notified == 2);
}

MODEL(stack_removal_against_removal, exhaustive) {
  Occasion occasion;
  std::array parties{Party(occasion), Party(occasion), Party(occasion)};
  for (Party& party : parties) {
    party.join();
  }
  const unsigned stays = choose(3);
  in_parallel([&] { parties[(stays + 1) % 3].time_out(); },
              [&] { parties[(stays + 2) % 3].time_out(); });
  occasion.happen();
  CHECK(parties[stays].await() == 1 && occasion.notified == 1);
}

MODEL(stack_close_against_two_timeouts, preemptions(4)) {
  Occasion occasion;
  Party oldest(occasion);
  Party one(occasion);
  Party other(occasion);
  oldest.join();
  in_parallel([&] { occasion.happen(); }, [&] { one.join_and_time_out(); },
              [&] { other.join_and_time_out(); });
  CHECK(oldest.await() == 1);
}

}  // namespace
}  // namespace model
