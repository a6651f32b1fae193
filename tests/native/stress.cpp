// Drives the core from two threads for the sanitizers, and checks the output against direct convolution.
// It also counts what a card's callback allocates, and how much arithmetic it does.
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <random>
#include <thread>

#include "kernels.h"

#if defined(__SANITIZE_THREAD__)
#define UNDER_THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define UNDER_THREAD_SANITIZER
#endif
#endif

static thread_local long heap_calls = 0, transform_work = 0;

[[gnu::noinline]] void* operator new(std::size_t bytes) { return ++heap_calls, std::malloc(bytes); }
[[gnu::noinline]] void operator delete(void* memory) noexcept { ++heap_calls, std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept {
    ++heap_calls, std::free(memory);
}

// The real kernels, with their work counted in products of two bins.
template <>
const firstream::Kernels<float>& firstream::kernels<float>() {
    static const Kernels<float> counting = [] {
        Kernels<float> table = kernel_set().float32;
        table.forward = [](Tiles<float> to, const float* from, size_t count, float* work,
                           const float* twiddles, size_t size) {
            transform_work += long(4 * size);
            kernel_set().float32.forward(to, from, count, work, twiddles, size);
        };
        table.multiply = [](const Products<float>& products, size_t first, size_t end) {
            const Kernels<float>& real = kernel_set().float32;
            transform_work += long(products.route_count * products.terms * (end - first) * real.tile_size);
            real.multiply(products, first, end);
        };
        return table;
    }();
    return counting;
}

#include "backends/portaudio.h"
#include "stages/gain.h"
#include "stages/limiter.h"
#include "stages/meters.h"
#include "stages/spectrum_tap.h"

using namespace firstream;

namespace {

constexpr size_t channels = 2;
constexpr Frames max_taps = 3000, total_frames = 150'000;
constexpr StreamShape stereo{channels, channels, 48'000};

bool passed = true;
#define CHECK(condition) (void)((condition) || (std::printf("failed: %s\n", #condition), passed = false))

void rest() { std::this_thread::sleep_for(std::chrono::microseconds(20)); }

template <class T>
struct Swap {
    std::vector<T> taps;
    Frames lag, start, fade_frames;
    Frames chunk = 32;
    bool works_at_once = false;  // in the segment after the head

    std::unique_ptr<RunningFilter<T>> build() const {
        const Frames count = Frames(taps.size());
        Layout layout{channels, channels, {{0, 0, 0}, {1, 1, 0}}, {}, lag, chunk, lag + count, false};
        size_t fft_size = 64;
        for (Frames offset = 0, hop = chunk; count > 40 && offset < count; hop *= 4, fft_size *= 4) {
            const Frames end = hop >= 2048 ? count + hop - 1 : works_at_once && !offset ? 4 * hop : 8 * hop;
            layout.segments.push_back({offset, hop, fft_size, size_t((end - offset) / hop)});
            offset = end;
        }
        return std::make_unique<RunningFilter<T>>(layout, Responses<T>{taps.data(), 1, taps.size()});
    }

    double directly(const std::vector<float>& input, Frames frame, size_t channel) const {
        double sum = 0;
        for (Frames k = 0; k < Frames(taps.size()) && k <= frame - lag; ++k)
            sum += double(taps[size_t(k)]) * input[size_t(frame - lag - k) * channels + channel];
        return sum;
    }
};

template <class T>
Swap<T> random_swap(std::mt19937& random) {
    const size_t count = 1 + random() % (random() % 3 ? max_taps - 100 : 40);
    Swap<T> swap{std::vector<T>(count), Frames(random() % 100), 0, Frames(random() % 3 * 700)};
    swap.chunk = random() % 2 ? 24 : 32;
    swap.works_at_once = random() % 2;
    std::normal_distribution<T> normal(0, 1 / std::sqrt(T(count)));
    for (T& tap : swap.taps) tap = normal(random);
    return swap;
}

// A stereo card around a pipeline, called as PortAudio would.
template <class T>
struct SimulatedCard {
    SimulatedCard(Frames longest_taps, Frames slack, bool real_time = true)
        : pipeline(std::make_shared<Pipeline<T>>(stereo, longest_taps + slack + 1024, slack, real_time)) {
        card->set_job(std::make_shared<PipelineJob<T>>(pipeline), 48'000);
        shared->target_gain = 1;
    }
    void call(const float* input, float* output, Frames frames) {
        PortAudioBackend::callback(input, output, size_t(frames), nullptr, 0, &backend);
    }
    SharedState shared;
    std::shared_ptr<Pipeline<T>> pipeline;
    std::shared_ptr<Card> card = std::make_shared<Card>(shared, channels, channels);
    PortAudioBackend backend{card, {0, 1}, {0, 1}, 48'000};
};

// With a callback, the audio is paced and never waits. Without, it runs flat out, and must be held back.
template <class T>
void swaps_are_right(bool in_callback) {
    std::mt19937 random(sizeof(T));
    std::normal_distribution<float> normal(0, 0.1f);
    std::vector<float> input(total_frames * channels), output(input.size());
    for (float& sample : input) sample = normal(random);
    std::fill_n(input.begin() + 100'000, 60'000, 0.f);  // long enough for the filters to fall asleep

    SimulatedCard<T> card(max_taps, in_callback ? 20'000 : 200, in_callback);
    Pipeline<T>& pipeline = *card.pipeline;
    pipeline.template add_stage<Gain<T>>(card.shared, Frames{960});
    pipeline.template add_stage<Meters<T>>(card.shared);
    std::deque<Swap<T>> swaps{random_swap<T>(random)};
    swaps[0].fade_frames = pipeline.swap(swaps[0].build(), 0, -1, 0);

    // Relaxed, so that pacing the audio does not hide a missing ordering from ThreadSanitizer.
    std::atomic<Frames> allowed{0};
    std::thread audio([&] {
        std::mt19937 sizes(1);
        std::vector<T> from(300 * channels), to(from.size());
        for (Frames done = 0; done < total_frames;) {
            const Frames limit = std::min(total_frames, allowed.load(std::memory_order_relaxed));
            const size_t count = size_t(std::min<Frames>(sizes() % 300, limit - done));
            const size_t first = size_t(done) * channels;
            if (in_callback) {
                card.call(&input[first], &output[first], Frames(count));
            } else {
                std::copy_n(&input[first], count * channels, from.begin());
                pipeline.process_blocking(from.data(), to.data(), Frames(count));
                std::copy_n(to.begin(), count * channels, &output[first]);
            }
            done += Frames(count);
            if (in_callback || !count) rest();
        }
    });
    for (; pipeline.position() < total_frames; rest()) {
        Swap<T> swap = random_swap<T>(random);
        auto filter = swap.build();
        allowed.store(pipeline.position() + 1500, std::memory_order_relaxed);
        swap.start = pipeline.swap(std::move(filter), swap.fade_frames, -1, 0);
        if (!swap.start) swap.fade_frames = 0;
        if (swap.start >= 0) swaps.push_back(std::move(swap));
        pipeline.free_retired();
    }
    audio.join();

    double worst = 0;
    size_t newest = 0;
    for (Frames frame = 0; frame < total_frames; frame += 23) {
        while (newest + 1 < swaps.size() && swaps[newest + 1].start <= frame) ++newest;
        const Swap<T>& swap = swaps[newest];
        const size_t channel = size_t(frame) % channels;
        double expected = swap.directly(input, frame, channel);
        if (frame < swap.start + swap.fade_frames) {
            const double x = (double(frame - swap.start) + 0.5) / double(swap.fade_frames);
            expected +=
                (1 - x * x * (3 - 2 * x)) * (swaps[newest - 1].directly(input, frame, channel) - expected);
        }
        expected *= std::min(1.0, double(frame + 1) / 960);
        worst = std::max(worst, std::abs(expected - output[size_t(frame) * channels + channel]));
    }
    std::printf("%s, %zu-byte samples, %s: %zu swaps, worst error %.1e\n", kernel_set().name, sizeof(T),
                in_callback ? "callback" : "thread", swaps.size(), worst);
    CHECK(worst < 1e-6 && swaps.size() > 20);
}

// Swaps a long filter in, again and again, until the audio has run into it. Audio from a thread then waits. A
// callback overwrites what is being read, and the swap must notice. Either way the new filter sounds right.
void overruns_are_guarded_against(bool in_callback) {
    constexpr Frames taps = 60'000;
    SimulatedCard<float> card(taps, 16, in_callback);
    Pipeline<float>& pipeline = *card.pipeline;
    Swap<float> delay{std::vector<float>(taps), 0, 0, 0};
    delay.taps.back() = 1;
    pipeline.swap(delay.build(), 0, -1, 0);
    std::atomic<bool> finished{false};
    long wrong_samples = 0;
    std::thread audio([&] {
        const auto wave = [](Frames frame) { return frame < 0 ? 0 : float(frame % 97) / 100; };
        float input[32 * channels], output[32 * channels];
        for (Frames done = 0; !finished; done += 32, rest()) {
            for (size_t n = 0; n < 32 * channels; ++n) input[n] = wave(done + Frames(n / channels));
            in_callback ? card.call(input, output, 32) : void(pipeline.process_blocking(input, output, 32));
            for (size_t n = 0; n < 32 * channels; ++n)
                wrong_samples += std::abs(output[n] - wave(done + Frames(n / channels) - (taps - 1))) > 1e-4;
        }
    });
    while (pipeline.position() < taps + 5000) rest();
    auto& times_reached = in_callback ? pipeline.overruns : pipeline.holds;
    for (int attempt = 0; attempt < 2000 && times_reached < 3; ++attempt)
        pipeline.swap(delay.build(), 0, -1, 0);
    for (const Frames until = pipeline.newest_start() + 5000; pipeline.position() < until;) rest();
    finished = true;
    audio.join();
    CHECK(times_reached >= 3 && wrong_samples == 0);
}

// Every stage runs, and swaps come and go, and the callback never enters the heap.
void a_callback_does_not_allocate() {
    std::mt19937 random(0);
    SimulatedCard<double> card(max_taps, 20'000);
    card.card->rounds_to_16_bits = true;
    const std::vector<std::vector<double>> midpoint{{0.5, 0.5}};
    card.pipeline->add_stage<Gain<double>>(card.shared, Frames{0});
    card.pipeline->add_stage<Limiter<double>>(card.shared, midpoint, 0.1, Frames{50}, Frames{100}, 500.0);
    card.pipeline->add_stage<Dither<double>>(24);
    card.pipeline->add_stage<SpectrumTap<double>>(card.shared, -1, Frames{1024}, false);
    card.pipeline->add_stage<Meters<double>>(card.shared);
    std::vector<float> input(10'000 * channels, 0.9f), output(input.size());
    long in_callbacks = 0;
    for (int turn = 0; turn < 60; ++turn) {
        card.pipeline->swap(random_swap<double>(random).build(), 500, -1, 0);
        const long before = heap_calls;
        card.call(input.data(), output.data(), turn % 10 ? Frames(random() % 900) : 10'000);
        in_callbacks += heap_calls - before;
    }
    CHECK(heap_calls > 0 && in_callbacks == 0 && card.shared->max_limiting_db > 0);
}

void a_callbacks_work_is_bounded() {
    constexpr Frames taps = 100'000, block = 64;
    const Swap<float> room{std::vector<float>(taps, 1e-3f), 0, 0, 0};
    Convolver<float> convolver(channels, channels, 2 * taps);
    std::vector<float> input(block * channels, 0.5f), output(input.size());
    const auto heaviest_call = [&](Frames frames) {
        long heaviest = 0;
        for (Frames done = 0; done < frames; done += block) {
            transform_work = 0;
            convolver.process(input.data(), output.data(), block);
            heaviest = std::max(heaviest, transform_work);
        }
        return heaviest;
    };
    const auto caught_up = [&] {
        auto filter = room.build();
        convolver.catch_up(*filter, taps);
        return filter;
    };
    convolver.enqueue(room.build(), 0, 0, true);
    const long steady = heaviest_call(taps + 20'000);

    auto late = caught_up();
    heaviest_call(4800);  // the control thread is held up for 100 ms
    const Frames start = convolver.enqueue(std::move(late), 960, 0, true);
    const long when_late = heaviest_call(start + 2000 - convolver.position());
    for (int swap = 0; swap < 20; ++swap) convolver.enqueue(caught_up(), 960, 0, true);
    const long when_queued = heaviest_call(60'000);
    std::printf("heaviest callback, against steady: %.1fx after a late swap, %.1fx with 20 queued\n",
                double(when_late) / double(steady), double(when_queued) / double(steady));
    CHECK(when_late < 5 * steady && when_queued < 6 * steady);

    convolver.reset();
    std::fill(input.begin(), input.end(), 0.f);
    heaviest_call(taps + 20'000);
    CHECK(heaviest_call(5000) == 0);
}

// Every frame that is written comes out once and in order. Channel 0 carries the fade's level.
void a_ring_keeps_order() {
    constexpr Frames capacity = 500, frames = 100'000;
    Ring ring(-1, 2, capacity, 50);
    std::thread writer([&] {
        for (Frames n = 1; n <= frames; rest())
            for (float frame[2] = {1, float(n)}; n <= frames && ring.write(frame, 1);) frame[1] = float(++n);
    });
    bool in_order = true;
    for (float block[2 * 64]; ring.state.read < frames; rest()) {
        const Frames first = ring.state.read;
        ring.play(block, 64, 128);
        for (Frames n = 0; n < ring.state.read - first; ++n)
            in_order &= block[2 * n + 1] == block[2 * n] * float(first + n + 1);
    }
    writer.join();
    CHECK(in_order);
}

}  // namespace

int main() {
    for (const bool in_callback : {true, false}) {
        swaps_are_right<float>(in_callback);
        swaps_are_right<double>(in_callback);
    }
    overruns_are_guarded_against(false);
#ifndef UNDER_THREAD_SANITIZER  // The reads that a callback overruns are a race on purpose, and are thrown
                                // away.
    overruns_are_guarded_against(true);
#endif
    a_callback_does_not_allocate();
    a_callbacks_work_is_bounded();
    a_ring_keeps_order();
    std::puts(passed ? "ok" : "FAILED");
    return !passed;
}
