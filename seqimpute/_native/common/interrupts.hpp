// Places where a long kernel can be stopped, so that Ctrl-C need not wait for it.
#pragma once

#include <chrono>
#include <cstddef>

namespace seqimpute {

// Throws if this thread's work is no longer wanted. The bindings set it.
inline void (*throw_if_stopped)() = [] {};

// `work` is roughly the nanoseconds since the last call. It only spares a look at the clock.
inline void checkpoint(std::size_t work) {
  using Clock = std::chrono::steady_clock;
  thread_local std::size_t spent = 0;
  thread_local Clock::time_point due;
  if ((spent += work) < 100'000) return;
  spent = 0;
  if (Clock::now() < due) return;
  throw_if_stopped();  // it may wait for the GIL, so not too often
  due = Clock::now() + std::chrono::milliseconds(50);
}

}  // namespace seqimpute
