// A real FFT made for convolution alone.
//
// N real samples are a polynomial modulo x^N + 1. Packed as z[n] = x[n] + i x[n + N/2] they are a complex
// polynomial modulo x^(N/2) - i, so real input needs no untangling pass. Each stage splits a factor
// x^m - c into x^(m/2) - w and x^(m/2) + w, with w^2 = c: a tree whose node k has children 2k and 2k + 1,
// and one twiddle a node. The bins stay in tree order, since products do not care about order.
//
// Going forward there are three kinds of pass: the root's, which reads the samples; radix-4 passes down to
// nodes of two vectors, here called leaves; and the stages within those. The inverse undoes them in turn.
#pragma once

#include <cmath>

#include "vector.h"

namespace firstream {
namespace {

template <class T>
struct Fft {
    using C = Complex<T>;
    static constexpr size_t L = lanes<T>;
    static constexpr size_t lane_stages = __builtin_ctz(L);
    static constexpr size_t cached_bytes = 8192;

    // The twiddles: w and w^3 as four scalars for each node that spans whole vectors, then for each leaf
    // (two vectors) one vector for each stage within them.
    const T* node_twiddles;
    const C* leaf_twiddles;
    size_t leaves;
    C* work;
    Tiles<T> result;

    static size_t leaf_offset(size_t size) { return (2 * size / L + 15) / 16 * 16; }
    static size_t twiddle_count(size_t size) { return leaf_offset(size) + size / 2 * lane_stages; }

    Fft(const T* twiddles, size_t size, T* work, Tiles<T> result)
        : node_twiddles(twiddles),
          leaf_twiddles(reinterpret_cast<const C*>(twiddles + leaf_offset(size))),
          leaves(size / (4 * L)),
          work(reinterpret_cast<C*>(work)),
          result(result) {}

    static void set_twiddle(size_t node, T& re, T& im, int power = 1) {
        double angle = M_PI / 4;
        for (int bit = 62 - __builtin_clzll(node); bit >= 0; --bit)
            angle = (angle + M_PI * double(node >> bit & 1)) / 2;
        re = T(::cos(power * angle));
        im = T(::sin(power * angle));
    }

    static void fill_twiddles(T* twiddles, size_t size) {
        const size_t vectors = size / (2 * L);
        for (size_t node = 1; node < vectors; ++node) {
            set_twiddle(node, twiddles[4 * node], twiddles[4 * node + 1]);
            set_twiddle(node, twiddles[4 * node + 2], twiddles[4 * node + 3], 3);
        }
        T* row = twiddles + leaf_offset(size);
        for (size_t first = vectors; first < 2 * vectors; first += 2) {
            // Follows each lane of a leaf down the tree. Its node is `branch` past the leaf's first.
            size_t branch[2 * L], moved[L];
            for (size_t lane = 0; lane < 2 * L; ++lane) branch[lane] = lane / L;
            for (size_t stage = 0; stage < lane_stages; ++stage, row += 2 * L) {
                T re[L], im[L];
                for (size_t i = 0; i < size_t{2} << stage; ++i)
                    set_twiddle((first << stage) + i, re[i], im[i]);
                for (size_t lane = 0; lane < L; ++lane)
                    moved[lane] = branch[source_lane<T>(lane, L / 2 >> stage)];
                for (size_t lane = 0; lane < L; ++lane) {
                    row[lane] = re[moved[lane]], row[L + lane] = im[moved[lane]];
                    branch[lane] = 2 * moved[lane], branch[L + lane] = 2 * moved[lane] + 1;
                }
            }
        }
    }

    C twiddle(size_t node) const { return C::broadcast(node_twiddles + 4 * node); }
    C cubed_twiddle(size_t node) const { return C::broadcast(node_twiddles + 4 * node + 2); }

    // With Sibling, the twiddle is i w, which is that of the node after w's.
    template <bool Forward, bool Sibling = false>
    static void add_and_subtract(C& a, C& b) {
        const C x = a, y = b;
        if (!Sibling)
            a = x + y, b = x - y;
        else if (Forward)
            a = {x.re - y.im, x.im + y.re}, b = {x.re + y.im, x.im - y.re};
        else
            a = x + y, b = {x.im - y.im, y.re - x.re};
    }

    template <bool Forward, bool Sibling = false>
    static void butterfly(C& a, C& b, C w) {
        if (Forward) b = b * w;
        add_and_subtract<Forward, Sibling>(a, b);
        if (!Forward) b = b.times_conjugate(w);
    }

