// A card's one or two PipeWire streams. With two, the job runs as the input arrives, and the output is
// triggered in the same cycle, so that no frame of delay is added.
//
// Any Python thread may call, and the graph must outlive this.
#pragma once

#include <spa/debug/types.h>
#include <spa/param/audio/format-utils.h>
#include <spa/param/audio/type-info.h>
#include <spa/param/latency-utils.h>

#include "card.h"
#include "pipewire_graph.h"

namespace firstream {

class PipeWireBackend {
  public:
    // With a `fixed_rate`, PipeWire converts to it. With 0, the card runs at the graph's rate.
    PipeWireBackend(PipeWireGraph& graph, std::shared_ptr<Card> card, unsigned fixed_rate)
        : graph_(graph), pw_(graph.pw), card_(card), fixed_rate_(fixed_rate) {}

    ~PipeWireBackend() {
        const auto locked = graph_.lock();
        for (Side& side : sides_)
            if (side.stream) pw_.stream_destroy(side.stream);
    }

    // As the last cycle had them, or 0.
    std::atomic<unsigned> graph_rate{0}, quantum{0};
    // Set while PipeWire converts to a rate that the graph has left. The card is silent meanwhile.
    std::atomic<bool> has_stale_rate{false};

    // The output is opened first, so that the input's callback always finds it. It may have more channels
    // than the card, and those stay silent.
    void open(bool is_output, const Properties& properties, const std::vector<std::string>& positions) {
        if (positions.size() > SPA_AUDIO_MAX_CHANNELS)
            throw std::runtime_error("PipeWire takes 64 channels at most");
        const auto locked = graph_.lock();
        Side& side = sides_[is_output];
        side.backend = this;
        side.stream = pw_.stream_new(graph_.stream_core(), "firstream", graph_.copy(properties));
        if (!side.stream) throw std::runtime_error("PipeWire refused a stream");
        listen_to(side, !is_output || !card_->inputs);

        spa_audio_info_raw format{};
        format.format = SPA_AUDIO_FORMAT_F32P, format.rate = fixed_rate_;
        for (const std::string& name : positions) format.position[format.channels++] = position_named(name);
        std::uint8_t memory[2048];
        spa_pod_builder builder{};
        spa_pod_builder_init(&builder, memory, sizeof memory);
        const spa_pod* offer = spa_format_audio_raw_build(&builder, SPA_PARAM_EnumFormat, &format);
        const int flags = PW_STREAM_FLAG_MAP_BUFFERS | PW_STREAM_FLAG_RT_PROCESS |
                          (is_output && card_->inputs ? PW_STREAM_FLAG_TRIGGER : 0);
        if (pw_.stream_connect(side.stream, is_output ? PW_DIRECTION_OUTPUT : PW_DIRECTION_INPUT, PW_ID_ANY,
                               pw_stream_flags(flags), &offer, 1) < 0)
            throw std::runtime_error("PipeWire refused a stream");
    }

    std::uint32_t node_id(bool is_output) const {
        const auto locked = graph_.lock();
        return pw_.stream_get_node_id(sides_[is_output].stream);
    }

    // As pw_stream_state counts: -1 is an error, 0 unconnected, 1 connecting, 2 paused and 3 streaming.
    int state(bool is_output) const {
        const auto locked = graph_.lock();
        return pw_.stream_get_state(sides_[is_output].stream, nullptr);
    }

    void update_properties(bool is_output, const Properties& properties) {
        const auto locked = graph_.lock();
        const Dictionary dictionary(properties);
        pw_.stream_update_properties(sides_[is_output].stream, &dictionary);
    }

    // The time between this stream and the hardware on its far side.
    double latency_seconds(bool is_output) const {
        const auto locked = graph_.lock();
        const spa_latency_info& far = sides_[is_output].far_latency;
        const double frames = far.min_quantum * double(quantum) + double(far.min_rate);
        return 1e-9 * double(far.min_ns) + (graph_rate ? frames / graph_rate : 0);
    }

    void set_delay(double seconds) {
        const auto locked = graph_.lock();
        delay_ns_ = std::int64_t(1e9 * seconds);
        for (const bool is_output : {false, true}) publish_latency(is_output);
    }

  private:
    struct Side {
        PipeWireBackend* backend;
        pw_stream* stream;
        pw_stream_events events;
        spa_hook listener;
        std::atomic<spa_io_position*> position;
        std::atomic<unsigned> format_rate;
        spa_latency_info far_latency;
    };

    static Side& of(void* side) { return *static_cast<Side*>(side); }

    static std::uint32_t position_named(const std::string& name) {
        for (const spa_type_info* known = spa_type_audio_channel; known->name; ++known)
            if (name == spa_debug_type_short_name(known->name)) return known->type;
        return SPA_AUDIO_CHANNEL_UNKNOWN;
    }

