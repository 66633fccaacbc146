// Lets Ctrl-C stop a long kernel. Every loop that can run for long calls `allow_interrupt`.
#pragma once

#include <chrono>
#include <cstddef>

namespace seqimpute {

// Throws if this thread has been asked to stop. It does nothing until the bindings replace it,
// so that the kernels also build without Python.
inline void (*throw_if_interrupted)() = [] {};

// Throws if the run was interrupted. It is cheap enough for inner loops, because it reads the clock
// only when enough work has added up. `nanoseconds` is a rough guess of the work since the last
// call.
inline void allow_interrupt(std::size_t nanoseconds) {
  using Clock = std::chrono::steady_clock;
  thread_local std::size_t since_clock_was_read = 0;
  thread_local Clock::time_point next_check;

  since_clock_was_read += nanoseconds;
  if (since_clock_was_read < 100'000) return;
  since_clock_was_read = 0;

  // The check may have to wait for the GIL, so it is made at most 20 times a second.
  if (Clock::now() < next_check) return;
  throw_if_interrupted();
  next_check = Clock::now() + std::chrono::milliseconds(50);
}

}  // namespace seqimpute