    // Two stages of butterflies, with twiddles w^2 and then w, in three products instead of four.
    template <bool Forward>
    static void butterfly(C& a, C& b, C& c, C& d, C w, C squared, C cubed) {
        if (Forward) b = b * w, butterfly<true>(a, c, squared), butterfly<true>(b, d, cubed);
        add_and_subtract<Forward>(a, b), add_and_subtract<Forward, true>(c, d);
        if (!Forward)
            butterfly<false>(a, c, squared), butterfly<false>(b, d, cubed), b = b.times_conjugate(w);
    }

    // Splits a node into Radix parts of `part` vectors, or joins them. Four halves the trips to memory.
    template <bool Forward, size_t Radix, class Get, class Put>
    [[gnu::always_inline]] void pass(size_t part, size_t node, Get get, Put put) const {
        const size_t child = Radix == 4 ? 2 * node : node;
        const C w = twiddle(node), left = twiddle(child), cubed = cubed_twiddle(child);
        for (size_t i = 0; i < part; ++i) {
            C v[Radix];
#pragma GCC unroll 4
            for (size_t k = 0; k < Radix; ++k) v[k] = get(i + k * part);
            if constexpr (Radix == 2) butterfly<Forward>(v[0], v[1], w);
            if constexpr (Radix == 4) butterfly<Forward>(v[0], v[1], v[2], v[3], left, w, cubed);
#pragma GCC unroll 4
            for (size_t k = 0; k < Radix; ++k) put(i + k * part, v[k]);
        }
    }

    static auto reader(const C* z) {
        return [z](size_t i) { return C{z[i].re, z[i].im}; };
    }
    static auto writer(C* z) {
        return [z](size_t i, C value) { z[i].re = value.re, z[i].im = value.im; };
    }

    // The root's pass also moves the samples in or out. It leaves parts of 2 * 4^k vectors.
    size_t root_radix() const { return leaves == 1 ? 1 : __builtin_ctzll(leaves) % 2 ? 2 : 4; }

    template <bool Forward, class Get, class Put>
    void root_pass(Get get, Put put) const {
        if (root_radix() == 4) return pass<Forward, 4>(leaves / 2, 1, get, put);
        if (root_radix() == 2) return pass<Forward, 2>(leaves, 1, get, put);
        pass<Forward, 1>(2, 1, get, put);
    }

    // The stages within Count leaves. They go in step, so that one's latency hides behind the others.
    template <bool Forward, size_t Count, size_t Stage = 0>
    [[gnu::always_inline]] static void lane_passes(C* v, const C* w) {
        if constexpr (Stage < lane_stages) {
            if (!Forward) lane_passes<Forward, Count, Stage + 1>(v, w);
#pragma GCC unroll 8
            for (size_t leaf = 0; leaf < Count; ++leaf) {
                C &a = v[2 * leaf], &b = v[2 * leaf + 1];
                if (!Forward) butterfly<false>(a, b, w[leaf * lane_stages + Stage]);
                regroup<T, Forward, (L / 2 >> Stage)>(a.re, b.re, std::make_index_sequence<L>{});
                regroup<T, Forward, (L / 2 >> Stage)>(a.im, b.im, std::make_index_sequence<L>{});
                if (Forward) butterfly<true>(a, b, w[leaf * lane_stages + Stage]);
            }
            if (Forward) lane_passes<Forward, Count, Stage + 1>(v, w);
        }
    }

    C* in_tiles(T* tile, size_t vector) const {
        T* const start = tile + vector / tile_vectors<T> * result.stride;
        return reinterpret_cast<C*>(start) + vector % tile_vectors<T>;
    }

