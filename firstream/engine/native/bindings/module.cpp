// The Python module: pipelines, their stages and PCM.
#include "../stages/gain.h"
#include "../stages/limiter.h"
#include "../stages/meters.h"
#include "../stages/spectrum_tap.h"
#include "array_filter.h"

using namespace firstream;

namespace {

using RouteRow = std::tuple<size_t, size_t, size_t>;
using SegmentRow = std::tuple<Frames, Frames, size_t, size_t>;
// Responses, taps in each, paths, routes, segments, lag, chunk, length and envelope: a FilterPlan of
// pipeline.py.
using PlanRow = std::tuple<nb::object, size_t, size_t, std::vector<RouteRow>, std::vector<SegmentRow>, Frames,
                           Frames, Frames, bool>;

// The filter is built and handed over in one call, so that no interruption of Python can come between.
template <class T>
Frames swap(Pipeline<T>& self, const PlanRow& plan, Frames fade_frames, Frames replace_at, int tag) {
    const auto& [responses, taps, paths, routes, segments, lag, chunk, length, envelope] = plan;
    const Buffer<const T> values(responses, taps);
    Layout layout{self.shape.inputs, paths, {}, {}, lag, chunk, length, envelope};
    for (auto [input, path, response] : routes) layout.routes.push_back({input, path, response});
    for (auto [offset, hop, size, count] : segments) layout.segments.push_back({offset, hop, size, count});
    const nb::gil_scoped_release released;
    const Responses<T> rows{values.data(), values.count() / taps, taps};
    return self.swap(std::make_unique<RunningFilter<T>>(layout, rows), fade_frames, replace_at, tag);
}

template <class T>
int process(Pipeline<T>& self, nb::handle input, nb::handle output) {
    const Buffer<const T> from(input);
    const size_t frames = from.count() / self.shape.inputs;
    const Buffer<T> to(output, frames * self.shape.outputs);
    const nb::gil_scoped_release released;
    return self.process_blocking(from.data(), to.data(), Frames(frames));
}

template <class T>
void bind_pipeline(nb::module_ module) {
    using P = Pipeline<T>;
    using Rows = std::vector<std::vector<double>>;
    nb::class_<P>(module, "Pipeline")
        .def(
            "__init__",
            [](P* self, size_t inputs, size_t outputs, double rate, Frames history, Frames slack,
               bool real_time) { new (self) P({inputs, outputs, rate}, history, slack, real_time); },
            Released())
        .def("add_gain", &P::template add_stage<Gain<T>, SharedState, Frames>)
        .def("add_limiter",
             &P::template add_stage<Limiter<T>, SharedState, Rows, double, Frames, Frames, double>)
        .def("add_dither", &P::template add_stage<Dither<T>, int>)
        .def("add_spectrum_tap", &P::template add_stage<SpectrumTap<T>, SharedState, int, Frames, bool>)
        .def("add_meters", &P::template add_stage<Meters<T>, SharedState>)
        .def("position", &P::position)
        .def("newest_start", &P::newest_start)
        .def("non_finite", &P::non_finite)
        .def("silent_frames", &P::silent_frames)
        .def("idle_seconds", &P::idle_seconds)
        .def("latency_frames", &P::latency_frames)
        .def("tail_frames", &P::tail_frames, Released())
        .def("free_retired", &P::free_retired, Released())
        .def("reset", &P::reset, Released())
        .def("swap", &swap<T>)
        .def("process", &process<T>)
        .def("as_card_job", [](std::shared_ptr<P> self) -> std::shared_ptr<CardJob> {
            return std::make_shared<PipelineJob<T>>(self);
        });
    nb::class_<ArrayFilter<T>>(module, "ArrayFilter")
        .def(nb::init<std::shared_ptr<P>, nb::callable>())
        .def_ro("is_flat", &ArrayFilter<T>::is_flat)
        .def("as_function", &ArrayFilter<T>::function_of);
}

template <class T>
void bind_pcm(nb::module_ module) {
    module.def("decode_pcm", [](nb::handle data, nb::handle samples, int sample_bytes) {
        const Buffer<T> to(samples);
        const Buffer<const std::uint8_t> from(data, to.count() * sample_bytes);
        const nb::gil_scoped_release released;
        kernels<T>().decode_pcm(to.data(), from.data(), to.count(), sample_bytes);
    });
    module.def("encode_pcm", [](nb::handle samples, nb::handle data, int sample_bytes, int bits) {
        const Buffer<const T> from(samples);
        const Buffer<std::uint8_t> to(data, from.count() * sample_bytes);
        const nb::gil_scoped_release released;
        const PcmRange range =
            kernels<T>().encode_pcm(to.data(), from.data(), from.count(), sample_bytes, bits);
        return std::tuple(range.clipped, range.lowest, range.highest);
    });
}

void bind_state(nb::module_ module) {
    using State = StreamState;
    nb::class_<SharedState> type(module, "StreamState");
    type.def(nb::init<>()).def(nb::init<int>()).def("load_counts", [](SharedState& self) {
        return std::vector<Frames>(std::begin(self->load_counts), std::end(self->load_counts));
    });
    type.def("idle_seconds", [](SharedState& self) { return seconds_now() - self->worked_at; });
    type.attr("size_bytes") = sizeof(State);
    const auto state_of = [](SharedState& self) { return self.operator->(); };
    for (auto [name, field] : {std::pair("ramp_frames", &State::ramp_frames),
                               {"tap_until", &State::tap_until},
                               {"frames", &State::frames},
                               {"position", &State::position},
                               {"clipped", &State::clipped},
                               {"non_finite", &State::non_finite},
                               {"xruns", &State::xruns},
                               {"callbacks", &State::callbacks}})
        bind_atomic(type, name, field, state_of);
    for (auto [name, field] : {std::pair("target_gain", &State::target_gain),
                               {"peak", &State::peak},
                               {"rms", &State::rms},
                               {"load", &State::load},
                               {"limiting_db", &State::limiting_db},
                               {"max_limiting_db", &State::max_limiting_db}})
        bind_atomic(type, name, field, state_of);
}

template <class T>
void bind_precision(nb::module_ module) {
    bind_pipeline<T>(module);
    bind_pcm<T>(module);
}

}  // namespace

NB_MODULE(_core, module) {
    nb::set_leak_warnings(false);  // a daemon thread may still hold a pipeline when the interpreter exits
    module.attr("interface") = 8;  // engine/__init__.py refuses a core that was built from other sources
    module.attr("simd") = kernel_set().name;
    module.attr("max_filters") = Convolver<float>::max_filters;
    module.attr("queue_is_full") = Pipeline<float>::queue_is_full;
    bind_state(module);
    bind_cards(module);
#ifdef FIRSTREAM_PIPEWIRE
    bind_pipewire(module.def_submodule("pipewire"));
#endif
    bind_precision<float>(module.def_submodule("float32"));
    bind_precision<double>(module.def_submodule("float64"));
}
