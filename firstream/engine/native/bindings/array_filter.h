// Filters NumPy blocks into new arrays. Through Python, or even the buffer protocol, checking a short block
// and making its result would take a third of the time.
#pragma once

#include "bindings.h"

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <numpy/arrayobject.h>

namespace firstream {

template <class T>
class ArrayFilter {
  public:
    // `make_plain` gets the arguments of any call whose block is not plain. It converts the block, or raises.
    ArrayFilter(std::shared_ptr<Pipeline<T>> pipeline, nb::callable make_plain)
        : is_flat(pipeline->shape.inputs == 1 && pipeline->shape.outputs == 1),
          pipeline_(pipeline),
          make_plain_(make_plain) {
        // Not as the module loads, since a card's process does without NumPy.
        if (PyArray_ImportNumPyAPI() < 0) throw nb::python_error();
    }

    bool is_flat;  // whether the last result was 1-D

    // Returns process(block) as a built-in function, which Python calls sooner than one of nanobind's.
    static nb::object function_of(nb::handle self) {
        static PyMethodDef definition{"process", reinterpret_cast<PyCFunction>(reinterpret_cast<void*>(call)),
                                      METH_FASTCALL | METH_KEYWORDS,
                                      "process($self, block)\n--\n\nSee Convolver.process."};
        return nb::steal(PyCFunction_New(&definition, self.ptr()));
    }

  private:
    static constexpr int type = std::is_same_v<T, float> ? NPY_FLOAT : NPY_DOUBLE;

    static PyObject* call(PyObject* self, PyObject* const* arguments, Py_ssize_t count, PyObject* keywords) {
        ArrayFilter& filter = *nb::inst_ptr<ArrayFilter>(self);
        if (count == 1 && !keywords && filter.is_plain(arguments[0])) return filter.process(arguments[0]);
        const nb::object block =
            nb::steal(PyObject_Vectorcall(filter.make_plain_.ptr(), arguments, size_t(count), keywords));
        if (!block) return nullptr;
        if (filter.is_plain(block.ptr())) return filter.process(block.ptr());
        return PyErr_Format(PyExc_TypeError, "the block did not convert to a plain array");
    }

    // A C array of T, shaped (frames, inputs) or 1-D mono.
    bool is_plain(PyObject* block) const {
        auto* const array = reinterpret_cast<PyArrayObject*>(block);
        if (!PyArray_Check(block) || PyArray_TYPE(array) != type || !PyArray_ISCARRAY_RO(array)) return false;
        const int axes = PyArray_NDIM(array);
        return (axes == 2 ? size_t(PyArray_DIM(array, 1)) : axes == 1) == pipeline_->shape.inputs;
    }

    PyObject* process(PyObject* block) {
        auto* const input = reinterpret_cast<PyArrayObject*>(block);
        const StreamShape& stream = pipeline_->shape;
        // The start of the block comes from memory while NumPy allocates.
        const npy_intp shape[] = {PyArray_DIM(input, 0), npy_intp(stream.outputs)};
        const size_t bytes = size_t(shape[0]) * stream.inputs * sizeof(T);
        for (size_t byte = 0; byte < std::min<size_t>(bytes, 1024); byte += 64)
            __builtin_prefetch(PyArray_BYTES(input) + byte);
        is_flat = PyArray_NDIM(input) == 1 && stream.outputs == 1;
        nb::object result = nb::steal(PyArray_SimpleNew(is_flat ? 1 : 2, shape, type));
        if (!result) return nullptr;

        const T* const from = samples(block);
        T* const to = samples(result.ptr());
        try {
            const nb::gil_scoped_release released;
            pipeline_->process_blocking(from, to, shape[0]);
        } catch (const std::bad_alloc&) {
            return PyErr_NoMemory();
        }
        return result.release().ptr();
    }

    static T* samples(PyObject* array) {
        return static_cast<T*>(PyArray_DATA(reinterpret_cast<PyArrayObject*>(array)));
    }

    std::shared_ptr<Pipeline<T>> pipeline_;
    nb::callable make_plain_;
};

}  // namespace firstream
