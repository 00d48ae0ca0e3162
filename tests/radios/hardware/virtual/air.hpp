// The air: a memory-mapped file in which devices in any process meet. Each antenna has a ring of what it radiated.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <stdexcept>
#include <string>

#include "clock.hpp"

using Sample = std::complex<float>;

class Air {
public:
    static constexpr int TERMINAL = 8;  // the array's antennas are those before it

    explicit Air(const std::string &path) {
        const int file = open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, sizeof(Shared)) != 0) throw std::runtime_error("cannot open the air");
        shared = static_cast<Shared *>(mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
        close(file);
    }
    ~Air() { munmap(shared, sizeof(Shared)); }

    // Even a zero switches the antenna's port to the amplifier.
    void radiate(int antenna, Tick time, Sample value) {
        if (!shared->used[antenna]) shared->used[antenna] = true;
        Cell &cell = shared->rings[antenna][time % RING];
        cell.value = value;
        cell.lap.store(lap(time), std::memory_order_release);
    }

    void mute(int antenna, Tick time) { shared->rings[antenna][time % RING].value = 0; }

    // A receiver gets `leak` of its own transmitter. On a shared port it gets nothing else meanwhile.
    // `sway` is how fast the terminal rocks to and fro, in cycles a sample.
    Sample heard(int antenna, Tick time, bool shared_port, float leak, double sway) const {
        Sample total, value;
        if (radiated(antenna, time, value)) {
            total = leak * value;
            if (shared_port) return total;
        }
        for (int other = 0; other <= TERMINAL; other++)
            if (other != antenna && radiated(other, time, value))
                total += paths.gain[shared_port][antenna][other] * motion(antenna, other, sway * time) * value;
        return total;
    }

private:
    static constexpr Tick RING = 1 << 20;
    struct Cell { Sample value; std::atomic<int> lap; };
    struct Shared { std::atomic<bool> used[TERMINAL + 1]; Cell rings[TERMINAL + 1][RING]; };

    // A separate receive port is another antenna, with another channel.
    struct Paths {
        Sample gain[2][TERMINAL + 1][TERMINAL + 1];
        Paths() {
            for (int shared_port : {0, 1})
                for (int m = 0; m < TERMINAL; m++) {
                    auto &between = gain[shared_port];
                    between[m][TERMINAL] = between[TERMINAL][m] = std::polar(0.2f - 0.03f * (m % 3), (shared_port ? 2.3f : 0.9f) * m);
                    for (int n = 0; n < TERMINAL; n++) between[m][n] = std::polar(0.2f, float(m + n));
                }
        }
    };

    // Each of the terminal's paths turns by up to a radian, out of step with the others, and alike in both directions.
    static Sample motion(int one, int other, double cycles) {
        if (cycles == 0 || std::max(one, other) != TERMINAL) return 1;
        return std::polar(1.f, float(std::sin(2 * M_PI * std::fmod(cycles, 1) + 1.7 * std::min(one, other))));
    }

    static int lap(Tick time) { return time / RING + 1; }

    bool radiated(int antenna, Tick time, Sample &value) const {
        const Cell &cell = shared->rings[antenna][time % RING];
        if (!shared->used[antenna] || cell.lap.load(std::memory_order_acquire) != lap(time)) return false;
        value = cell.value;
        return true;
    }

    Shared *shared;
    const Paths paths;
};