    void listen_to(Side& side, bool runs_the_job) {
        side.events.state_changed = [](void* side, pw_stream_state, pw_stream_state, const char*) {
            of(side).backend->next_position_ = 0;
            of(side).backend->graph_.wake();
        };
        side.events.io_changed = [](void* side, std::uint32_t id, void* area, std::uint32_t) {
            if (id == SPA_IO_Position) of(side).position = static_cast<spa_io_position*>(area);
        };
        side.events.param_changed = [](void* side, std::uint32_t id, const spa_pod* param) {
            if (id == SPA_PARAM_Latency && param) of(side).backend->take_latency(of(side), param);
            spa_audio_info_raw format{};
            if (id == SPA_PARAM_Format && param && spa_format_audio_raw_parse(param, &format) >= 0)
                of(side).format_rate = format.rate;
        };
        if (runs_the_job) side.events.process = [](void* side) { of(side).backend->process(of(side)); };
        pw_.stream_add_listener(side.stream, &side.listener, &side.events, &side);
    }

    // An output is told the latency of the input ports after it, and an input that of the outputs before it.
    void take_latency(Side& side, const spa_pod* param) {
        const bool is_output = &side == &sides_[true];
        spa_latency_info latency{};
        if (spa_latency_parse(param, &latency) < 0 || (latency.direction == SPA_DIRECTION_INPUT) != is_output)
            return;
        side.far_latency = latency;
        publish_latency(!is_output);
        graph_.wake();
    }

    // Each stream passes on what lies beyond the other, with the filter's delay added.
    void publish_latency(bool is_output) {
        if (!sides_[is_output].stream) return;
        spa_latency_info latency = sides_[!is_output].far_latency;
        latency.direction = is_output ? SPA_DIRECTION_OUTPUT : SPA_DIRECTION_INPUT;
        latency.min_ns += delay_ns_, latency.max_ns += delay_ns_;
        std::uint8_t memory[512];
        spa_pod_builder builder{};
        spa_pod_builder_init(&builder, memory, sizeof memory);
        const spa_pod* param = spa_latency_build(&builder, SPA_PARAM_Latency, &latency);
        pw_.stream_update_params(sides_[is_output].stream, &param, 1);
    }

    // Audio thread.
    void process(const Side& side) {
        card_->prefetch();
        const spa_io_position* position = side.position;
        if (!position) return;
        // 1. Follow the graph's clock. A cycle that did not reach us is an xrun.
        const spa_io_clock& clock = position->clock;
        const unsigned rate = clock.rate.denom, cycle_frames = unsigned(clock.duration);
        const std::uint64_t expected = next_position_.exchange(clock.position + clock.duration);
        if (rate != graph_rate || cycle_frames != quantum)
            graph_rate = rate, quantum = cycle_frames, graph_.wake();
        else if (expected && expected != clock.position && clock.id == clock_id_)
            ++card_->shared->xruns;
        clock_id_ = clock.id;

        // 2. Find the samples. There are as many frames as came in, or as the output asks for.
        pw_stream *const capture = sides_[false].stream, *const playback = sides_[true].stream;
        pw_buffer* const input = card_->inputs ? pw_.stream_dequeue_buffer(capture) : nullptr;
        pw_buffer* const output = card_->outputs ? pw_.stream_dequeue_buffer(playback) : nullptr;
        const float* inputs[SPA_AUDIO_MAX_CHANNELS] = {};
        float* outputs[SPA_AUDIO_MAX_CHANNELS] = {};
        std::uint32_t bytes = input ? UINT32_MAX : cycle_frames * sizeof(float);
        for (std::uint32_t n = 0; input && n < input->buffer->n_datas; ++n) {
            const spa_data& data = input->buffer->datas[n];
            const std::uint32_t offset = std::min(data.chunk->offset, data.maxsize);
            inputs[n] = data.data ? static_cast<const float*>(data.data) + offset / sizeof(float) : nullptr;
            bytes = std::min({bytes, data.chunk->size, data.maxsize - offset});
        }
        for (std::uint32_t n = 0; output && n < output->buffer->n_datas; ++n) {
            outputs[n] = static_cast<float*>(output->buffer->datas[n].data);
            bytes = std::min(bytes, output->buffer->datas[n].maxsize);
            if (n >= card_->outputs && outputs[n]) std::fill_n(outputs[n], bytes / sizeof(float), 0.f);
        }

        // 3. Run the job, and hand both buffers back.
        const auto is_converted = [&](bool is_output, std::uint64_t frames) {
            return !fixed_rate_ && sides_[is_output].format_rate != rate && frames && frames != cycle_frames;
        };
        const bool is_stale = (input && is_converted(false, bytes / sizeof(float))) ||
                              (output && is_converted(true, output->requested));
        if (has_stale_rate != is_stale) has_stale_rate = is_stale, graph_.wake();
        const unsigned job_rate = is_stale ? 0 : fixed_rate_ ? fixed_rate_ : rate;
        card_->run<float>({inputs, 1}, {outputs, 1}, bytes / sizeof(float), job_rate);
        for (std::uint32_t n = 0; output && n < output->buffer->n_datas; ++n)
            *output->buffer->datas[n].chunk = {0, bytes, sizeof(float), 0};
        if (input) pw_.stream_queue_buffer(capture, input);
        if (output) pw_.stream_queue_buffer(playback, output);
        if (card_->inputs && card_->outputs) pw_.stream_trigger_process(playback);
    }

    PipeWireGraph& graph_;
    const PipeWireLibrary& pw_;
    std::shared_ptr<Card> card_;
    unsigned fixed_rate_;
    Side sides_[2]{};  // input, output
    std::int64_t delay_ns_ = 0;
    std::atomic<std::uint64_t> next_position_{0};
    std::uint32_t clock_id_ = 0;
};

}  // namespace firstream
