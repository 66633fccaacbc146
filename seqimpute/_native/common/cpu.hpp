// The instruction sets that kernels are written for, and which of them this machine runs.
//
// The module is compiled for the oldest CPUs. A function marked TARGET_AVX2 or TARGET_AVX512 uses
// newer instructions, and may be called only if `supported_cpu_paths` lists them.
#pragma once

#include <vector>

#if defined(__x86_64__)
#define SEQIMPUTE_X86 1
#define TARGET_AVX2 __attribute__((target("avx2")))
#define TARGET_AVX512 __attribute__((target("avx512f,avx512vpopcntdq")))
#endif

// With TARGET_AVX2, this compiles all that a function calls for AVX2 too. The sanitizers check the
// same code without it, and it would make their build much slower.
#ifdef __SANITIZE_ADDRESS__
#define INLINE_ALL_CALLS
#else
#define INLINE_ALL_CALLS __attribute__((flatten))
#endif

namespace seqimpute {

enum class CpuPath { portable, avx2, avx512 };

// The instruction sets that this machine runs, slowest first.
inline std::vector<CpuPath> supported_cpu_paths() {
  std::vector<CpuPath> paths{CpuPath::portable};
#ifdef SEQIMPUTE_X86
  if (__builtin_cpu_supports("avx2")) paths.push_back(CpuPath::avx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vpopcntdq"))
    paths.push_back(CpuPath::avx512);
#endif
  return paths;
}

#ifdef SEQIMPUTE_X86
template <typename Work>
TARGET_AVX2 INLINE_ALL_CALLS void run_with_avx2(Work& work) {
  work();
}
#endif

// Calls `work()`, compiled for AVX2 unless the path is the portable one.
template <typename Work>
void run_on([[maybe_unused]] CpuPath path, Work work) {
#ifdef SEQIMPUTE_X86
  if (path != CpuPath::portable) return run_with_avx2(work);
#endif
  work();
}

}  // namespace seqimpute