    // Works leaves [first, end) in registers. Going forward, they end up in the tiles.
    template <bool Forward, size_t Count>
    void leaf_passes(size_t first, size_t end) const {
        const Fft fft = *this;  // a copy, which no store can be thought to change
        // Where the group lies. Two leaves are whole tiles, and one alone may be half of a tile.
        T* tile = Forward ? reinterpret_cast<T*>(in_tiles(result.first, 2 * first)) : nullptr;
        for (; first < end; first += Count) {
            C v[2 * Count], *const z = fft.work + 2 * first;
#pragma GCC unroll 8
            for (size_t i = 0; i < 2 * Count; ++i) v[i] = reader(z)(i);
            if (!Forward) lane_passes<false, Count>(v, fft.leaf_twiddles + first * lane_stages);
            const C w = fft.twiddle(fft.leaves + first);
            butterfly<Forward>(v[0], v[1], w);
            if constexpr (Count == 2) butterfly<Forward, true>(v[2], v[3], w);
            if (Forward) lane_passes<true, Count>(v, fft.leaf_twiddles + first * lane_stages);
#pragma GCC unroll 8
            for (size_t i = 0; i < 2 * Count; ++i) writer(Forward ? fft.in_tiles(tile, i) : z + i)(0, v[i]);
            if (!Forward || first + Count == fft.leaves) continue;
            tile = reinterpret_cast<T*>(fft.in_tiles(tile, 2 * Count));
            // The tiles lie too far apart for the prefetcher.
            if (first + 3 * Count <= fft.leaves)
                for (size_t i = 0; i < 2 * Count; i += (64 + sizeof(C) - 1) / sizeof(C))
                    __builtin_prefetch(fft.in_tiles(tile, 2 * Count + i), 1);
        }
    }

    // Transforms `count` neighbouring nodes of `vectors` each: depth first until they fit the cache.
    template <bool Forward>
    void transform(size_t node, size_t count, size_t vectors) const {
        const size_t first = node * vectors / 2 - leaves, end = first + count * vectors / 2;
        // More leaves at a time, or unrolled passes, gain 3% in a hot loop. They lose 8% in a card's
        // callback, which has to fetch its code from memory.
        if (vectors == 2)
            return count == 1 ? leaf_passes<Forward, 1>(first, end) : leaf_passes<Forward, 2>(first, end);
        if (count > 1 && count * vectors * sizeof(C) > cached_bytes) {
            for (size_t i = 0; i < count; ++i) transform<Forward>(node + i, 1, vectors);
            return;
        }
        if (!Forward) transform<Forward>(4 * node, 4 * count, vectors / 4);
        const Fft fft = *this;
        C* z = work + 2 * first;
        for (size_t i = 0; i < count; ++i, z += vectors)
            fft.pass<Forward, 4>(vectors / 4, node + i, reader(z), writer(z));
        if (Forward) transform<Forward>(4 * node, 4 * count, vectors / 4);
    }

    template <bool Forward>
    void below_root() const {
        transform<Forward>(root_radix(), root_radix(), 2 * leaves / root_radix());
    }

    static void forward(Tiles<T> spectrum, const T* samples, size_t count, T* work, const T* twiddles,
                        size_t size) {
        const Fft fft(twiddles, size, work, spectrum);
        if (count == size / 2) {
            fft.root_pass<true>([=](size_t i) { return C{load(samples + i * L), {}}; }, writer(fft.work));
        } else {
            const size_t whole = count / L, half = size / (2 * L);
            T rest[L] = {};
            for (size_t i = 0; i < count % L; ++i) rest[i] = samples[whole * L + i];
            const auto padded = [=, edge = load(rest)](size_t i) {
                return i < whole ? load(samples + i * L) : i == whole ? edge : Vector<T>{};
            };
            fft.root_pass<true>([=](size_t i) { return C{padded(i), padded(half + i)}; }, writer(fft.work));
        }
        fft.below_root<true>();
    }

    static void add_inverse(T* sum, T* spectrum, size_t first, size_t end, const T* twiddles, size_t size) {
        const Fft fft(twiddles, size, spectrum, {});
        const auto add = [](T* to, Vector<T> value) { store(to, load(to) + value); };
        fft.below_root<false>();
        if (end - first == size)
            return fft.root_pass<false>(reader(fft.work), [=](size_t i, C value) {
                add(sum + i * L, value.re), add(sum + size / 2 + i * L, value.im);
            });
        fft.root_pass<false>(reader(fft.work), writer(fft.work));
        // The vector that holds samples [i, i + L): real parts first, then imaginary parts.
        const auto place = [=](size_t i) { return spectrum + (i < size / 2 ? 2 * i : 2 * i - size + L); };
        size_t i = first;
        for (; i < end && i % L; ++i) *sum++ += place(i / L * L)[i % L];
        for (; i + L <= end; i += L, sum += L) add(sum, load(place(i)));
        for (; i < end; ++i) *sum++ += place(i / L * L)[i % L];
    }
};

}  // namespace
}  // namespace firstream
