// Carries an exception out of an OpenMP region, where it would otherwise end the process.
#pragma once

#include <atomic>
#include <exception>

namespace hpcartic {

// Guard whatever may allocate, and rethrow after the region. All threads must still reach every
// worksharing construct, so guard the body of a loop and never the loop.
class FirstError {
 public:
  // Does nothing once any work has failed.
  template <class Work>
  void guard(Work work) noexcept {
    if (failed_.load(std::memory_order_relaxed)) return;
    try {
      work();
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  std::atomic<bool> failed_ = false;
  std::exception_ptr error_;
};

}  // namespace hpcartic
