// Cards, their rings, and the two backends that need no headers.
#include "../backends/jack.h"
#include "../backends/portaudio.h"
#include "bindings.h"

namespace firstream {

static void bind_ring(nb::module_ module) {
    nb::class_<Ring> ring(module, "Ring");
    ring.def_static("bytes_needed", &Ring::bytes_needed)
        .def(nb::init<int, size_t, Frames, Frames>())
        .def("fill", &Ring::fill)
        .def("seconds_since_played", &Ring::seconds_since_played)
        .def("mark_end", [](Ring& self) { self.state.ends_at = self.state.written.load(); })
        .def("write",
             [](Ring& self, nb::handle frames) {
                 const Buffer<const float> from(frames);
                 return self.write(from.data(), Frames(from.count() / self.channels));
             })
        .def("read",
             [](Ring& self, nb::handle frames) {
                 const Buffer<float> to(frames);
                 return self.read(to.data(), Frames(to.count() / self.channels));
             })
        .def("as_card_job",
             [](std::shared_ptr<Ring> self, bool plays, Frames prefill) -> std::shared_ptr<CardJob> {
                 return std::make_shared<RingJob>(self, plays, prefill);
             });
    const auto state_of = [](Ring& self) { return &self.state; };
    bind_atomic(ring, "gaps", &Ring::State::gaps, state_of);
    bind_atomic(ring, "lost_frames", &Ring::State::lost_frames, state_of);
}

// The C function that a sound system is to call, and the pointer that it is to pass.
template <class Backend>
static auto addresses(Backend& self) {
    return std::tuple(reinterpret_cast<std::uintptr_t>(&Backend::callback),
                      reinterpret_cast<std::uintptr_t>(&self));
}

void bind_cards(nb::module_ module) {
    nb::class_<CardJob>(module, "CardJob");
    bind_ring(module);

    nb::class_<Card> card(module, "Card");
    card.def(nb::init<SharedState, size_t, size_t>())
        .def("set_job", &Card::set_job, nb::arg().none(), nb::arg(), Released());
    bind_atomic(card, "level", &Card::level);
    bind_atomic(card, "rounds_to_16_bits", &Card::rounds_to_16_bits);

    using Channels = std::vector<size_t>;
    nb::class_<PortAudioBackend>(module, "PortAudioBackend")
        .def(nb::init<std::shared_ptr<Card>, Channels, Channels, unsigned>())
        .def("addresses", &addresses<PortAudioBackend>)
        .def("take_latency_seconds", &PortAudioBackend::take_latency_seconds);

    using Ports = std::vector<JackBackend::Address>;
    nb::class_<JackBackend> jack(module, "JackBackend");
    jack.def(nb::init<std::shared_ptr<Card>, JackBackend::Address, Ports, Ports, unsigned>())
        .def("addresses", &addresses<JackBackend>);
    bind_atomic(jack, "sample_rate", &JackBackend::sample_rate);
}

}  // namespace firstream
