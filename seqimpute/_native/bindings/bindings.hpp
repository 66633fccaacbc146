// The Python face of the kernels: checks shapes, allocates results and releases the GIL.
// kernels.pyi documents each function.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <memory>
#include <stdexcept>

namespace seqimpute {

namespace nb = nanobind;

template <typename T, typename Shape = nb::ndim<1>>
using Input = nb::ndarray<const T, Shape, nb::c_contig, nb::device::cpu>;
template <typename T>
using Output = nb::ndarray<nb::numpy, T>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <typename T>
Output<T> hand_over(std::unique_ptr<T[]> data, std::initializer_list<std::size_t> shape) {
  nb::capsule owner(data.get(), [](void* p) noexcept { delete[] static_cast<T*>(p); });
  return Output<T>(data.release(), shape, owner);
}

template <typename T>
Output<T> hand_over(std::vector<T>&& values) {
  auto* kept = new std::vector<T>(std::move(values));
  nb::capsule owner(kept, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return Output<T>(kept->data(), {kept->size()}, owner);
}

template <typename Work>
auto released(Work work) {
  nb::gil_scoped_release released;
  return work();
}

void bind_pairs(nb::module_& module);
void bind_genotypes(nb::module_& module);
void bind_phenotypes(nb::module_& module);
void bind_mixtures(nb::module_& module);

}  // namespace seqimpute
