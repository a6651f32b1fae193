// Drives the core from two threads for the sanitizers, and checks the output against direct convolution.
#include <cstdio>
#include <deque>
#include <random>
#include <thread>

#include "card.h"

using namespace firstream;

namespace {

constexpr size_t channels = 2;
constexpr Frames most_taps = 3000, slack = 20'000, total_frames = 150'000;

void rest() { std::this_thread::sleep_for(std::chrono::microseconds(20)); }

template <class T>
struct Swap {
    std::vector<T> taps;
    Frames lag, start, fade_frames;
    std::unique_ptr<Voice<T>> voice;
};

template <class T>
Swap<T> random_swap(std::mt19937& random) {
    const size_t count = 1 + random() % (random() % 3 ? most_taps - 100 : 40);
    Swap<T> swap{std::vector<T>(count), Frames(random() % 100), 0, Frames(random() % 3 * 700), nullptr};
    std::normal_distribution<T> normal(0, 1 / std::sqrt(T(count)));
    for (T& tap : swap.taps) tap = normal(random);
    Layout layout{channels, {{0, 0, 0}, {1, 1, 0}}, {}, swap.lag, random() % 2 ? 24 : 32, false};
    if (count > 40) {
        size_t fft_size = 64;
        for (Frames offset = 0, hop = layout.chunk; offset < Frames(count); hop *= 4, fft_size *= 4) {
            layout.stages.push_back({offset, hop, fft_size, size_t((8 * hop - offset) / hop)});
            offset = 8 * hop;
        }
    }
    swap.voice = std::make_unique<Voice<T>>(layout, Responses<T>{swap.taps.data(), 1, count}, channels);
    return swap;
}

template <class T>
double directly(const Swap<T>& swap, const std::vector<float>& input, Frames frame, size_t channel) {
    double sum = 0;
    for (Frames k = 0; k < Frames(swap.taps.size()) && k <= frame - swap.lag; ++k)
        sum += double(swap.taps[k]) * input[(frame - swap.lag - k) * channels + channel];
    return sum;
}

template <class T>
bool swaps_are_right() {
    std::mt19937 random(sizeof(T));
    std::normal_distribution<float> normal(0, 0.1f);
    std::vector<float> input(total_frames * channels), output(input.size());
    for (float& sample : input) sample = normal(random);

    Engine<T> engine(channels, channels, most_taps + slack + 1024);
    std::vector<char> memory(Desk::bytes_needed(channels, channels));
    Desk desk(memory.data(), channels, channels, 48'000);
    desk.state.target_gain = 1;
    DuplexJob<T> job(desk, engine, 128);
    std::deque<Swap<T>> swaps;
    swaps.push_back(random_swap<T>(random));
    swaps[0].fade_frames = 0;
    engine.offer(*swaps[0].voice, 0);
    engine.process(nullptr, nullptr, 0);

    // Relaxed, so that pacing the audio does not hide a missing ordering from ThreadSanitizer.
    std::atomic<Frames> allowed{0};
    std::atomic<bool> finished{false};
    std::thread audio([&] {
        std::mt19937 sizes(1);
        for (Frames done = 0; !finished.load(std::memory_order_relaxed); rest()) {
            const Frames limit = std::min(total_frames, allowed.load(std::memory_order_relaxed));
            const Frames count = std::min<Frames>(sizes() % 300, limit - done);
            CardJob::callback(input.data() + done * channels, output.data() + done * channels, count, nullptr,
                              0, &job);
            done += count;
            if (!count) engine.process(nullptr, nullptr, 0);
        }
    });
    for (size_t freed = 0; engine.position() < total_frames; rest()) {
        allowed.store(engine.position() + 1500, std::memory_order_relaxed);
        Swap<T> swap = random_swap<T>(random);
        if (!engine.catch_up(*swap.voice, slack) || !engine.offer(*swap.voice, swap.fade_frames)) continue;
        while ((swap.start = engine.newest_start()) < 0) rest();
        if (!swap.start) swap.fade_frames = 0;
        swaps.push_back(std::move(swap));
        while (freed < engine.retired()) swaps[freed++].voice.reset();
    }
    finished = true;
    audio.join();

    double worst = 0;
    size_t newest = 0;
    for (Frames frame = 0; frame < total_frames; frame += 23) {
        while (newest + 1 < swaps.size() && swaps[newest + 1].start <= frame) ++newest;
        const Swap<T>& swap = swaps[newest];
        const size_t channel = frame % channels;
        double expected = directly(swap, input, frame, channel);
        if (frame < swap.start + swap.fade_frames) {
            const double x = (double(frame - swap.start) + 0.5) / double(swap.fade_frames);
            expected +=
                (1 - x * x * (3 - 2 * x)) * (directly(swaps[newest - 1], input, frame, channel) - expected);
        }
        expected *= std::min(1.0, double(frame + 1) / 960);  // a card fades in over 20 ms
        worst = std::max(worst, std::abs(expected - output[frame * channels + channel]));
    }
    std::printf("%s, %zu-byte samples: %zu swaps, worst error %.1e\n", kernel_set().name, sizeof(T),
                swaps.size(), worst);
    return worst < 1e-6 && swaps.size() > 20;
}

// Every frame that is written comes out once and in order. Channel 0 carries the fade's level.
bool ring_keeps_order() {
    constexpr Frames capacity = 500, frames = 100'000;
    const Rows<char> memory(1, Ring::bytes_needed(2, capacity));
    Ring writer(memory[0], 2, capacity, 50), player(memory[0], 2, capacity, 50);
    std::thread pump([&] {
        for (Frames n = 1; n <= frames; rest())
            for (float frame[2] = {1, float(n)}; n <= frames && writer.write(frame, 1);)
                frame[1] = float(++n);
    });
    bool in_order = true;
    for (float block[2 * 64]; player.state.read < frames; rest()) {
        const Frames first = player.state.read;
        player.play(block, 64, 128);
        for (Frames n = 0; n < player.state.read - first; ++n)
            in_order &= block[2 * n + 1] == block[2 * n] * float(first + n + 1);
    }
    pump.join();
    return in_order;
}

}  // namespace

int main() {
    const bool passed = swaps_are_right<float>() && swaps_are_right<double>() && ring_keeps_order();
    std::puts(passed ? "ok" : "FAILED");
    return !passed;
}
