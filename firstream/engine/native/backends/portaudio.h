// PortAudio's callback. Python opens the stream, and keeps this alive for as long as that runs.
#pragma once

#include <limits>

#include "card.h"

namespace firstream {

class PortAudioBackend {
  public:
    // Each map has the card's channel for each of the stream's. The card is opened up to the highest of them,
    // with float32 input, and with output of int16 if the card rounds to 16 bits, or else of float32.
    PortAudioBackend(std::shared_ptr<Card> card, std::vector<size_t> input_map,
                     std::vector<size_t> output_map, unsigned sample_rate)
        : card_(card),
          input_map_(input_map),
          output_map_(output_map),
          sample_rate_(sample_rate),
          is_16_bit_(card->rounds_to_16_bits),
          inputs_(card->inputs),
          float_outputs_(card->outputs),
          integer_outputs_(card->outputs) {}

    struct TimeInfo {
        double captured_at, now, plays_at;
    };

    // A PaStreamCallback, whose user data is the backend.
    static int callback(const void* input, void* output, unsigned long frames, const TimeInfo* time,
                        unsigned long status, void* user_data) {
        constexpr unsigned long underflow_or_overflow = 0xF;
        auto& self = *static_cast<PortAudioBackend*>(user_data);
        self.card_->prefetch();
        if (status & underflow_or_overflow) ++self.card_->shared->xruns;
        if (time)
            self.note_latency((output ? time->plays_at : time->now) -
                              (input ? time->captured_at : time->now));
        if (self.is_16_bit_)
            self.run(static_cast<const float*>(input), static_cast<std::int16_t*>(output), frames,
                     self.integer_outputs_);
        else
            self.run(static_cast<const float*>(input), static_cast<float*>(output), frames,
                     self.float_outputs_);
        return 0;
    }

    // One control thread. The mean time through the card since the last call, or NaN if it has not called
    // back.
    double take_latency_seconds() {
        const Frames sum_us = latency_sum_us_.exchange(0), count = latency_count_.exchange(0);
        return count ? 1e-6 * double(sum_us) / double(count) : std::numeric_limits<double>::quiet_NaN();
    }

  private:
    void note_latency(double seconds) {
        if (!(std::abs(seconds) < 1e3)) return;
        latency_sum_us_ += Frames(1e6 * seconds), ++latency_count_;
    }

    template <class Sample>
    void run(const float* input, Sample* output, size_t frames, std::vector<Sample*>& outputs) {
        const size_t input_stride = locate(inputs_, input, input_map_);
        const size_t output_stride = locate(outputs, output, output_map_);
        if (output_stride > outputs.size()) std::fill_n(output, frames * output_stride, Sample{});
        card_->run<Sample>({inputs_.data(), input_stride}, {outputs.data(), output_stride}, Frames(frames),
                           sample_rate_);
    }

    // Returns the number of channels in the buffer.
    template <class Sample>
    static size_t locate(std::vector<Sample*>& starts, Sample* buffer, const std::vector<size_t>& map) {
        for (size_t channel = 0; channel < map.size(); ++channel) starts[channel] = buffer + map[channel];
        return map.empty() ? 0 : *std::max_element(map.begin(), map.end()) + 1;
    }

    std::shared_ptr<Card> card_;
    std::vector<size_t> input_map_, output_map_;
    unsigned sample_rate_;
    bool is_16_bit_;
    std::vector<const float*> inputs_;
    std::vector<float*> float_outputs_;
    std::vector<std::int16_t*> integer_outputs_;
    std::atomic<Frames> latency_sum_us_{0}, latency_count_{0};
};

}  // namespace firstream
