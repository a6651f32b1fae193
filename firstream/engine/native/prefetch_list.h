// The small state that a card's callback is going to read.
//
// A callback begins with empty caches. It reaches its state through chains of pointers, and would wait for
// memory at every link. With the addresses at hand, it waits once for all of them. Samples and spectra gain
// nothing from this, since the processor already reads ahead in those.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace firstream {

class PrefetchList {
  public:
    // An address may outlive its object, since a prefetch never faults. What does not fit is left out.
    template <class T>
    void add(const T* first, std::size_t count = 1) {
        const auto start = reinterpret_cast<std::uintptr_t>(first), end = start + count * sizeof(T);
        for (auto line = start / line_bytes * line_bytes; line < end; line += line_bytes) add_address(line);
    }
    template <class T>
    void add(const std::vector<T>& items) {
        add(items.data(), items.size());
    }
    template <class... Function>
    void add_entry_points(Function*... functions) {
        (add_address(reinterpret_cast<std::uintptr_t>(functions)), ...);
    }

    void clear() { count_ = 0; }
    void fetch() const {
        for (std::size_t n = 0; n < count_; ++n) __builtin_prefetch(reinterpret_cast<const void*>(lines_[n]));
    }

  private:
    static constexpr std::size_t line_bytes = 64;

    void add_address(std::uintptr_t address) {
        if (count_ < lines_.size()) lines_[count_++] = address;
    }

    std::size_t count_ = 0;
    std::array<std::uintptr_t, 96> lines_{};
};

}  // namespace firstream
