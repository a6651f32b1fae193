// JACK's process callback. Python loads libjack, makes the client and its ports, and keeps this alive for as
// long as the client is active.
#pragma once

#include "card.h"

namespace firstream {

class JackBackend {
  public:
    using Address = std::uintptr_t;

    // `get_buffer` is the address of jack_port_get_buffer, and each port that of a jack_port_t.
    JackBackend(std::shared_ptr<Card> card, Address get_buffer, std::vector<Address> input_ports,
                std::vector<Address> output_ports, unsigned sample_rate)
        : sample_rate(sample_rate),
          card_(card),
          get_buffer_(reinterpret_cast<GetBuffer>(get_buffer)),
          input_ports_(input_ports),
          output_ports_(output_ports),
          inputs_(card->inputs),
          outputs_(card->outputs) {}

    // Any thread.
    std::atomic<unsigned> sample_rate;

    // A JackProcessCallback, whose argument is the backend.
    static int callback(std::uint32_t frames, void* argument) {
        auto& self = *static_cast<JackBackend*>(argument);
        self.card_->prefetch();
        for (size_t n = 0; n < self.inputs_.size(); ++n)
            self.inputs_[n] = self.buffer(self.input_ports_[n], frames);
        for (size_t n = 0; n < self.outputs_.size(); ++n)
            self.outputs_[n] = self.buffer(self.output_ports_[n], frames);
        self.card_->run<float>({self.inputs_.data(), 1}, {self.outputs_.data(), 1}, frames, self.sample_rate);
        return 0;
    }

  private:
    using GetBuffer = void* (*)(void* port, std::uint32_t frames);

    float* buffer(Address port, std::uint32_t frames) const {
        return static_cast<float*>(get_buffer_(reinterpret_cast<void*>(port), frames));
    }

    std::shared_ptr<Card> card_;
    GetBuffer get_buffer_;
    std::vector<Address> input_ports_, output_ports_;
    std::vector<const float*> inputs_;
    std::vector<float*> outputs_;
};

}  // namespace firstream
