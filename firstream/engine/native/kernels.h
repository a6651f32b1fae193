// The vectorised inner loops, behind a table chosen for the processor at run time.
// Every kernel is a pure function of its arguments: any thread may call it, and it owns nothing.
#pragma once

#include <cstddef>
#include <cstdint>

namespace firstream {

using Frames = std::int64_t;

struct PcmRange {
    std::size_t clipped;
    double lowest, highest;
};

struct Level {
    std::size_t clipped;
    double peak, energy;
};

// Input channel `input`, through row `response` of the taps, adds into `path`.
struct Route {
    std::size_t input, path, response;
};

// Spectra that are multiplied together are cut into tiles, and stored with all their first tiles side by
// side, then all their second ones. The products then read memory in one sweep, and each part of it once.
template <class T>
struct Tiles {
    T* first;
    std::size_t stride;  // from one tile of a spectrum to its next
};

// Each path's sum, over its routes and over k < terms, of partition k times the input of k hops ago.
template <class T>
struct Products {
    const Route* routes;  // in order of path
    std::size_t route_count;
    Tiles<T> inputs, responses;  // `partitions` spectra for each input, and for each response
    // An input's spectra are a ring that fills from its end: it goes back in time from slot `newest`, and
    // only its last `terms` slots are in use.
    std::size_t partitions, terms, newest;
    T* sums;  // a spectrum in one piece for each path
    std::size_t sum_stride;
};

// A spectrum of `size` real samples takes `size` values, in an order that only these kernels know.
// Spectra and twiddles are 64-byte aligned. `size` is a power of two, 64 or more.
template <class T>
struct Kernels {
    std::size_t tile_size;  // in values
    std::size_t (*twiddle_count)(std::size_t size);
    void (*fill_twiddles)(T* twiddles, std::size_t size);
    // Transforms `count` samples, followed by zeros. `work` has room for a spectrum.
    void (*forward)(Tiles<T> spectrum, const T* samples, std::size_t count, T* work, const T* twiddles,
                    std::size_t size);
    // Adds samples [first, end) of the inverse, scaled by size / 2, to `sum`. Destroys the spectrum.
    void (*add_inverse)(T* sum, T* spectrum, std::size_t first, std::size_t end, const T* twiddles,
                        std::size_t size);
    void (*multiply)(const Products<T>& products, std::size_t first_tile, std::size_t end_tile);
    // sum[n] += taps[0] * samples[n] + taps[1] * samples[n - 1] + ...
    void (*add_direct)(T* sum, const T* samples, std::size_t count, const T* taps, std::size_t tap_count);
    // Splits frames into planes, turns NaN and infinity into 0, and returns how many there were.
    std::size_t (*deinterleave)(T* planes, std::size_t stride, const T* frames, std::size_t count,
                                std::size_t channels);
    void (*interleave)(T* frames, const T* planes, std::size_t stride, std::size_t count,
                       std::size_t channels);
    Level (*measure)(const T* samples, std::size_t count);
    void (*decode_pcm)(T* samples, const std::uint8_t* bytes, std::size_t count, int sample_bytes);
    // Rounds to the highest `bits` of each sample's bytes.
    PcmRange (*encode_pcm)(std::uint8_t* bytes, const T* samples, std::size_t count, int sample_bytes,
                           int bits);
};

struct KernelSet {
    const char* name;
    Kernels<float> float32;
    Kernels<double> float64;
};

// The widest set that this processor runs, or a narrower one if FIRSTREAM_SIMD names it.
const KernelSet& kernel_set();

template <class T>
const Kernels<T>& kernels() {
    if constexpr (sizeof(T) == sizeof(float))
        return kernel_set().float32;
    else
        return kernel_set().float64;
}

}  // namespace firstream
