// Streams a float32 file through zita-convolver once for each line of standard input, and prints the CPU
// seconds of all its threads each time. The first pass is written to the output file.
// Arguments: block, longest partition, channels, taps file, input file, output file. With an
// output file named "matrix", the taps file has one response for each input and output.
#include <zita-convolver.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

static std::vector<float> read_floats(const char* path) {
    std::vector<float> values(std::filesystem::file_size(path) / sizeof(float));
    std::ifstream(path, std::ios::binary)
        .read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(float));
    return values;
}

int main(int, char** arguments) {
    const size_t block = std::stoul(arguments[1]), longest = std::stoul(arguments[2]);
    const size_t channels = std::stoul(arguments[3]);
    std::vector<float> taps = read_floats(arguments[4]);
    const std::vector<float> input = read_floats(arguments[5]);
    const bool is_matrix = std::filesystem::path(arguments[6]).filename() == "matrix";
    const size_t length = taps.size() / (is_matrix ? channels * channels : 1);

    Convproc convolver;
    convolver.set_options(Convproc::OPT_FFTW_MEASURE | Convproc::OPT_VECTOR_MODE);
    if (convolver.configure(channels, channels, length, block, block, longest, is_matrix)) return 1;
    for (size_t path = 0; path < taps.size() / length; ++path)
        convolver.impdata_create(path / channels, path % channels, 1, &taps[path * length], 0, length);
    for (size_t channel = 1; channel < channels && !is_matrix; ++channel)
        convolver.impdata_link(0, 0, channel, channel);
    convolver.start_process(0, SCHED_OTHER);
    // Work handed to a thread that has not started yet is lost.
    const timespec start_up{0, 200'000'000};
    nanosleep(&start_up, nullptr);

    std::string line;
    for (bool is_first = true; std::getline(std::cin, line); is_first = false) {
        // The audio is planar within each block, as zita wants it.
        std::vector<float> audio = input;
        const std::clock_t started_at = std::clock();
        for (float* at = audio.data(); at != audio.data() + audio.size(); at += block * channels) {
            for (size_t c = 0; c < channels; ++c) std::copy_n(at + c * block, block, convolver.inpdata(c));
            convolver.process(true);
            for (size_t c = 0; c < channels; ++c) std::copy_n(convolver.outdata(c), block, at + c * block);
        }
        const double cpu_seconds = double(std::clock() - started_at) / CLOCKS_PER_SEC;
        if (is_first)
            std::ofstream(arguments[6], std::ios::binary)
                .write(reinterpret_cast<char*>(audio.data()), audio.size() * sizeof(float));
        std::cout << cpu_seconds << std::endl;
    }
    convolver.stop_process();
    convolver.cleanup();
}
