// An Executor of your own. This one is the main thread's event loop, as a GUI has: callables and
// coroutines that are given to it run on that thread, whichever thread wakes them.
#include <cofuture/cofuture.hpp>
#include <condition_variable>
#include <deque>
#include <iostream>
#include <mutex>
#include <string>
#include <thread>

#include "common/flags.hpp"

namespace {

constexpr std::string_view usage = R"(usage: custom_executor
Runs FutureTasks and Tasks on a main loop that implements cofuture::Executor.
)";

class MainLoop final : public cofuture::Executor {
 public:
  // All that an executor must supply. Any thread may call it.
  void post(cofuture::Job& job) noexcept override {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(&job);
    posted_.notify_one();  // Under the lock: once the job has run, the loop may be gone.
  }

  /// Runs jobs until `last`, which must be a task of this loop, is done.
  void run_until(const cofuture::FutureTask<>& last) {
    while (!last.is_done()) {
      std::unique_lock lock(mutex_);
      posted_.wait(lock, [this] { return !jobs_.empty(); });
      cofuture::Job* job = jobs_.front();
      jobs_.pop_front();
      lock.unlock();
      job->run();
    }
  }

 private:
  std::mutex mutex_;
  std::condition_variable posted_;
  std::deque<cofuture::Job*> jobs_;
};

const std::thread::id main_thread = std::this_thread::get_id();

// Out of line, since a compiler may take the thread's id to be constant in a coroutine.
[[gnu::noinline]] void say(const std::string& text) {
  std::cout << (std::this_thread::get_id() == main_thread ? "[main] " : "[pool] ") << text << '\n';
}

int load_document() {
  say("loading the document");
  return 12;
}

cofuture::Task<> open_document(MainLoop& loop, cofuture::ThreadPool& pool) {
  say("a coroutine starts");
  const int pages = co_await pool.submit(load_document);
  say("it resumes with " + std::to_string(pages) + " pages");

  cofuture::FutureTask<> repaint([] { say("a FutureTask repaints the window"); });
  loop.execute(repaint);
  co_await repaint;
}

void run(example::Flags& flags) {
  flags.finish();
  MainLoop loop;
  cofuture::ThreadPool pool;
  const auto opened = loop.spawn(open_document(loop, pool));
  loop.run_until(opened);
  opened.get();
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
